"""Parquet files, and folders of them, as tables.

Folders follow the rules of `pyarrow.parquet.read_table`: subfolders count, names that start with a
dot or an underscore do not, and a folder named ``key=value`` gives its rows a column.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from ..._resources import require_memory
from ...errors import FormatError, warn
from ...graph import labels
from ..files import Source, arrow_stream, file_errors
from .table import Table, decoded

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
PARQUET_NAME = r"(?i)\.(parquet|pq)$"
_TABLE_NAME = r"(?i)\.(csv|tsv|edges|xlsx|orc|avro|feather|arrow)(\.gz)?$"
# How Spark, Dask, DuckDB, Hive and Arrow name the pieces of one table.
_PART_NAME = r"(?i)(.*[\W_])?(part|chunk|shard|batch|data)([\W_\d].*)?|[\W_\d]+|.*[\da-f]{8}.*"
_DIRECTED_NOTE = b"# mgsp directed true"


class Part(NamedTuple):
    """A Parquet file, and the columns that its folders' names give it."""

    path: Path
    keys: dict[str, pa.Scalar]


def parts_in(folder: Path) -> list[Part]:
    """Return the Parquet files in and below a folder, in the order of their paths."""
    with file_errors("read", folder):
        paths = sorted(_files_below(folder, ()), key=Path.as_posix)
    found = [path for path in paths if _is_part(path)]
    if tables := [p.name for p in sorted({*paths} - {*found}) if re.search(_TABLE_NAME, p.name)]:
        warn(f"{folder}: only its Parquet files were read, and not {labels.sample(tables)}.")
    return keyed_parts(folder, found)


def keyed_parts(folder: Path, found: list[Path]) -> list[Part]:
    """Give files the columns that the names of their subfolders state."""
    spelled = [_keys(path.parent.relative_to(folder)) for path in found]
    names = dict.fromkeys(name for keys in spelled for name in keys)
    columns = {name: _typed([keys.get(name) for keys in spelled]) for name in names}
    return [
        Part(path, {name: column[place] for name, column in columns.items()})
        for place, path in enumerate(found)
    ]


def _files_below(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    if folder.resolve() in above:  # a link back up would never end
        return
    for path in folder.iterdir():
        if not path.name.startswith((".", "_")):
            yield from _files_below(path, (*above, folder.resolve())) if path.is_dir() else [path]


def _is_part(path: Path) -> bool:
    if re.search(PARQUET_NAME, path.name):
        return True
    file = Source(path)
    return file.seekable and file.opening.startswith(b"PAR1")


def _keys(folder: Path) -> dict[str, str | None]:
    names = (os.fsencode(name).decode(errors="replace") for name in folder.parts)
    pairs = (name.split("=", 1) for name in names if "=" in name)
    return {unquote(key): None if value == _NO_VALUE else unquote(value) for key, value in pairs}


def _typed(values: list[str | None]) -> pa.Array:
    """Return the values of a key as integers if all are, unless that would join 07 and 7."""
    text = pa.array(values, pa.string())
    try:
        numbers = text.cast(pa.int32())
    except pa.ArrowInvalid:
        return text
    return numbers if len(numbers.unique()) == len(text.unique()) else text


def common_schema(name: str, parts: Sequence[Part], schemas: Sequence[pa.Schema]) -> pa.Schema:
    """Return the columns of all parts together, in types that hold the values of each."""
    first = schemas[0]
    for part, schema in zip(parts, schemas, strict=True):
        both = f"{parts[0].path.name} and {part.path.name}"
        if sorted(schema.names) != sorted(first.names):
            raise FormatError(f"{name}: {both} have different columns; give all the same.")
        if _is_directed(schema) != _is_directed(first):
            raise FormatError(f"{name}: only one of {both} is directed; read them apart.")
    try:
        common = pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException:  # such as numbers in one part and text in another
        common = first
    for key, value in parts[0].keys.items():
        if key not in common.names:
            common = common.append(pa.field(key, value.type))
    return pa.schema([field.with_nullable(True) for field in common], first.metadata)


def _is_directed(schema: pa.Schema) -> bool:
    return _DIRECTED_NOTE in (schema.metadata or {}).get(b"mgsp", b"")


def conformed(rows: pa.Table, part: Part, schema: pa.Schema) -> pa.Table:
    """Return a file's rows with the columns and the types of the whole data set."""
    try:
        for key, value in part.keys.items():
            if key not in rows.column_names:
                rows = rows.append_column(key, pa.repeat(value, len(rows)))
            elif value.is_valid and _differs(rows[key], value):
                raise FormatError(
                    f"{part.path}: its folder says that {key} is {value}, but its column of that "
                    "name has other values; rename one of them."
                )
        ordered = rows if rows.column_names == schema.names else rows.select(schema.names)
        return ordered if ordered.schema.equals(schema) else ordered.cast(schema)
    except (pa.ArrowException, KeyError) as error:
        raise FormatError(
            f"{part.path} has different columns from the files beside it ({error})."
        ) from None


def _differs(cells: pa.ChunkedArray, value: pa.Scalar) -> bool:
    cells = decoded(cells)
    return bool(pc.any(pc.not_equal(cells, value.cast(cells.type))).as_py())


def are_named_like_layers(parts: Sequence[Part]) -> bool:
    """Tell whether files have meaningful names, unlike generated ones such as part-0001."""
    stems = {part.path.name.split(".")[0] for part in parts}
    return len(stems) > 1 and not all(re.fullmatch(_PART_NAME, stem) for stem in stems)


def parquet_table(file: Source) -> Table:
    """Read all columns of a Parquet file, or of a folder of them such as a cluster writes."""
    return joined_parts(file, parts_of(file))


def parts_of(file: Source) -> list[Part]:
    """Return the Parquet files in a folder, or a file as its own only part."""
    parts = parts_in(file.path) if file.path.is_dir() else [Part(file.path, {})]
    if not parts:
        raise file.invalid("this folder holds no Parquet files.")
    return parts


def joined_parts(file: Source, parts: Sequence[Part]) -> Table:
    """Read the parts of a file or a folder as one table, if all of them fit in memory."""
    sources = [file if part.path == file.path else Source(part.path) for part in parts]
    rows, size, schemas = 0, 0, []
    for source, part in zip(sources, parts, strict=True):
        with _opened(source) as reader:
            layout = reader.metadata
            stated = sum(layout.row_group(g).total_byte_size for g in range(layout.num_row_groups))
            size += max(stated, 16 * layout.num_rows * (layout.num_columns + len(part.keys)))
            rows += layout.num_rows
            schemas.append(reader.schema_arrow)
    require_memory(size, f"Reading {rows:,} rows of {file.name}", "split the file")
    schema = common_schema(file.name, parts, schemas)
    table = pa.concat_tables(
        conformed(_rows(source), part, schema) for source, part in zip(sources, parts, strict=True)
    )
    return Table(file, table.column_names, table.columns, schema.metadata)


@contextmanager
def _opened(file: Source) -> Iterator["ParquetFile"]:
    from pyarrow.parquet import ParquetFile

    in_memory = None if file.seekable else arrow_stream(file.raw)
    try:
        with in_memory or pa.OSFile(os.fsencode(file.path)) as content:
            yield ParquetFile(content)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise file.invalid(f"this is not a complete Parquet file ({error}).") from None


def _rows(file: Source) -> pa.Table:
    with _opened(file) as reader:
        table = reader.read()
        table.validate(full=True)
    return table
