"""Listing and opening the Parquet files at some paths or URLs."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pyarrow as pa
from pyarrow.parquet import FileMetaData, ParquetFile

from .._locations import file_system, opened
from ..errors import FormatError
from ..io.files import file_errors
from ..io.tables.parquet_table import PARQUET_NAME, Part, common_schema, keyed_parts, parts_in


class Listed(NamedTuple):
    """A file's location, the partition columns that its folders give it, and its metadata."""

    place: Path | str
    part: Part
    layout: FileMetaData


@contextmanager
def parquet_file(place: Path | str) -> Iterator[ParquetFile]:
    """Open a file; whatever is wrong with its content becomes one clear error."""
    with file_errors("read", place), opened(place) as stream:
        try:
            yield ParquetFile(stream)
        except (pa.ArrowException, OSError) as error:
            raise FormatError(
                f"{place} is no whole Parquet file ({error}); a cluster reads those, CSV and .mgsp."
            ) from None


def listed_files(places: list[Path | str]) -> tuple[list[Listed], pa.Schema]:
    """Return the files in these files and folders, and their common columns."""
    files = []
    for place, part in (found for given in places for found in _below(given)):
        with parquet_file(place) as reader:
            files.append(Listed(place, part, reader.metadata))
    if not files:
        raise FormatError(f"{places[0]}: this folder holds no Parquet files.")
    parts = [file.part for file in files]
    if any(part.keys.keys() != parts[0].keys.keys() for part in parts):
        raise FormatError(f"{places[0]}: the folders are partitioned by different columns.")
    schemas = [file.layout.schema.to_arrow_schema() for file in files]
    return files, common_schema(str(places[0]), parts, schemas)


def _below(place: Path | str) -> list[tuple[Path | str, Part]]:
    if isinstance(place, Path):
        return [(p.path, p) for p in (parts_in(place) if place.is_dir() else [Part(place, {})])]
    system, root = file_system(place)
    with file_errors("read", place):
        if system.isfile(root) and re.search(PARQUET_NAME, root):
            return [(place, Part(Path(root), {}))]
        names = [name.removeprefix(root).strip("/") for name in sorted(system.find(root))]
    if names in ([], [""]):
        return [(place, Part(Path(root), {}))]
    visible = (name for name in names if not any(p[0] in "._" for p in PurePosixPath(name).parts))
    names = [name for name in visible if re.search(PARQUET_NAME, name)]
    parts = keyed_parts(Path(), list(map(Path, names)))
    return [(f"{place.rstrip('/')}/{name}", part) for name, part in zip(names, parts, strict=True)]
