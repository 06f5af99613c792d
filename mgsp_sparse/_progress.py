"""Progress messages of long computations, sent to the package's logger."""

import logging
import sys
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from ._words import inert

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

logger = logging.getLogger("mgsp_sparse")
# On a worker, a job sends its progress and its warnings to the client instead.
listener: ContextVar[Callable[[int, str], None] | None] = ContextVar("listener", default=None)

_WIDTH, _SECONDS_BETWEEN_LINES = 78, 0.1


def report(message: str) -> None:
    """Log how far a computation has come."""
    (listener.get() or logger.log)(logging.INFO, message)


class ProgressLine(logging.Handler):
    """Keeps the last message on one line of standard error, if that is a terminal or a notebook."""

    def __init__(self) -> None:
        super().__init__()
        self._length, self._due = 0, 0.0

    def emit(self, record: logging.LogRecord) -> None:
        """Show a message; one that has a counter is skipped if another was just shown."""
        if time.monotonic() >= self._due or not any(map(str.isdigit, record.getMessage())):
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            self._write(inert(record.getMessage())[:_WIDTH])

    def clear(self) -> None:
        """Leave the line empty."""
        self._due = 0.0
        if self._length:
            self._write("")

    def _write(self, text: str) -> None:
        # Notebooks support the carriage return, but not the escape code that erases a line.
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            sys.stderr.write(f"\r{text:{self._length}}" + ("" if text else "\r"))
            sys.stderr.flush()
            self._length = len(text)


line = ProgressLine()
_calls = threading.local()


def set_progress(show: bool) -> None:
    """Show a line of progress during long calls, in a terminal or a notebook; or stop that.

    The same messages go to the logger "mgsp_sparse" at the level INFO.

    Parameters
    ----------
    show : bool
    """
    line.clear()
    logger.setLevel(logging.INFO if show else logging.NOTSET)
    (logger.addHandler if show else logger.removeHandler)(line)


def long_call(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a public function that reports progress; the outermost one clears the line."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if getattr(_calls, "running", False):
            return function(*arguments, **keywords)
        _calls.running = True
        try:
            report(f"Running {function.__name__}")
            return function(*arguments, **keywords)
        finally:
            _calls.running = False
            line.clear()

    return call
