"""The formats, and how each is recognised. To add one, write its module and list it here."""

import importlib
import re
from types import ModuleType
from typing import NamedTuple

from .. import _checks
from .files import Source
from .unsupported import refuse_unsupported


class Format(NamedTuple):
    """A format's module, and the patterns that detect its files.

    The module has `read`, and `write` if the format is `written`. `name` matches the file's name,
    `magic` its first bytes, and `signature` its text. A `folder` of this format has these files.
    """

    module: str
    name: str
    magic: bytes = b""
    signature: bytes = b""
    folder: tuple[str, ...] = ()
    written: bool = False


_MPX = rb"(?m)^#(EDGES|LAYERS|ACTORS|TYPE( +multi\w+)?|VERTICES|\w+ ATTRIBUTES)[ \t]*$"
_INFOMAP = rb"(?mi)^\*(vertices|multilayer|multiplex|intra|inter|states)[ \t\d]*$"
_MATPOWER = rb"(?m)^[ \t]*mpc\.(bus|version|baseMVA)[ \t]*="
_KONECT = rb"\A%[ \t]*(sym|asym|bip)[ \t]+\w+[ \t]*\n"

FORMATS = {
    "csv": Format("formats.edge_table", r"\.[ct]sv$", written=True),
    "parquet": Format("formats.parquet", r"\.(parquet|pq)$", magic=rb"PAR1", written=True),
    "comune": Format("formats.comune", r"_multiplex\.edges$"),
    "mpx": Format("formats.mpx", r"\.mpx$", signature=_MPX, written=True),
    "matpower": Format("formats.matpower", r"\.m$", signature=_MATPOWER),
    "muxviz": Format("formats.muxviz", r"_config\.txt$", written=True),
    "infomap": Format("formats.infomap", r"\.net$", signature=_INFOMAP, written=True),
    "tns": Format("formats.tns", r"\.tns$", signature=rb"\A\s*sptensor\s", written=True),
    "mtx": Format("formats.supra", r"\.mtx$", signature=rb"\A\s*%%MatrixMarket"),
    "graphml": Format("formats.graphml", r"\.graphml$", signature=rb"<graphml[\s>]"),
    "gml": Format("formats.gml", r"\.gml$", signature=rb"(?m)^\s*graph\s*\["),
    "konect": Format("formats.konect", r"\.konect$", signature=_KONECT),
    "tntp": Format("formats.tntp", r"\.tntp$", signature=rb"(?m)^<END OF METADATA>"),
    "epanet": Format("formats.epanet", r"\.inp$", signature=rb"(?mi)^\[(JUNCTIONS|PIPES)\]"),
    "excel": Format("formats.excel", r"\.(xlsx|xlsm|xls|ods)$"),
    "gridkit": Format("formats.gridkit", r"(?!)", folder=("buses.csv", "lines.csv")),
    "mgsp": Format("store.content", r"\.mgsp$", magic=rb"(?s)PK.{28}mgsp\.json", written=True),
    "npz": Format("formats.supra", r"\.npz$", magic=rb"PK\x03\x04"),
}
_ALIASES = {"tsv": "csv"}


def module_of(format: str) -> ModuleType:
    """Return the module of a format."""
    return importlib.import_module(f".{FORMATS[format].module}", __package__)


def named(format: str | None) -> str | None:
    """Return the format that the user named, checked."""
    return format and _checks.choice("format", _ALIASES.get(format, format), FORMATS)


def by_name(name: str) -> str | None:
    """Return the format that a file's name indicates, if any."""
    return next((key for key, format in FORMATS.items() if re.search(format.name, name)), None)


def by_magic(file: Source) -> str | None:
    """Return the format that a file's first bytes indicate, if any."""
    signs = ((key, format.magic) for key, format in FORMATS.items() if format.magic)
    return next((key for key, magic in signs if re.match(magic, file.opening)), None)


def detect(file: Source, has_columns: bool) -> str:
    """Detect a format from the file's name, first bytes or signature; the default is CSV."""
    if found := by_name(file.plain_name):
        return found
    if not has_columns:
        refuse_unsupported(file)
    if found := by_magic(file):
        return found
    if has_columns:
        return "csv"
    for key, format in FORMATS.items():
        if format.signature and re.search(format.signature, file.text[: 2**16]):
            return key
    return "muxviz" if module_of("muxviz").is_config(file) else "csv"
