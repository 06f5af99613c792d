"""The errors and the warning of the package."""

import logging
import os
import sys
import warnings
from types import FrameType
from typing import Any

from ._progress import line, listener


class MGSPError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(MGSPError, ValueError):
    """An argument has a value, type or shape that cannot be used."""


class FormatError(InputError):
    """A file does not hold what its format requires."""


class FileError(MGSPError, OSError):
    """A file cannot be opened or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file does not exist."""


class TooLargeError(MGSPError, MemoryError):
    """A request needs more memory than there is, or passes a stated limit."""


class MissingExtraError(MGSPError, ImportError):
    """An optional dependency is not installed."""


class ClusterError(MGSPError, ConnectionError):
    """A Dask cluster cannot be reached, or was lost."""


class ConvergenceError(MGSPError, RuntimeError):
    """An iteration stopped early. `partial` holds its best result, or None if it has none."""

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class DefectiveError(MGSPError, ArithmeticError):
    """A directed tensor lacks independent eigen-tensors. `values` holds its eigenvalues."""

    def __init__(self, message: str, values: Any = None) -> None:
        super().__init__(message)
        self.values = values


class MGSPWarning(UserWarning):
    """A result is right, but may not be what was meant."""


def entry_point() -> str:
    """Return the name of the package's function that the user called."""
    return _outermost()[0].f_code.co_qualname.removesuffix(".__init__")


def _outermost() -> tuple[FrameType, int]:
    """Return the package's outermost frame, and its distance from the caller."""
    package = os.path.dirname(__file__) + os.sep
    named = frame = sys._getframe(1)
    level = 1
    while frame.f_back is not None and frame.f_back.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
        if "<locals>" not in frame.f_code.co_qualname:  # not a decorator's wrapper
            named = frame
    return named, level


def warn(message: str) -> None:
    """Issue an `MGSPWarning` that points at the caller's code, however deep it arose."""
    if (tell := listener.get()) is not None:
        tell(logging.WARNING, message)
        return
    line.clear()
    warnings.warn(message, MGSPWarning, stacklevel=_outermost()[1] + 1)
