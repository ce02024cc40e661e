"""A visitor's work, which outlives any one page."""
