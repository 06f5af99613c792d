"""Results as a folder of Parquet files, each written by the worker that holds its rows."""

import re
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from distributed import Client, Future
from pyarrow.parquet import write_table

from .._locations import everywhere, file_system
from ..errors import FileError
from ..graph.tabular import Column, numbered
from ..graph.values import NodeValues
from ..io.files import file_errors
from ..io.tables.export import labelled_columns, plain_table
from .shards import Run
from .waiting import finish

_PART = r"part-\d+\.parquet"


def write_runs(client: Client, runs: Sequence[Future], names: Sequence[str], path: object) -> None:
    """Write the named results; the new folder replaces an old one only once it is complete."""
    place = everywhere(path)
    system, target = file_system(place)
    folder, _, name = target.rstrip("/").rpartition("/")
    stem = f".{name[:100]}.{secrets.token_hex(4)}"
    draft, old = f"{folder}/{stem}.part", f"{folder}/{stem}.old"
    with file_errors("write", place), client.as_current():
        try:
            held = system.find(target) if system.isdir(target) else []
            if not all(
                re.fullmatch(_PART, file.removeprefix(f"{folder}/{name}/")) for file in held
            ):
                raise FileError(
                    f"Cannot write {place}: the folder holds other files; name a new one."
                )
            system.mkdir(draft, create_parents=False)
            files = [f"{draft}/part-{rank:05}.parquet" for rank in range(len(runs))]
            written = [
                client.submit(_write_run, run, list(names), place, file, pure=False)
                for run, file in zip(runs, files, strict=True)
            ]
            finish(client, written, f"the workers to write {place}")
            system.invalidate_cache()
            if len(system.find(draft)) != len(runs):
                raise FileError(f"Cannot write {place}: the workers do not all see this folder.")
            if system.exists(target):
                system.mv(target, old, recursive=True)
            system.mv(draft, target, recursive=True)
            with suppress(FileNotFoundError):
                system.rm(old, recursive=True)
        except NotImplementedError:
            raise FileError(f"Cannot write {place}: that file system can only be read.") from None
        finally:
            with suppress(OSError, NotImplementedError):
                system.rm(draft, recursive=True)


def _write_run(run: Run, names: list[str], place: Path | str, file: str) -> None:
    columns: dict[str, Column] = {}
    for name in names:
        values = run.values[name]
        if isinstance(values, NodeValues) and len(values.shape) == 3:
            columns |= numbered(name, values)
        else:
            columns[name] = values
    table = plain_table(labelled_columns(run.nodes, run.layers, run.entities, columns))
    with file_errors("write", place), file_system(place)[0].open(file, "wb") as stream:
        write_table(table, stream)
