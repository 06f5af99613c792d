"""Exact and approximate inverses of matrices that resemble a Laplacian."""
