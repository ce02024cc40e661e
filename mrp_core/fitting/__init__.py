"""The one path from a specification to a posterior, for every kind of analysis."""
