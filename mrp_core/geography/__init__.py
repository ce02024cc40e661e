"""Codes, names, boundaries and neighbours of areas."""
