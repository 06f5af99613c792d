"""Eigensolvers. They know operators, not graphs, and always look for the lowest eigenvalues."""
