"""The tables of the two area-level analyses: respondents, direct estimates and reported counts."""
