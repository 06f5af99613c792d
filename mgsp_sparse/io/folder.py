"""Sorting several files into edges, nodes and dependencies, and naming their layers."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import FormatError, InputError, warn
from ..graph import labels
from .files import Source, file_errors, plain_name
from .registry import FORMATS, by_magic, by_name
from .tables.column_names import is_header
from .tables.node_key import ID_NAMES
from .tables.table import simplified

_EDGES = r"(?i:[-_. ]?(arcs|edges|edgelist|links))$|_E$"
_NODES = r"(?i:[-_. ]?(nodes|nodelist|vertices|buses))$|_V$|^(?i:nodes|vertices)[-_. ]"
_DEPENDENCIES = r"(?i)interdep|dependenc"
# These endings belong to no one format, but are common for tables.
_TABLE_ENDINGS = (".txt", ".edges", ".edg", ".edgelist", ".dat")
_IGNORED_NAMES = r"(?i)[._]|(readme|licen[cs]e|copying|citation)(\.(md|txt|rst|cff))?$"
_PART = r"part[-._]|data_\d"
_DEEPEST_PARTITION = 16
# In these formats, the reader of one file also reads the files beside it.
_MAIN_FILE_FORMATS = ("comune", "muxviz")


@dataclass
class Files:
    """The files of one graph."""

    edges: list[Path]
    nodes: list[Path] = field(default_factory=list)
    dependencies: list[Path] = field(default_factory=list)


def stem(path: Path) -> str:
    """Return a file's name without its endings."""
    name = re.sub(r"(?i)\.gz$", "", path.name)
    return name.removeprefix("out.") if name.startswith("out.") else Path(name).stem


def layer_names(paths: list[Path]) -> list[str]:
    """Name a layer after each file, without a suffix such as "_edges" if the names stay unique."""
    stems = [stem(path) for path in paths]
    short = [re.sub(_EDGES, "", name) or name for name in stems]
    in_folder = [f"{path.absolute().parent.name}/{stem(path)}" for path in paths]
    for names in (short, stems, in_folder, [path.name for path in paths]):
        if len(set(names)) == len(names):
            return names
    raise InputError(
        f"Two of the files {labels.sample([str(path) for path in paths])} would give their "
        "layers one name; list each once, or rename one."
    )


def layer_of_nodes(path: Path, layers: list[str]) -> str | None:
    """Return the layer after which a node table is named, if any."""
    name = re.sub(_NODES, "", stem(path)).casefold()
    return next((layer for layer in layers if layer.casefold() == name), None)


def of_folder(folder: Path) -> str | None:
    """Return the format of a folder that is one data set, or None if each file is a layer."""
    for key, format in FORMATS.items():
        if format.folder and all((folder / name).is_file() for name in format.folder):
            return key
    listed = files_listed(folder)
    formats = {path: _format_within(path) for path in listed}
    parts = [path for path in listed if formats[path] == "parquet"]
    if any(path.is_dir() or re.match(_PART, path.name) for path in parts):
        return "parquet"
    has_roles = any(re.search(role, stem(p)) for p in parts for role in (_NODES, _DEPENDENCIES))
    return "parquet" if set(formats.values()) - {None} == {"parquet"} and not has_roles else None


def _format_within(path: Path) -> str | None:
    """Return the format of a file; for a folder, descend through its first entries to a file."""
    for _ in range(_DEEPEST_PARTITION):
        if not path.is_dir():
            return _format_of(path) or (by_magic(Source(path)) if path.is_file() else None)
        path = next(iter(files_listed(path)), path)
    return None


def main_file(folder: Path) -> Path | None:
    """Return the one file of a folder through which all the others are read, if there is one."""
    main = [path for path in files_listed(folder) if _format_of(path) in _MAIN_FILE_FORMATS]
    return main[0] if len(main) == 1 else None


def files_in(folder: Path, encoding: str | None) -> Files:
    """Sort a folder's files by their names; a warning lists those that are left out."""
    files, others = Files([]), []
    for path in files_listed(folder):
        if path.is_dir() or not _format_of(path):
            others.append(path.name)
        elif re.search(_DEPENDENCIES, stem(path)):
            files.dependencies.append(path)
        elif _lists_nodes(path, encoding):
            files.nodes.append(path)
        else:
            files.edges.append(path)
    if not files.edges:
        raise FormatError(f"{folder} holds no file of edges in a known format; name the files.")
    if others:
        warn(f"{folder}: left out {labels.sample(others)}, whose names match no graph format.")
    return files


def files_listed(folder: Path) -> list[Path]:
    """Return a folder's entries in natural order, without hidden files, READMEs and licences."""
    with file_errors("read", folder):
        names = [path.name for path in folder.iterdir() if not re.match(_IGNORED_NAMES, path.name)]
    return [folder / name for name in labels.encode("files", [names])[1].tolist()]


def _format_of(path: Path) -> str | None:
    name = plain_name(path)
    return by_name(name) or (
        "csv" if name.endswith(_TABLE_ENDINGS) or name.startswith("out.") else None
    )


def _lists_nodes(path: Path, encoding: str | None) -> bool:
    """Tell a node table by its name or its first column, unless it has a source and a target."""
    first_line = Source(path, encoding).opening.decode("utf-8-sig", "replace").partition("\n")[0]
    cells = re.split(r"[,;\t|]", first_line)
    if is_header(cells, {}):
        return False
    return bool(re.search(_NODES, stem(path))) or simplified(cells[0]) in ID_NAMES
