"""Times in tables, and the layers that they give."""
