"""Eigensolvers, and the choice among them."""
