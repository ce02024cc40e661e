"""What each column is for, and its values as levels, numbers or periods."""
