"""Reading files within size limits, and writing them atomically."""

import codecs
import gzip
import io
import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, BinaryIO, NamedTuple

import pyarrow as pa

from mgsp_kernels.text import census

from .._locations import located
from .._resources import available_memory, in_units
from ..errors import (
    FileError,
    FormatError,
    InputError,
    MGSPError,
    MissingFileError,
    TooLargeError,
    warn,
)
from .record import Record

MAX_LINE_BYTES = 2**24
MAX_BYTES = 2**36
# Real edge lists shrink 3 to 30 times; a file past this ratio is taken for a zip bomb.
MAX_COMPRESSION = 300
_FREELY_EXPANDED = 2**26
# Parsing takes about this many times the memory of the text.
_PARSE_FACTOR = 4
_KERNEL_MIN_BYTES = 2**23
_OPENING = 512

FilePath = str | os.PathLike[str]
ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

# Files being written, for the command to remove when it is interrupted.
unfinished: set[Path] = set()


def as_path(path: object) -> Path:
    """Return a local path; raise for a URL or for anything that is not a path."""
    if isinstance(place := located(path), str):
        raise InputError(
            f"{place} is a URL, which only mg.distributed and checkpoints take; use a local file."
        )
    return place


def plain_name(path: FilePath) -> str:
    """Return a file's name in lower case and without ".gz"."""
    return as_path(path).name.lower().removesuffix(".gz")


@contextmanager
def file_errors(action: str, path: Path | str) -> Iterator[None]:
    """Turn an `OSError` into a `FileError` that names the action and the file."""
    try:
        yield
    except (MGSPError, BrokenPipeError):
        raise
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        raise kind(f"Cannot {action} {path}: {error.strerror or error}.") from None


class _Limit(NamedTuple):
    """A limit in bytes, with the part of the message that explains it."""

    size: float
    advice: str


def _size_limit() -> _Limit:
    return min(
        _Limit(MAX_BYTES, "the limit for any one file; split it"),
        _Limit(
            available_memory() / _PARSE_FACTOR,
            f"the limit that the free memory sets, as reading takes {_PARSE_FACTOR} times a "
            "file's size; free some memory, use a larger machine, or split the file",
        ),
    )


def _unpacked_limit(packed: int) -> _Limit:
    ratio = _Limit(
        max(_FREELY_EXPANDED, MAX_COMPRESSION * packed),
        f"and so passes the limit of {MAX_COMPRESSION} times its compressed size; if you trust "
        "it, decompress it first, or save it without compression",
    )
    return min(_size_limit(), ratio)


def _scan_bytes(data: bytes) -> tuple[set[int], bool]:
    if len(data) > _KERNEL_MIN_BYTES:
        return census(data)
    return {byte for byte in range(64) if byte in data}, data.isascii()


def arrow_stream(data: bytes, offset: int = 0) -> pa.BufferReader:
    """Return the bytes from `offset` on for Arrow's readers, in memory that Arrow owns.

    Arrow's threads release their input after a read has returned. Releasing a Python object needs
    the GIL, and taking the GIL while the interpreter exits aborts the process.
    """
    content = memoryview(data)[offset:]
    copy = pa.allocate_buffer(len(content))
    memoryview(copy).cast("B")[:] = content
    return pa.BufferReader(copy)


class Source:
    """A file to read, gzipped or not; "-" is standard input."""

    def __init__(
        self, path: FilePath, encoding: str | None = None, record: Record | None = None
    ) -> None:
        self.path, self.encoding = as_path(path), encoding
        self.name = "standard input" if str(path) == "-" else str(path)
        self.plain_name = plain_name(self.path)
        self.record = record or Record()
        self.is_one_layer = False  # true for one of several files, each of which is a layer

    @classmethod
    def named(cls, name: str, content: bytes = b"") -> "Source":
        """Return a source with the given content, whose name (even a URL) is only for messages."""
        file = cls(Path(name))
        vars(file).update(name=name, raw=content, seekable=False)
        return file

    def error(self, line: int | None, problem: str) -> FormatError:
        """Return the error for a fault at a line, counted from 1."""
        return FormatError(f"{self.name}{'' if line is None else f', line {line}'}: {problem}")

    def invalid(self, problem: str) -> FormatError:
        """Return the error for a fault of the file as a whole."""
        return self.error(None, problem)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Add this file's name to any `InputError` that is raised inside."""
        try:
            yield
        except InputError as error:
            raise self.invalid(str(error)) from None

    @cached_property
    def seekable(self) -> bool:
        """Whether this is a plain file that can be read in parts."""
        if self.name == "standard input" or not self.path.is_file():
            return False
        with file_errors("read", self.path), open(self.path, "rb") as stream:
            return stream.read(2) != _GZIP

    def beside(self, name: str | Path) -> "Source":
        """Return a file in the same folder, which shares this file's record."""
        return Source(self.path.parent / name, self.encoding, self.record)

    def companion(self, *names: str) -> "Source | None":
        """Return the first of these files that exists in the same folder, gzipped or not."""
        found = (self.beside(name + suffix) for name in names for suffix in ("", ".gz"))
        return next((other for other in found if os.path.isfile(other.path)), None)

    @cached_property
    def raw(self) -> bytes:
        """The bytes, decompressed."""
        limit = _size_limit()
        with file_errors("read", self.path):
            if self.name == "standard input":
                data = self._bounded(sys.stdin.buffer, limit)
            elif self.path.is_file():
                self._check_size(self.path.stat().st_size, limit)
                data = self.path.read_bytes()
            else:
                with open(self.path, "rb") as stream:
                    data = self._bounded(stream, limit)
        if not data.startswith(_GZIP):
            return data
        limit = _unpacked_limit(len(data))
        try:
            return self._bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)
        except (OSError, EOFError, zlib.error) as error:
            raise self.invalid(f"the gzip data is cut off or damaged ({error}).") from None

    @cached_property
    def opening(self) -> bytes:
        """The first few bytes, decompressed."""
        if not self.seekable:
            return self.raw[:_OPENING]
        with file_errors("read", self.path), open(self.path, "rb") as stream:
            return stream.read(_OPENING)

    def check_expansion(self, size: float) -> None:
        """Refuse an archive that would unpack to `size` bytes, if that passes the limits."""
        self._check_size(size, _unpacked_limit(len(self.raw)))

    def _check_size(self, size: float, limit: _Limit) -> None:
        if size > limit.size:
            raise TooLargeError(
                f"{self.name} holds more than {in_units(limit.size)}, {limit.advice}."
            )

    def _bounded(self, stream: IO[bytes] | gzip.GzipFile, limit: _Limit) -> bytes:
        pieces, size = [], 0
        while piece := stream.read(2**22):
            pieces.append(piece)
            size += len(piece)
            self._check_size(size, limit)
        return b"".join(pieces)

    @cached_property
    def text(self) -> bytes:
        """The text in UTF-8, with lines that end in a line feed."""
        self._marks, self.is_ascii = _scan_bytes(self.raw)
        data = self._as_utf8(self.raw)
        if data is not self.raw:
            self._marks, self.is_ascii = _scan_bytes(data)
        del self.raw
        if 0 in self._marks:
            raise self.invalid("this is binary data, not text; save it as CSV, or name its format.")
        if ord("\r") in self._marks:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        start = 0
        while len(data) - start > MAX_LINE_BYTES:
            if (end := data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)) < 0:
                line = data.count(b"\n", 0, start) + 1
                raise self.error(line, f"the line passes the limit of {MAX_LINE_BYTES:,} bytes.")
            start = end + 1
        return data.removesuffix(b"\x1a")  # DOS's end-of-file mark

    def holds(self, mark: str, offset: int = 0) -> bool:
        """Tell whether the text has this character from `offset` on; its code must be below 64."""
        text = self.text
        return ord(mark) in self._marks and text.find(mark.encode(), offset) >= 0

    def _as_utf8(self, data: bytes) -> bytes:
        marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
        encoding = next(marked, self.encoding)
        for zeros, guess in ((data[1:64:2], "utf-16-le"), (data[0:64:2], "utf-16-be")):
            if encoding is None and zeros.count(0) > 0.7 * len(zeros):
                encoding = guess
        if encoding is None and self.is_ascii:
            return data
        try:
            return data.decode(encoding or "utf-8").lstrip("\ufeff").encode()
        except LookupError:
            raise InputError(
                f"encoding={encoding!r} is not known; try 'utf-8' or 'cp1252'."
            ) from None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        remedy = "name its encoding with encoding= (--encoding)"
        if encoding is None and b"\0" not in data:
            with suppress(UnicodeError):
                text = data.decode("cp1252").encode()
                warn(
                    f"{self.name}, line {line}: not UTF-8, so read as Windows-1252; if labels look "
                    f"wrong, {remedy}."
                )
                return text
        raise self.error(line, f"this is not {encoding or 'UTF-8'} text; {remedy}.")

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the stripped text of each line that is not blank."""
        for number, line in enumerate(io.BytesIO(self.text), 1):
            if stripped := line.decode().strip():
                yield number, stripped


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Write to a temporary file, and rename it to `path` on success; ".gz" compresses."""
    path = as_path(path)
    with file_errors("write", path):
        if str(path) == "-":
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
            return
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            with open(path, "wb") as stream:
                yield stream
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        unfinished.add(draft)
        try:
            with open(draft, "xb") as stream:
                if path.suffix.lower() == ".gz":
                    with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                        yield packed  # type: ignore[misc]
                else:
                    yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
            unfinished.discard(draft)
