"""One section of a report."""

from dataclasses import dataclass, field

from .._html import Columns


@dataclass
class Part:
    """What a section says and shows; without a `sentence` it is left out, for its `reason`.

    `pictures` are data URLs, and `commands` have ``{graph}`` for the file and its flags.
    """

    title: str
    sentence: str = ""
    reason: str = ""
    notes: list[str] = field(default_factory=list)
    pictures: list[str] = field(default_factory=list)
    tables: list[Columns] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    has_map: bool = False
