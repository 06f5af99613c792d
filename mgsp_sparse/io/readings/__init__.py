"""Tables of sensor readings, read onto a grid of time and written back in their own layout."""
