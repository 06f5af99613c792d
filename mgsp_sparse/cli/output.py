"""What a command shows: progress, warnings, and a summary as text or JSON."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

from .._progress import line, logger, set_progress
from .._words import inert
from ..errors import MGSPError, MGSPWarning
from .spelling import as_shown

if TYPE_CHECKING:
    import numpy as np


@dataclass
class Summary:
    """A command's answer: `data` for ``--json``, and lines and a table for people."""

    data: dict[str, Any]
    lines: list[str]
    header: Sequence[str] = ()
    rows: Iterable[Sequence[object]] = ()
    closing: list[str] = field(default_factory=list)

    def add_column(self, name: str, cells: Iterable[object]) -> None:
        """Add a column at the right of the table."""
        self.header = [*self.header, name]
        self.rows = [(*row, cell) for row, cell in zip(self.rows, cells, strict=True)]


def note(text: str) -> None:
    """Print one line on standard error, in place of the line of progress."""
    line.clear()
    click.echo(f"Note: {inert(text)}", err=True)


def show(summary: Summary, warned: list[str], as_json: bool, to_stderr: bool) -> None:
    """Print a summary. Use `to_stderr` when standard output carries the data itself."""
    if as_json:
        text = json.dumps(summary.data | {"warnings": warned}, default=str)
        # JSON has no infinity, so a value that overflowed becomes null.
        click.echo(json.dumps(json.loads(text, parse_constant=lambda _: None)), err=to_stderr)
        return
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False, stderr=to_stderr)
    for text in summary.lines:
        console.print(inert(text), soft_wrap=True)
    if summary.header:
        table = Table(box=None, pad_edge=False)
        for name in summary.header:
            table.add_column(as_shown(name, console.file), overflow="fold")
        for row in summary.rows:
            table.add_row(*(as_shown(inert(cell), console.file) for cell in row))
        console.print(table)
    for text in summary.closing:
        console.print(inert(text), soft_wrap=True)


@contextmanager
def reporting() -> Iterator[list[str]]:
    """Show progress and warnings as they arise, and turn an error into a one-line message."""
    warned: list[str] = []
    level, shown = logger.level, line in logger.handlers

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in warned:
            warned.append(str(message))
            line.clear()
            click.echo(f"Warning: {inert(message)}", err=True)

    set_progress(True)
    click.get_current_context().meta["warned"] = warned
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", MGSPWarning)
            warnings.showwarning = show_warning
            yield warned
    except MGSPError as error:
        raise click.ClickException(inert(error, keep="\n")) from None
    except MemoryError:
        raise click.ClickException(
            "Out of memory; ask for less, or use a larger machine."
        ) from None
    finally:
        set_progress(shown)
        logger.setLevel(level)


def warnings_so_far() -> list[str]:
    """Return the warnings of the running command."""
    return list(click.get_current_context().meta["warned"])


def plain(values: "np.ndarray") -> list[Any]:
    """Return an array as JSON's own types."""
    return [
        value if isinstance(value, str | int | float) else str(value) for value in values.tolist()
    ]


def records(columns: "Mapping[str, np.ndarray]") -> list[dict[str, object]]:
    """Return a table as JSON's own types, with a record for each row."""
    rows = zip(*map(plain, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def describe(graph: object) -> str:
    """Return a graph's size in words."""
    return repr(graph).partition(": ")[2].removesuffix(">")
