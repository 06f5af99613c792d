"""`write_readings`: readings to files, in the layout that they were read in."""

import os
import re
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import _checks
from ...errors import InputError
from ...timeseries.readings import Readings, annotations
from ..files import FilePath, as_path, file_errors, plain_name, replacing
from ..folder import stem
from ..tables.column_values import as_text
from ..tables.export import delimiter_for, write_rows
from ..tables.parquet_table import PARQUET_NAME
from ..tables.table import FORMULA, is_text
from ..tables.text_table import TextTable
from .layout import Output, TableLayout

_NOT_WRITTEN = r"\.(xlsx|xlsm|xls|ods|mgsp)$"


def write_readings(
    readings: Readings, path: FilePath, *, mark: bool = False, std: bool = False
) -> None:
    """Write readings as CSV or Parquet, in the layout that they were read in.

    The order, the labels and the columns that are no sensors are kept, and so is the text of every
    cell that has not changed. A row that the table lacked is added if it now has a value.

    Parameters
    ----------
    readings : Readings
    path : path
        A name that ends in ".parquet" gives Parquet, and any other text. For readings from several
        files, a folder or a name without an ending gets a file for each. It may not be a file that
        the readings came from.
    mark : bool
        Add a column "…_filled" for each column of readings, which is true for estimates.
    std : bool
        Add a column "…_std" for each, with the standard deviations.
    """
    _checks.instance("readings", readings, Readings, "pass the readings first, and then the path")
    path, layout = as_path(path), readings._layout
    if re.search(_NOT_WRITTEN, plain_name(path)):
        raise InputError(
            f"{path}: readings are written as .csv or .parquet; for a workbook, use "
            "to_frame().to_excel()."
        )
    if not isinstance(layout, TableLayout):
        _write_array(readings, path, annotations(readings, mark=mark, std=std))
        return
    outputs = layout.outputs(readings, mark=mark, std=std)
    files = {path: outputs}
    inputs = [part.input.path for part in layout.parts if part.input.path]
    if inputs and (path.is_dir() or (len(outputs) > 1 and not path.suffix)):
        files = {path / name: [own] for name, own in zip(_names(inputs), outputs, strict=True)}
    for target in files:
        _protect(target, readings.files)
    if path not in files:
        with file_errors("write", path):
            path.mkdir(exist_ok=True)
    for target, own in files.items():
        (_write_parquet if re.search(PARQUET_NAME, target.name) else _write_text)(own, target)


def _names(files: Sequence[Path]) -> list[str]:
    """Name each output as its input, but as CSV for a workbook."""
    names = [f"{stem(f)}.csv" if re.search(_NOT_WRITTEN, plain_name(f)) else f.name for f in files]
    if len(set(names)) < len(names):
        raise InputError("Two of the files that were read have one name; write a single file.")
    return names


def _protect(target: Path, files: Sequence[Path]) -> None:
    for file in files:
        same = target.exists() and file.exists() and os.path.samefile(target, file)
        if same or target.resolve().is_relative_to(file):
            raise InputError(f"The readings came from {file}, which is kept; write them elsewhere.")


def _write_array(readings: Readings, path: Path, beside: dict[str, np.ndarray]) -> None:
    columns = {
        f"{channel}{suffix}": pa.array(cells, from_pandas=True)
        for suffix, block in {"": readings.values, **beside}.items()
        for channel, cells in zip(readings.channels, block.T, strict=True)
    }
    if re.search(PARQUET_NAME, path.name):
        _save_parquet(pa.table(columns), path)
    else:
        _save_text([list(columns)], list(columns.values()), path, delimiter_for(path))


def _write_parquet(outputs: list[Output], path: Path) -> None:
    if outputs[0].part.input.frame is not None:
        try:
            table = pa.Table.from_pandas(outputs[0].frame().rename(columns=str))
        except (pa.ArrowException, ValueError) as error:
            raise InputError(f"Parquet cannot hold this table ({error}); write CSV.") from None
    else:
        table = _joined([_columns(output, len(outputs), typed=True) for output in outputs])
    _save_parquet(table, path)


def _save_parquet(table: pa.Table, path: Path) -> None:
    from pyarrow import parquet

    with replacing(path) as stream:
        parquet.write_table(table, stream)


def _columns(output: Output, n_tables: int, *, typed: bool) -> list[tuple[Hashable, pa.Array]]:
    """Return the label and the cells of each column of a table, typed or as text."""
    found, decimal = output.part.input, output.part.decimal
    columns: list[tuple[Hashable, pa.Array]] = []
    if n_tables > 1 and output.part.site is not None:
        columns.append((output.site_column, pa.repeat(str(output.part.site), len(output.rows))))
    kinds = [found.table.columns[level].type for level in range(found.n_index)]
    for column, label in enumerate(found.labels):
        cells = output.typed(column) if typed else _text(output, column)
        is_row_number = column < found.n_index and not label and pa.types.is_integer(kinds[column])
        if not is_row_number:
            columns.append((label, cells))
    beside = output.columns_beside()
    return columns + [(label, own if typed else _numerals(own, decimal)) for label, own in beside]


def _joined(tables: list[list[tuple[Hashable, pa.Array]]]) -> pa.Table:
    """Put tables one below the other; a column that one of them lacks is empty there."""
    arrow = [pa.table([c for _, c in own], [str(label) for label, _ in own]) for own in tables]
    try:
        return pa.concat_tables(arrow, promote_options="permissive") if arrow[1:] else arrow[0]
    except pa.ArrowException as error:
        raise InputError(f"The files do not fit in one table ({error}); write a folder.") from None


def _text(output: Output, column: int) -> pa.ChunkedArray:
    """Return a column as text, in which a cell that has not changed is as it was read."""
    own = output.carried(column)
    if column not in output.places:
        return _numerals(own, None)
    new = _numerals(output.typed(column), output.part.decimal)
    if not is_text(own):
        return new
    if (unit := output.part.units.get(column)) and not output.part.input.units:
        new = pc.if_else(pc.equal(new, ""), new, pc.binary_join_element_wise(new, unit, " "))
    return pc.if_else(output.unchanged[:, output.places[column]], as_text(own), new)


def _numerals(cells: pa.Array | pa.ChunkedArray, decimal: str | None) -> pa.ChunkedArray:
    if pa.types.is_duration(cells.type):
        microseconds = cells.cast(pa.duration("us"), safe=False).cast(pa.int64())
        cells = pc.divide(microseconds.cast(pa.float64()), 1e6)
    text = as_text(cells)
    if pa.types.is_timestamp(cells.type):
        text = pc.replace_substring_regex(text, r"\.0+($|[Z+-])", r"\1")
    return pc.replace_substring(text, ".", ",") if decimal == "," else text


def _write_text(outputs: list[Output], path: Path) -> None:
    found = outputs[0].part.input
    tables = [_columns(output.rounded(), len(outputs), typed=False) for output in outputs]
    labels = {str(label): label for own in tables for label, _ in own}
    table = _joined(tables)
    names = [labels[name] for name in table.column_names]
    header = [[str(name[0] if isinstance(name, tuple) else name) for name in names]]
    subheaders = found.subheaders
    if any(isinstance(name, tuple) for name in names):
        header.append([str(name[1]) if isinstance(name, tuple) else "" for name in names])
        subheaders = subheaders[1:]
    for row in subheaders:
        below = dict(zip(found.labels, row, strict=True))
        header.append([below.get(name, "") for name in names])
    if not found.table.has_header and len(names) == len(found.labels):
        header = []
    delimiter = delimiter_for(path)
    if isinstance(found.table, TextTable) and found.path:
        same_kind = Path(plain_name(path)).suffix == Path(plain_name(found.path)).suffix
        if same_kind or (found.table.delimiter == ";" and delimiter == ","):
            delimiter = found.table.delimiter
    _save_text(header, table.columns, path, delimiter)


def _save_text(
    header: list[list[str]], columns: Sequence[pa.Array], path: Path, delimiter: str
) -> None:
    # An empty cell needs quotes where it would otherwise vanish.
    quote_empty = delimiter == " " or len(columns) == 1
    with replacing(path) as stream:
        for row in header:
            cells = _escaped(pa.array(row, pa.string()), delimiter, quote_empty)
            stream.write(f"{delimiter.join(cells.to_pylist())}\n".encode())
        if count := len(columns[0]):
            # All columns are escaped at once, since a wide table has many short ones.
            chunks = [c for own in columns for c in pa.chunked_array(as_text(own)).chunks]
            cells = _escaped(pa.chunked_array(chunks), delimiter, quote_empty)
            starts = range(0, len(cells), count)
            write_rows(stream, [cells[s : s + count].combine_chunks() for s in starts], delimiter)


def _escaped(cells: pa.ChunkedArray, delimiter: str, quote_empty: bool) -> pa.ChunkedArray:
    """Quote the cells that need it, and keep a spreadsheet from running any as a formula."""
    risky = pc.match_substring_regex(cells, f"^{FORMULA}")
    if pc.any(risky).as_py():
        risky = pc.and_not(risky, pc.match_substring_regex(cells, r"^[-+]*[\d.,]*([eE][-+]?\d+)?$"))
        cells = pc.if_else(risky, pc.binary_join_element_wise("'", cells, ""), cells)
    special = f'["\n\r\\x{ord(delimiter):02x}]' + "|^$" * quote_empty
    if not pc.any(needs_quotes := pc.match_substring_regex(cells, special)).as_py():
        return cells
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(needs_quotes, quoted, cells)
