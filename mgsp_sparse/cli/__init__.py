"""The ``mgsp`` command. Its modules import numerical code only inside the commands."""

from .main import command, main

__all__ = ["command", "main"]
