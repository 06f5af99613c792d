"""Assigning roles to the columns of a table with a header, from their names and their values."""

from collections.abc import Mapping
from itertools import product

from ...errors import FormatError
from .column_names import LOG_NAMES, NAMES, Pair, end_pairs, layer_pairs, places_of
from .column_values import are_spans, correspond, could_be_labels, overlap, sample
from .table import Table, simplified

_ENDS = ("source", "target")
_LAYERS = ("layer", "target_layer")
_DESCRIPTIONS = ("name", "label")


def by_header(table: Table, given: Mapping[str, int], log: bool) -> dict[str, int]:
    """Return the roles that the user gave, and those that the header adds."""
    roles = dict(given)
    names = LOG_NAMES if log else NAMES
    if ends := _ends(table, roles, names):
        roles |= _as_roles(table, ends, _ENDS)
    if layers := _layers(table, roles, ends):
        roles |= _as_roles(table, layers, _LAYERS)
        if set(places_of(table.names, "layer")) - set(roles.values()):
            table.source.record.guess("Each end has its own layer, so 'layer' went unused.")
    for role in (*_LAYERS, "weight", "directed"):
        free = [c for c in places_of(table.names, names[role]) if c not in roles.values()]
        if role not in roles and free:
            roles[role] = _uniquely_named(table, free[0])
            if len(free) > 1 and simplified(table.names[free[0]]) != role:
                chosen, other = (table.names[column] for column in free[:2])
                table.source.record.guess(f"The {role} was read from {chosen!r}, not {other!r}.")
    return roles


def _as_roles(table: Table, pair: Pair, roles: tuple[str, str]) -> dict[str, int]:
    columns = zip(roles, (pair.source, pair.target), strict=True)
    return {role: _uniquely_named(table, column) for role, column in columns}


def _uniquely_named(table: Table, column: int) -> int:
    table.find([simplified(table.names[column])])  # refuses a name that occurs twice
    return column


def _agreeing(pairs: list[Pair], given: Mapping[str, int], roles: tuple[str, str]) -> list[Pair]:
    """Return the pairs that are consistent with the roles that the user gave."""

    def agrees(role: str, column: int) -> bool:
        return given[role] == column if role in given else column not in given.values()

    return [p for p in pairs if agrees(roles[0], p.source) and agrees(roles[1], p.target)]


def _ends(table: Table, given: Mapping[str, int], names: Mapping[str, str]) -> Pair | None:
    """Return the source and the target, if the header tells them and the user has not."""
    if given.keys() >= set(_ENDS):
        return None
    usual = [[given[r]] if r in given else places_of(table.names, names[r]) for r in _ENDS]
    pairs = [
        pair._replace(plain=pair.plain or (pair.source in usual[0] and pair.target in usual[1]))
        for pair in _agreeing(end_pairs(table.names), given, _ENDS)
    ]
    plain = [pair for pair in pairs if pair.plain]
    others = [pair for pair in pairs if not pair.plain]
    mixed = _agreeing([Pair(a, b, "", "") for a, b in product(*usual)], given, _ENDS)
    if len(plain) == 1 and len(pairs) == len(mixed) == 1:
        return plain[0]
    # u and v can also name speeds, voltages and capacities, so any other pair comes first.
    letters = [pair for pair in plain if simplified(table.names[pair.source]) == "u"]
    if letters and len(plain) == len(letters):
        plain, others = [], others + letters
    else:
        plain = [pair for pair in plain if pair not in letters] + letters
    for group in (plain, others, mixed):
        if fitting := [pair for pair in group if _fits(table, pair)]:
            return _chosen(table, fitting, given)
    # If no pair has values that look like labels, go by the columns' names alone.
    rest = plain or letters or mixed
    return _chosen(table, rest, given) if rest else None


def _samples(table: Table, pair: Pair) -> tuple[list[str], list[str]]:
    return sample(table, pair.source), sample(table, pair.target)


def _fits(table: Table, pair: Pair) -> bool:
    """Tell whether the values of two columns could be the ends of edges."""
    if (pair.sides, pair.stem) == ("source/target", ""):
        return True
    source, target = _samples(table, pair)
    return could_be_labels(source) and could_be_labels(target) and not are_spans(source, target)


def _chosen(table: Table, pairs: list[Pair], given: Mapping[str, int]) -> Pair:
    """Return the one pair that fits, or the first of several that give the same edges."""
    # Prefer from_id and to_id to from_name and to_name, which only describe the ends.
    keyed = {pair.sides for pair in pairs if not pair.stem.endswith(_DESCRIPTIONS)}
    pairs = [p for p in pairs if not (p.stem.endswith(_DESCRIPTIONS) and p.sides in keyed)]
    cells = {pair: _samples(table, pair) for pair in pairs}
    best, *rivals = sorted(pairs, key=lambda pair: not overlap(*cells[pair]))
    ends = [*cells[best][0], *cells[best][1]]
    if not all(correspond(ends, [*cells[pair][0], *cells[pair][1]]) for pair in rivals):
        raise _undecided(table, [best, *rivals], _ENDS)
    if not best.sides and not given.keys() & set(_ENDS):
        _check_shared_labels(table, best)
    if best.sides == "tail/head" and best.target < best.source:
        # An arc runs from its tail, but the triples of a knowledge graph start at their head.
        best = best._replace(source=best.target, target=best.source, plain=False)
    if rivals or not (best.plain or given.keys() & set(_ENDS)):
        source, target = table.names[best.source], table.names[best.target]
        table.source.record.guess(f"The edges were read from {source!r} to {target!r}.")
    return best


def _check_shared_labels(table: Table, pair: Pair) -> None:
    """Raise if the two ends share no label, while another column shares labels with one."""
    source, target = _samples(table, pair)
    if overlap(source, target):
        return
    roles = places_of(table.names, " ".join(NAMES.values()))
    free = {c: sample(table, c) for c in range(len(table.names)) if c not in roles}
    better = [pair._replace(source=c) for c, cells in free.items() if overlap(cells, target)]
    better += [pair._replace(target=c) for c, cells in free.items() if overlap(cells, source)]
    if better:
        better.sort(key=lambda other: -overlap(*_samples(table, other)))
        raise _undecided(table, [*better[:3], pair], _ENDS)


def _layers(table: Table, given: Mapping[str, int], ends: Pair | None) -> Pair | None:
    """Return the layers of the two ends, if the header has a pair of them."""
    pairs = _agreeing(layer_pairs(table.names), given, _LAYERS)
    if given.keys() >= set(_LAYERS) or not pairs:
        return None
    if "layer" in given or places_of(table.names, "layer layerid layername"):
        pairs = [pair for pair in pairs if pair.plain]
    alike = [pair for pair in pairs if ends and pair.sides == ends.sides]
    pairs = [pair for pair in pairs if pair.plain] or alike
    if len({pair.sides for pair in pairs}) > 1:
        if not (matching := [pair for pair in pairs if pair in alike]):
            raise _undecided(table, pairs, _LAYERS)
        pairs = matching
    return min(pairs, key=lambda pair: len(pair.stem), default=None)


def _undecided(table: Table, pairs: list[Pair], roles: tuple[str, str]) -> FormatError:
    names = table.names
    readings = [f"{roles[0]}={names[p.source]},{roles[1]}={names[p.target]}" for p in pairs]
    options = [f'  --columns "{r}"' if " " in r else f"  --columns {r}" for r in readings]
    problem = (
        f"cannot tell which columns are the {roles[0]} and the {roles[1]}. It could be read as:"
    )
    advice = "The likeliest is first; choose one (columns= in Python)."
    return table.source.invalid("\n".join([problem, *options, advice]))
