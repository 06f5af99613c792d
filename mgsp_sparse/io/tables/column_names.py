"""Finding the source, the target and their layers from the names in a header."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .table import is_number, simplified

NAMES = {
    "source": "source src from u node1 nodefrom fromnode sourcenode sourceid fromid "
    "startnode actor1 frombus",
    "target": "target dst to v node2 nodeto tonode targetnode targetid toid "
    "endnode actor2 tobus destination",
    "layer": "layer sourcelayer layerfrom fromlayer layer1 layerid layername srclayer",
    "target_layer": "targetlayer layerto tolayer layer2 dstlayer",
    "weight": "weight w weights edgeweight strength",
    "directed": "directed isdirected",
}
TIME_NAMES = "time timestamp datetime date t ts eventtime starttime unixtime unixtimestamp epoch"
# These could be labels in a first row of data, so they count only beside the name of a time.
LOG_NAMES = NAMES | {
    "source": f"{NAMES['source']} id1 i sender caller srcip sourceip srcaddr",
    "target": f"{NAMES['target']} id2 j receiver recipient callee dstip destinationip dstaddr",
}

# Two names are a pair if they differ in these words alone, as from_bus and to_bus do. The text
# that they have in common is called their stem.
_CERTAIN_SIDES = (
    "source/target from/to src/dst source/destination source/dest src/dest src/tgt src/trg "
    "origin/destination origin/dest orig/dest dependee/depender supplier/dependent "
    "supplier/dependant provider/dependent"
)
_POSSIBLE_SIDES = (
    "start/end begin/end tail/head init/term sender/receiver sender/recipient caller/callee "
    "upstream/downstream parent/child source/sink supplier/consumer supplier/customer"
)
_ONE_CHARACTER_SIDES = "u/v i/j 1/2 0/1 a/b f/t"
_NODE = r"(node|bus|vertex|actor|entity|junction)?(id|no|num|number|name|label|idx|index)?"
_LAYER = r"layer(id|name)?"
_NETWORK = r"(net|network|infrastructure|system)(id|name)?"
_PROPERTY = (
    r".*(type|kind|class|group|time|date|day|year|timestamp|ts|lat|latitude|lon|lng|longitude|"
    r"kv|voltage|weight|degree|value)|port|.{,2}|.*\d.*"
)
_WIDEST_HEADER = 2000


class Pair(NamedTuple):
    """Two columns with matching names; a `plain` pair is almost certain to have that meaning."""

    source: int
    target: int
    sides: str
    stem: str
    plain: bool = False

    @property
    def marked(self) -> bool:
        """Whether the names differ in one character, as labels such as bus0 and bus1 also do."""
        return self.sides in _ONE_CHARACTER_SIDES.split()


def _pairs(names: Sequence[str]) -> Iterator[Pair]:
    """Yield the pairs of names, the most usual wording first."""
    places = {simplified(name): place for place, name in enumerate(names[:_WIDEST_HEADER])}
    for sides in f"{_CERTAIN_SIDES} {_POSSIBLE_SIDES} {_ONE_CHARACTER_SIDES}".split():
        first, second = sides.split("/")
        for name in (name for name in places if first in name):
            for before, _, after in dict.fromkeys([name.partition(first), name.rpartition(first)]):
                if (partner := before + second + after) in places:
                    yield Pair(places[name], places[partner], sides, before + after)


def end_pairs(names: Sequence[str]) -> list[Pair]:
    """Return the pairs of columns that could be the source and the target."""
    found = []
    for pair in _pairs(names):
        if not pair.stem:
            if not pair.marked or pair.sides in ("u/v", "i/j"):
                found.append(pair._replace(plain=pair.sides in [*_CERTAIN_SIDES.split(), "u/v"]))
        elif re.fullmatch(_NODE, pair.stem):
            found.append(pair._replace(plain=True))
        elif not re.fullmatch(f"{_LAYER}|{_NETWORK}|{_PROPERTY}", pair.stem):
            found.append(pair)
    return sorted(found, key=lambda pair: len(pair.stem))


def layer_pairs(names: Sequence[str]) -> list[Pair]:
    """Return the pairs of columns that could be the layers of the two ends."""
    return [
        pair._replace(plain=bool(re.fullmatch(_LAYER, pair.stem)))
        for pair in _pairs(names)
        if re.fullmatch(f"{_LAYER}|{_NETWORK}", pair.stem)
    ]


def places_of(names: Sequence[str], words: str) -> list[int]:
    """Return the columns with one of these simplified names, in the order of the `words`."""
    own = [simplified(name) for name in names]
    return [own.index(word) for word in words.split() if word in own]


def has_usual_ends(cells: Sequence[str], log: bool = False) -> bool:
    """Tell whether cells hold one of the usual names for a source, and one for a target."""
    names = {simplified(cell) for cell in cells}
    known = LOG_NAMES if log and names & set(TIME_NAMES.split()) else NAMES
    return all(names & set(known[role].split()) for role in ("source", "target"))


def is_header(cells: list[str], given: Mapping[str, str | int], log: bool = False) -> bool:
    """Tell whether cells name the source and the target, or a column that the user named."""
    if named := {simplified(name) for name in given.values() if isinstance(name, str)}:
        return len(cells) > 1 and bool(named & set(map(simplified, cells)))
    if has_usual_ends(cells, log):
        return True
    if any(map(is_number, cells)):
        return False
    has_role = bool(places_of(cells, "layer weight"))
    certain = _CERTAIN_SIDES.split()
    return any(pair.plain or pair.sides in certain or has_role for pair in end_pairs(cells))


def hint_of_log(cells: list[str]) -> str:
    """Return advice to use ``--bin`` if these cells are the header of an event log."""
    if places_of(cells, TIME_NAMES) and is_header(cells, {}, log=True):
        return " If this is a log of events, --bin 1h (bin=) reads it with a layer for each hour."
    return ""


def example(log: bool) -> str:
    """Return a value of ``--columns`` that names columns by their header."""
    return "source=From,target=To," + ("time=When" if log else "layer=Year")
