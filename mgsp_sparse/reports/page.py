"""`report`: run the analyses, and put their results on one page."""

import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path
from typing import cast

from numpy.typing import ArrayLike

from .. import __version__, _checks, _html
from .._progress import long_call
from .._progress import report as show_progress
from .._resources import optional
from .._words import inert
from ..errors import InputError, MGSPWarning
from ..graph import MultilayerGraph, Reading, structure_of
from ..io import read
from ..io.files import replacing

_ROWS_SHOWN = 24


@dataclass(frozen=True, repr=False)
class Report:
    """The result of `report`.

    Attributes
    ----------
    html : str
        The whole page.
    sentences : dict of str to str
        What each part says, by its title.
    left_out : dict of str to str
        The reason for each part that does not apply.
    """

    html: str
    sentences: dict[str, str]
    left_out: dict[str, str]

    def __repr__(self) -> str:
        return f"<Report: {len(self.sentences)} parts, {len(self.html) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 40em; border: 0"'
        return f'<iframe {frame} srcdoc="{escape(self.html)}"></iframe>'


@long_call
def report(
    g: MultilayerGraph | str | PathLike[str],
    path: str | PathLike[str] | None = None,
    *,
    n_clusters: int | None = None,
    infection: ArrayLike | None = None,
    recovery: ArrayLike | None = None,
    seed: _checks.Seed = 0,
    title: str | None = None,
) -> Report:
    """Analyse a graph, and make one HTML page of the results that opens without a network.

    Parameters
    ----------
    g : MultilayerGraph, or a file that `read` takes without options
    path : str or pathlib.Path, optional
        Where to write the page.
    n_clusters : int, optional
        By default, the best number up to 20.
    infection, recovery : float or array_like, optional
        The rates of `SIS`, for a verdict on cascades.
    seed : int, numpy.random.Generator or None
    title : str, optional
        By default, the name of the file.

    Returns
    -------
    Report
    """
    warned: list[str] = []
    if isinstance(g, str | PathLike):
        with warnings.catch_warnings(record=True, action="always", category=MGSPWarning) as caught:
            g = cast(MultilayerGraph, read(g))  # `structure_of` refuses a stored spectrum
        warned = [str(warning.message) for warning in caught or ()]
    structure_of(g, "pass a graph or the name of a file")
    rates = "--infection RATE --recovery RATE"
    if isinstance(infection, int | float) and isinstance(recovery, int | float):
        rates = f"--infection {infection:g} --recovery {recovery:g}"
    source = "FILE" if g.reading is None else shlex.quote(Path(g.reading.source).name)
    origin = Origin(title, source, rates, g.reading, warned)
    return build_report(g, path, origin, n_clusters, (infection, recovery), seed)


@dataclass(frozen=True)
class Origin:
    """Where a report's graph came from; `graph` and `rates` are text for a command line."""

    title: str | None
    graph: str
    rates: str
    reading: Reading | None
    warnings: list[str]


def build_report(
    g: MultilayerGraph,
    path: str | PathLike[str] | None,
    origin: Origin,
    n_clusters: int | None,
    rates: tuple[ArrayLike | None, ArrayLike | None],
    seed: _checks.Seed,
) -> Report:
    """Make a report, and write it if there is a path."""
    for module in ("matplotlib", "bokeh", "jinja2"):
        optional(module, "plot")
    from ..analysis.cascade import SIS
    from .findings import Findings

    infection, recovery = rates
    if (infection is None) != (recovery is None):
        raise InputError("A verdict on cascades needs both infection and recovery.")
    model = None if infection is None or recovery is None else SIS(g, infection, recovery)
    if n_clusters is not None:
        _checks.integer("n_clusters", n_clusters, 1, g.n_entities, "one for each entity")
    findings = Findings(g, origin.reading, n_clusters, model, _checks.seed(seed))
    parts = findings.parts()
    parts[0].notes += origin.warnings

    show_progress("Drawing the map")
    script, map_element = findings.map_components()
    name = Path(origin.reading.source).resolve().name if origin.reading else "A multilayer graph"
    html = _rendered(parts, origin, origin.title or name, script, map_element)
    if path is not None:
        with replacing(path) as stream:
            stream.write(html.encode())
    return Report(
        html,
        {part.title: part.sentence for part in parts if part.sentence},
        {part.title: part.reason for part in parts if not part.sentence},
    )


def _rendered(
    parts: Sequence[object], origin: Origin, title: str, script: str, element: str
) -> str:
    import jinja2
    from bokeh.resources import Resources

    def command(text: str) -> str:
        return "mgsp " + text.format(graph=origin.graph, rates=origin.rates)

    loader = jinja2.PackageLoader("mgsp_sparse", "reports")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters.update(
        inert=inert, command=command, table=lambda columns: _html.table(columns, _ROWS_SHOWN)
    )
    library = Resources("inline", components=["bokeh", "bokeh-widgets"], log_level="warn")
    return environment.get_template("page.html").render(
        title=title,
        parts=parts,
        version=__version__,
        scripts=library.render_js() + script if script else "",
        map=element,
    )
