"""The project's own .mgsp files."""
