"""Numerical linear algebra on block operators. Nothing here knows of graphs."""
