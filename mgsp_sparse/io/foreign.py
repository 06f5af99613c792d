"""Kinds of file that users bring and we do not read; each is named, and not taken for a table."""

import re
from typing import NamedTuple

from .files import Source


class Foreign(NamedTuple):
    """What a file is, a pattern for its name and one for its start, and what to do instead."""

    kind: str
    name: str
    start: bytes
    remedy: str = "export its edges as CSV or GraphML"


_NO_NAME = r"(?!)"  # no name tells these; only their start does
_VIA_MATPOWER = "convert it to a MATPOWER case, or load it in pandapower for io.from_pandapower"
# The first record: a change code and the base power, and after any more numbers a comment.
_PSSE = rb"\s*(@!IC|[01][ ,]+\d+\.\d+[ ,\d.]*/|[01], *100\.0+, *[23]\d, *[01], *[01], *[56]0)"
_KINDS = [
    Foreign("a PSS/E case", r"\.(rawx|sav)$", _PSSE, _VIA_MATPOWER),
    Foreign("a PSLF case", r"\.epc$", b"", _VIA_MATPOWER),
    Foreign("a PowerWorld file", r"\.(pwb|pwd|aux)$", b"", _VIA_MATPOWER),
    Foreign("an OpenDSS script", r"\.dss$", b""),
    Foreign("a CIM model", _NO_NAME, rb"(?s).*<rdf:RDF", _VIA_MATPOWER),
    Foreign(
        "a MATLAB data file", _NO_NAME, rb"MATLAB \d", "save the case as .m, or a matrix as .mtx"
    ),
    Foreign("a GEXF file", r"\.gexf$", rb"(?s).*<gexf"),
    Foreign("a Gephi project", r"\.gephi$", b""),
    Foreign("a Graphviz file", r"\.(dot|gv)$", rb"\s*(strict\s+)?(di)?graph\b[^\n,;]*\{"),
    Foreign("a UCINET DL file", _NO_NAME, rb"(?i)\s*DL\s+N\s*="),
    Foreign("a shapefile", r"\.(shp|shx|dbf)$", b""),
    Foreign(
        "a packet capture",
        r"\.pcap(ng)?$",
        rb"\xd4\xc3\xb2\xa1|\n\r\r\n",
        "export its flows as CSV",
    ),
    Foreign(
        "an HDF5 or netCDF file",
        r"\.(h5|hdf5|nc)$",
        rb"\x89HDF|CDF[\x01\x02]",
        "load it in its own library; io.from_pypsa takes a PyPSA network",
    ),
    Foreign(
        "a pickle", r"\.(pkl|pickle|gpickle)$", b"", "load it yourself, and see mgsp_sparse.io"
    ),
    Foreign(
        "a JSON file",
        r"\.(geo)?json$",
        rb'\s*(\[\s*)?\{\s*"',
        "load it in its own library, and see mgsp_sparse.io",
    ),
    Foreign(
        "an archive",
        r"\.(zip|tar|tgz|7z|bz2|xz|zst)$",
        b"",
        "unpack it; of compressions, gzip is read",
    ),
    Foreign(
        "a PDF or an HTML page",
        r"\.(pdf|html?)$",
        rb"(?i)%PDF|\s*<(!doctype html|html)",
        "download the data itself",
    ),
    Foreign("a Git LFS pointer", _NO_NAME, rb"version https://git-lfs", "fetch the file itself"),
]


def refuse_foreign(file: Source) -> None:
    """Refuse a file of a known kind that we do not read."""
    for kind, name, start, remedy in _KINDS:
        if re.search(name, file.plain_name) or (start and re.match(start, file.opening)):
            raise file.invalid(f"this is {kind}, which is not read; {remedy}.")
