"""The formats, and how each is recognised. To add one, write its module and list it here."""

import importlib
import re
from types import ModuleType
from typing import NamedTuple

from .. import _checks
from .files import Source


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


_NO_NAME = r"(?!)"  # matches no name, for kinds that only their content identifies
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
    "gridkit": Format("formats.gridkit", _NO_NAME, folder=("buses.csv", "lines.csv")),
    "mgsp": Format("store.content", r"\.mgsp$", magic=rb"(?s)PK.{28}mgsp\.json", written=True),
    "npz": Format("formats.supra", r"\.npz$", magic=rb"PK\x03\x04"),
}
_ALIASES = {"tsv": "csv"}

_EXPORT = "export its edges as CSV or GraphML"
_VIA_MATPOWER = "convert it to a MATPOWER case, or load it in pandapower for io.from_pandapower"
_VIA_LIBRARY = "load it in its own library, and see mgsp_sparse.io"
_VIA_PYPSA = "load it in its own library; io.from_pypsa takes a PyPSA network"
_DOWNLOAD = "download the data itself"
# PSS/E's first record has a change code, the base power, perhaps more numbers, and a comment.
_PSSE = rb"\s*(@!IC|[01][ ,]+\d+\.\d+[ ,\d.]*/|[01], *100\.0+, *[23]\d, *[01], *[01], *[56]0)"
# Files that we recognise but do not read: patterns for the name and the first bytes, and advice.
_UNSUPPORTED = {
    "a PSS/E case": (r"\.(rawx|sav)$", _PSSE, _VIA_MATPOWER),
    "a PSLF case": (r"\.epc$", b"", _VIA_MATPOWER),
    "a PowerWorld file": (r"\.(pwb|pwd|aux)$", b"", _VIA_MATPOWER),
    "an OpenDSS script": (r"\.dss$", b"", _EXPORT),
    "a CIM model": (_NO_NAME, rb"(?s).*<rdf:RDF", _VIA_MATPOWER),
    "a MATLAB data file": (_NO_NAME, rb"MATLAB \d", "save the case as .m, or a matrix as .mtx"),
    "a GEXF file": (r"\.gexf$", rb"(?s).*<gexf", _EXPORT),
    "a Gephi project": (r"\.gephi$", b"", _EXPORT),
    "a Graphviz file": (r"\.(dot|gv)$", rb"\s*(strict\s+)?(di)?graph\b[^\n,;]*\{", _EXPORT),
    "a UCINET DL file": (_NO_NAME, rb"(?i)\s*DL\s+N\s*=", _EXPORT),
    "a shapefile": (r"\.(shp|shx|dbf)$", b"", _EXPORT),
    "a packet capture": (r"\.pcap(ng)?$", rb"\xd4\xc3\xb2\xa1|\n\r\r\n", "export its flows as CSV"),
    "an HDF5 or netCDF file": (r"\.(h5|hdf5|nc)$", rb"\x89HDF|CDF[\x01\x02]", _VIA_PYPSA),
    "a pickle": (r"\.(pkl|pickle|gpickle)$", b"", _VIA_LIBRARY),
    "a JSON file": (r"\.(geo)?json$", rb'\s*(\[\s*)?\{\s*"', _VIA_LIBRARY),
    "an archive": (r"\.(zip|tar|tgz|7z|bz2|xz|zst)$", b"", "unpack it, since only gzip is read"),
    "a PDF or an HTML page": (r"\.(pdf|html?)$", rb"(?i)%PDF|\s*<(!doctype html|html)", _DOWNLOAD),
    "a Git LFS pointer": (_NO_NAME, rb"version https://git-lfs", _DOWNLOAD),
}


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
    patterns = ((key, format.magic) for key, format in FORMATS.items() if format.magic)
    return next((key for key, magic in patterns if re.match(magic, file.opening)), None)


def detect(file: Source, has_columns: bool) -> str:
    """Detect a format from the file's name, first bytes or signature; the default is CSV."""
    if found := by_name(file.plain_name):
        return found
    if not has_columns:
        for kind, (name, start, remedy) in _UNSUPPORTED.items():
            if re.search(name, file.plain_name) or (start and re.match(start, file.opening)):
                raise file.invalid(f"this is {kind}, which is not read; {remedy}.")
    if found := by_magic(file):
        return found
    if has_columns:
        return "csv"
    for key, format in FORMATS.items():
        if format.signature and re.search(format.signature, file.text[: 2**16]):
            return key
    return "muxviz" if module_of("muxviz").is_config(file) else "csv"
