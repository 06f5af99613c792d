"""What a reader records while it reads; this becomes the graph's `Reading`."""

from collections import Counter
from dataclasses import dataclass, field
from typing import SupportsInt

from ..graph import MultilayerGraph, structure_of
from ..graph.reading import Reading


@dataclass
class Record:
    """The notes on one input. `listed` counts the rows that became edges, merged or not."""

    columns: dict[str, str] = field(default_factory=dict)
    direction_from: str = "symmetry"
    listed: int | None = None
    merged: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    guesses: list[str] = field(default_factory=list)
    parts: list[Reading] = field(default_factory=list)
    time_unit: str | None = None

    def guess(self, sentence: str) -> None:
        """Record a choice that the input left open; the commands print it."""
        if sentence not in self.guesses:
            self.guesses.append(sentence)

    def drop(self, count: int, reason: str) -> None:
        """Note listed edges that were left out, such as those "out of service"."""
        if count:
            self.dropped[reason] += int(count)

    def count_edges(self, listed: SupportsInt, graph: MultilayerGraph) -> None:
        """Note how many edges the input listed, and how many of those were merged into others."""
        self.listed = int(listed)
        self.merged = self.listed - graph.n_edges

    def attach(self, graph: MultilayerGraph, source: str, format: str) -> MultilayerGraph:
        """Return the graph with its `reading`."""
        structure = structure_of(graph)
        direction = "directed" if structure.one_way else "undirected"
        reading = Reading(
            source=source,
            format=format,
            direction=direction if structure.two_way is None else "mixed",
            direction_from=self.direction_from,
            columns=self.columns,
            rows=None if self.listed is None else self.listed + self.dropped.total(),
            dropped=dict(self.dropped),
            merged=self.merged,
            guesses=tuple(self.guesses),
            parts=tuple(self.parts),
            time_unit=self.time_unit,
        )
        return MultilayerGraph(structure, graph.attributes, reading)
