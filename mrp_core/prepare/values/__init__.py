"""What a single value says: words, ages, dates and the user's recodes."""
