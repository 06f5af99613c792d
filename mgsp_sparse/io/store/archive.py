"""The container of a .mgsp file: an uncompressed zip of .npy arrays and JSON, with checksums."""

import datetime
import io
import json
import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import BinaryIO, TypeAlias, TypedDict, cast

import numpy as np
import pyarrow as pa

from ..._locations import opened
from ...errors import FormatError, InputError, MGSPError
from ..arrays import array_header
from ..files import FilePath, Source, file_errors, replacing

# A file has the oldest version that describes its content, so that older releases can read it.
VERSION, _VERSION_OF_GRAPHS = 3, 2
MODEL = "model"
MANIFEST = "mgsp.json"
Json: TypeAlias = "Mapping[str, Json] | Sequence[Json] | str | float | None"


class _Manifest(TypedDict):
    version: int
    content: str  # "graph", "model", or the kind of spectrum


class Writer:
    """Adds members to an archive."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def json(self, name: str, value: object) -> None:
        """Add plain data."""
        # The fixed default date makes equal content give equal files.
        self._archive.writestr(zipfile.ZipInfo(f"{name}.json"), json.dumps(value))

    def array(self, name: str, values: np.ndarray) -> None:
        """Add numbers; or labels, as UTF-8 with offsets if all are text and else as JSON."""
        if values.dtype != object:
            with self._archive.open(
                zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True
            ) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(values), allow_pickle=False)
        elif {*map(type, values)} == {str}:
            _, offsets, text = pa.array(values, pa.large_string()).buffers()
            offsets = np.frombuffer(offsets, np.int64, len(values) + 1)
            self.array(f"{name}.offsets", offsets)
            self.array(f"{name}.text", np.frombuffer(text, np.uint8, offsets[-1]))
        else:
            self.json(name, [_tagged(label) for label in values])


@contextmanager
def writing(path: FilePath, content: str) -> Iterator[Writer]:
    """Write an archive that replaces `path` only once it is whole."""
    with replacing(path) as stream, zipfile.ZipFile(_unseekable(stream), "w") as archive:
        writer = Writer(archive)
        version = VERSION if content == MODEL else _VERSION_OF_GRAPHS
        writer.json("mgsp", {"version": version, "content": content})
        yield writer


def _unseekable(stream: BinaryIO) -> BinaryIO:
    """Hide the `seek` of a gzip stream, since zipfile would use it to rewrite headers."""
    if isinstance(stream, io.BufferedWriter):
        return stream
    return type("Forward", (), {"write": stream.write, "flush": stream.flush})()


class Reader:
    """Reads members, each checked against its CRC-32."""

    def __init__(self, file: Source, archive: zipfile.ZipFile, size: int) -> None:
        self._archive, self._names, self.size = archive, set(archive.namelist()), size
        members = sorted(archive.infolist(), key=lambda member: member.header_offset)
        starts = pairwise([*(member.header_offset for member in members), size])
        require(self._fits(archive.getinfo(MANIFEST), size), "layout")
        self.manifest = cast(_Manifest, self.json("mgsp"))
        self.version = version = self.manifest["version"]
        if version > VERSION:
            raise file.invalid(
                f"this is version {version} of the .mgsp format, and this release reads up to "
                f"{VERSION}; upgrade mgsp-sparse."
            )
        require(
            version in range(1, VERSION + 1)
            and all(self._fits(m, b - a) for m, (a, b) in zip(members, starts, strict=True)),
            "layout",
        )

    @staticmethod
    def _fits(member: zipfile.ZipInfo, room: int) -> bool:
        return member.compress_type == zipfile.ZIP_STORED and member.file_size <= room

    def has(self, name: str) -> bool:
        """Tell whether there is an array of this name."""
        return f"{name}.npy" in self._names

    def json(self, name: str) -> Json:
        """Return plain data."""
        return json.loads(self._archive.read(f"{name}.json"))

    def numbers(self, name: str, kinds: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """Return a read-only array of one of numpy's `kinds`."""
        data = self._archive.read(f"{name}.npy")
        stream = io.BytesIO(data)
        found, fortran, dtype = array_header(stream)
        require(dtype.kind in kinds and shape in (None, found) and not fortran, name)
        values = np.frombuffer(data, dtype, math.prod(found), stream.tell()).reshape(found)
        return values.astype(dtype.newbyteorder("="), copy=False)

    def column(self, name: str, length: int) -> np.ndarray:
        """Return labels or attributes."""
        if self.has(name):
            return self.numbers(name, "biufcMmS", (length,))
        if f"{name}.json" in self._names:
            values = np.fromiter(map(_untagged, cast(list[Json], self.json(name))), object)
            require(len(values) == length, name)
            return values
        offsets = self.numbers(f"{name}.offsets", "i", (length + 1,)).astype(np.int64)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(self.numbers(f"{name}.text", "u"))]
        text = pa.Array.from_buffers(pa.large_string(), length, buffers)
        text.validate(full=True)
        return text.to_numpy(zero_copy_only=False)


def require(holds: object, what: str) -> None:
    """Raise unless the condition holds; `what` names the damaged part of the archive."""
    if not holds:
        raise ValueError(f"{what} is inconsistent")


@contextmanager
def reading(file: Source, stream: BinaryIO | None = None) -> Iterator[Reader]:
    """Open an archive; whatever goes wrong with its content becomes one clear error."""
    with file_errors("read", file.path):
        stream = stream or (opened(file.path) if file.seekable else io.BytesIO(file.raw))
    with stream:
        try:
            yield Reader(file, zipfile.ZipFile(stream), stream.seek(0, io.SEEK_END))
        except (MGSPError, MemoryError):
            raise
        except Exception as error:  # zipfile, json and numpy have no common error
            raise FormatError(
                f"{file.name} is cut off, damaged or not a .mgsp file ({error}); copy or write it "
                f"again."
            ) from None


_TIMES: dict[str, type[datetime.date]] = {"datetime": datetime.datetime, "date": datetime.date}


def _tagged(label: object) -> Json:
    # A pandas Timestamp can be finer than Python's own times.
    if hasattr(label, "to_datetime64") and getattr(label, "nanosecond", False):
        label = label.to_datetime64()
    if isinstance(label, np.datetime64):
        return {"datetime64": str(label)}
    label = label.item() if isinstance(label, np.generic) else label
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [_tagged(part) for part in label]
    for tag, kind in _TIMES.items():
        if isinstance(label, kind):
            return {tag: label.isoformat()}
    raise InputError(
        f"Cannot store the label {label!r}; use text, numbers, dates or tuples of them."
    )


def _untagged(value: Json) -> object:
    if isinstance(value, list):
        return tuple(map(_untagged, value))
    if isinstance(value, dict):
        ((tag, text),) = cast(dict[str, str], value).items()
        return np.datetime64(text) if tag == "datetime64" else _TIMES[tag].fromisoformat(text)
    return value
