"""A streaming XML parser that expands no entities, fetches nothing, and limits nesting."""

from typing import IO
from xml.parsers import expat

from .files import Source

MAX_DEPTH = 200


class Markup:
    """A reader of one document. Subclasses override `opened` and `closed`; tags have no prefix."""

    def __init__(self, file: Source, encoding: str | None = None) -> None:
        self.file = file
        self.path: list[str] = []  # the elements around the current one
        self._texts: list[list[str]] = []  # the pieces of text in each
        self._parser = expat.ParserCreate(encoding)
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.SkippedEntityHandler = self._unknown_entity

    @property
    def line(self) -> int:
        """The line that is being read."""
        return self._parser.CurrentLineNumber

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        """Handle the start of an element."""

    def closed(self, tag: str, text: str) -> None:
        """Handle the end of an element, and the text directly inside it."""

    def parse(self, stream: IO[bytes]) -> None:
        """Read the whole document."""
        try:
            # Use large pieces, since expat parses an unfinished tag again with each new piece.
            while piece := stream.read(2**24):
                self._parser.Parse(piece, False)
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            problem = expat.ErrorString(error.code)
            raise self.file.error(
                error.lineno, f"the XML is cut off or damaged ({problem})."
            ) from None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.path) == MAX_DEPTH:
            raise self.file.error(self.line, f"elements are nested more than {MAX_DEPTH} deep.")
        tag = name.rpartition(":")[2]
        self.opened(tag, attributes)
        self.path.append(tag)
        self._texts.append([])

    def _characters(self, text: str) -> None:
        self._texts[-1].append(text)

    def _end(self, name: str) -> None:
        self.closed(self.path.pop(), "".join(self._texts.pop()))

    def _doctype(self, name: str, system: str | None, public: str | None, declares: int) -> None:
        if declares:
            raise self.file.error(
                self.line,
                "the DOCTYPE declares entities or defaults, which are never expanded; write the "
                "values in place, and remove it.",
            )

    def _unknown_entity(self, name: str, is_parameter: int) -> None:
        raise self.file.error(self.line, f"the entity &{name}; is not expanded; write its value.")
