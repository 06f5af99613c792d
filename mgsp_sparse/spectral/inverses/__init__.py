"""Exact and approximate inverses of Laplacian-like matrices."""
