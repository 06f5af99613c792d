"""Moving rows between parts."""

from typing import Any

import numpy as np

from .group import Remote


def owners(positions: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return the part in whose range each position lies."""
    return (np.searchsorted(bounds, positions, "right") - 1).astype(np.int16)


def by_owner(owner: np.ndarray) -> dict[int, np.ndarray]:
    """Return the places at which each part occurs, in order."""
    groups = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])
    return {part: places for part, places in enumerate(groups) if len(places)}


def packed(plan: dict[int, np.ndarray], values: Any) -> dict[int, Any]:
    """Return the rows that go to each part."""
    return {part: values[rows] for part, rows in plan.items()}


class Route:
    """Sends each row of an array to the part that `owner` names, and answers back."""

    def __init__(self, owner: Remote) -> None:
        self._group = group = owner.group
        self._plan = group.call(by_owner, owner)
        self._counts: Remote | None = None

    def send(self, *columns: Remote) -> list[Remote]:
        """Return the rows that arrive, in the order of their senders."""
        group = self._group
        arrived = group.exchange(group.call(_pack_columns, self._plan, columns))
        self._counts = group.call(_counts, arrived)
        return [group.call(_joined, arrived, place, column) for place, column in enumerate(columns)]

    def reply(self, answers: Remote) -> Remote:
        """Return an answer for each row that arrived to the place from which it was sent."""
        group = self._group
        return group.call(
            _placed, group.exchange(group.call(_split, answers, self._counts)), self._plan, answers
        )


def lookup(table: Remote, bounds: np.ndarray, positions: Remote) -> Remote:
    """Return ``table[positions]`` of a table whose rows are split at `bounds`."""
    group = table.group
    route = Route(group.call(owners, positions, bounds))
    return route.reply(table[route.send(positions)[0] - group.put(bounds[:-1].tolist())])


def placed_at(positions: Remote, bounds: np.ndarray, *columns: Remote) -> list[Remote]:
    """Move rows to their positions, a permutation, in tables split at `bounds`."""
    group = positions.group
    places, *arrived = Route(group.call(owners, positions, bounds)).send(positions, *columns)
    order = group.call(np.argsort, places)
    return [column[order] for column in arrived]


def _pack_columns(plan: dict[int, np.ndarray], columns: Any) -> dict[int, Any]:
    return {part: [column[rows] for column in columns] for part, rows in plan.items()}


def _counts(arrived: dict[int, Any]) -> dict[int, int]:
    return {part: len(arrived[part][0]) for part in sorted(arrived)}


def _joined(arrived: dict[int, Any], place: int, own: np.ndarray) -> np.ndarray:
    return np.concatenate([arrived[part][place] for part in sorted(arrived)] or [own[:0]])


def _split(answers: np.ndarray, counts: dict[int, int]) -> dict[int, np.ndarray]:
    return dict(
        zip(counts, np.split(answers, np.cumsum(list(counts.values()), dtype=int)), strict=False)
    )


def _placed(arrived: dict[int, Any], plan: dict[int, np.ndarray], like: np.ndarray) -> np.ndarray:
    result = np.empty((sum(map(len, plan.values())), *like.shape[1:]), like.dtype)
    for part, rows in plan.items():
        result[rows] = arrived[part]
    return result
