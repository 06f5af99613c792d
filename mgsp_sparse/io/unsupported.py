"""File formats that we recognise but do not read, so that the error can say what to do."""

import re
from typing import NamedTuple

from .files import Source


class Unsupported(NamedTuple):
    """A kind of file, patterns for its name and its first bytes, and advice for the user."""

    kind: str
    name: str
    start: bytes
    remedy: str = "export its edges as CSV or GraphML"


_NO_NAME = r"(?!)"  # matches no name, for kinds that only their first bytes identify
_VIA_MATPOWER = "convert it to a MATPOWER case, or load it in pandapower for io.from_pandapower"
# PSS/E's first record has a change code, the base power, perhaps more numbers, and a comment.
_PSSE = rb"\s*(@!IC|[01][ ,]+\d+\.\d+[ ,\d.]*/|[01], *100\.0+, *[23]\d, *[01], *[01], *[56]0)"
_KINDS = [
    Unsupported("a PSS/E case", r"\.(rawx|sav)$", _PSSE, _VIA_MATPOWER),
    Unsupported("a PSLF case", r"\.epc$", b"", _VIA_MATPOWER),
    Unsupported("a PowerWorld file", r"\.(pwb|pwd|aux)$", b"", _VIA_MATPOWER),
    Unsupported("an OpenDSS script", r"\.dss$", b""),
    Unsupported("a CIM model", _NO_NAME, rb"(?s).*<rdf:RDF", _VIA_MATPOWER),
    Unsupported(
        "a MATLAB data file", _NO_NAME, rb"MATLAB \d", "save the case as .m, or a matrix as .mtx"
    ),
    Unsupported("a GEXF file", r"\.gexf$", rb"(?s).*<gexf"),
    Unsupported("a Gephi project", r"\.gephi$", b""),
    Unsupported("a Graphviz file", r"\.(dot|gv)$", rb"\s*(strict\s+)?(di)?graph\b[^\n,;]*\{"),
    Unsupported("a UCINET DL file", _NO_NAME, rb"(?i)\s*DL\s+N\s*="),
    Unsupported("a shapefile", r"\.(shp|shx|dbf)$", b""),
    Unsupported(
        "a packet capture",
        r"\.pcap(ng)?$",
        rb"\xd4\xc3\xb2\xa1|\n\r\r\n",
        "export its flows as CSV",
    ),
    Unsupported(
        "an HDF5 or netCDF file",
        r"\.(h5|hdf5|nc)$",
        rb"\x89HDF|CDF[\x01\x02]",
        "load it in its own library; io.from_pypsa takes a PyPSA network",
    ),
    Unsupported(
        "a pickle", r"\.(pkl|pickle|gpickle)$", b"", "load it yourself, and see mgsp_sparse.io"
    ),
    Unsupported(
        "a JSON file",
        r"\.(geo)?json$",
        rb'\s*(\[\s*)?\{\s*"',
        "load it in its own library, and see mgsp_sparse.io",
    ),
    Unsupported(
        "an archive",
        r"\.(zip|tar|tgz|7z|bz2|xz|zst)$",
        b"",
        "unpack it; of compressions, gzip is read",
    ),
    Unsupported(
        "a PDF or an HTML page",
        r"\.(pdf|html?)$",
        rb"(?i)%PDF|\s*<(!doctype html|html)",
        "download the data itself",
    ),
    Unsupported(
        "a Git LFS pointer", _NO_NAME, rb"version https://git-lfs", "fetch the file itself"
    ),
]


def refuse_unsupported(file: Source) -> None:
    """Raise if the file is of a known kind that we do not read."""
    for kind, name, start, remedy in _KINDS:
        if re.search(name, file.plain_name) or (start and re.match(start, file.opening)):
            raise file.invalid(f"this is {kind}, which is not read; {remedy}.")
