"""The cards that the kinds of analysis share."""
