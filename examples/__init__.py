"""Short programs. Run one from the project's folder, as ``python -m examples.motion``."""
