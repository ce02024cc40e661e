"""Samplers: a model and settings in, draws out. `samplers.py` lists them.

Workers import this package as they start, so it imports nothing itself.
"""
