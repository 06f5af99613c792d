"""Eigenpairs of symmetric operators."""
