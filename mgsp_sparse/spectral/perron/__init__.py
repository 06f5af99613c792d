"""The spectral radius of an operator without negative entries."""
