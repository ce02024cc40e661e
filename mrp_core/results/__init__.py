"""A fitted analysis, and the tables that it gives."""
