"""Hamiltonian Monte Carlo on many short chains at once (Hoffman, Radul and Sountsov 2021).

The model is the Stan program's, read from the same data. Every array has one column a chain.
"""
