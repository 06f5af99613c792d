"""How a graph was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._words import counted


@dataclass(frozen=True)
class Reading:
    """What a reader made of its input; ``g.reading`` has it, and ``print`` shows it in words.

    Attributes
    ----------
    source : str
        The name of the file or folder.
    format : str
    direction : {"directed", "undirected", "mixed"}
        That of the edges.
    direction_from : {"file", "option", "default", "symmetry"}
    columns : mapping of str to str
        The column, or the attribute, of each role.
    rows : int or None
        The edges listed, before any was dropped or merged.
    dropped : mapping of str to int
        What was left out, by reason.
    merged : int
        The rows that fell on an edge listed before, either way round.
    guesses : tuple of str
        What the input did not state, and the reader decided.
    parts : tuple of Reading
        One for each of several files.
    time_unit : {"s"} or None
        "s" if the layers of a log are labelled in seconds from the log's own start.
    """

    source: str
    format: str
    direction: str
    direction_from: str
    columns: Mapping[str, str] = field(default_factory=dict)
    rows: int | None = None
    dropped: Mapping[str, int] = field(default_factory=dict)
    merged: int = 0
    guesses: tuple[str, ...] = ()
    parts: tuple["Reading", ...] = ()
    time_unit: str | None = None

    def __str__(self) -> str:
        reason = {
            "file": "as the input states",
            "option": "as asked",
            "default": "by default",
            "symmetry": "by its symmetry",
        }[self.direction_from]
        facts = [self.format, f"{self.direction} {reason}"]
        if self.columns:
            facts.append(", ".join(f"{role}={name}" for role, name in self.columns.items()))
        if self.rows is not None:
            counts = [counted(self.rows, "row"), f"{self.merged:,} merged"]
            counts += [f"{count:,} dropped ({why})" for why, count in self.dropped.items()]
            facts.append(", ".join(counts))
        own = [guess for guess in self.guesses if not any(guess in p.guesses for p in self.parts)]
        lines = [f"Read {self.source}: {'; '.join(facts)}", *own]
        lines += [line for part in self.parts for line in str(part).splitlines()]
        return "\n  ".join(lines)
