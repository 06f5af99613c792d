"""Eigenpairs of operators that are not symmetric."""
