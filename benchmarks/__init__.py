"""The asv suite, and the commands that print the manual's tables."""
