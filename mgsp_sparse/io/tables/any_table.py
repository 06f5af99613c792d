"""A table of nodes, signals or labels, wherever it is kept."""

from collections.abc import Callable
from typing import Any

from ..files import Source
from ..workbooks.book import is_workbook, sheet_table
from .parquet_table import open_table
from .table import Table


def any_table(file: Source, is_header: Callable[[list[str]], bool], **text: Any) -> Table:
    """Read a table from a workbook, from Parquet, or with these options from text."""
    if not file.path.is_dir() and is_workbook(file):
        return sheet_table(file, is_header)
    return open_table(file, is_header, **text)
