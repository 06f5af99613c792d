"""Linear systems in an operator."""
