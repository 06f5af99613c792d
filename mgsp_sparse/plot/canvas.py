"""What all plots share: axes, labels, captions and colours."""

import textwrap
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from .._words import inert
from ..errors import InputError
from ..io.files import as_path, replacing

N_COLOURS = 20
# Up to this many entities, each is named.
MOST_NAMES = 40

_saving = threading.local()


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    if (figure := getattr(_saving, "figure", None)) is not None:
        figure.set_size_inches(size)
        return figure.subplots()
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def picture_format(path: str | PathLike[str]) -> str:
    """Return the format that a file's name asks for."""
    kind = as_path(path).suffix.lower()[1:]
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot draw to {path}; end the name in .png, .svg or .pdf.")
    return kind


@contextmanager
def saving(path: str | PathLike[str]) -> Iterator[None]:
    """Save the plot that is made inside this block, without pyplot, which may need a screen."""
    _saving.figure = figure = Figure(layout="constrained")
    try:
        yield
    finally:
        _saving.figure = None
    with replacing(path) as stream:
        figure.savefig(stream, format=picture_format(path), dpi=130)


def literal(label: object, most: int = 32) -> str:
    """Return a label that matplotlib shows as it is, and not as a formula."""
    text = inert(label)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def caption(ax: Axes, notes: Iterable[str]) -> None:
    """Say under a picture what it shows and leaves out."""
    text = textwrap.fill(" ".join(f"{note}." for note in notes if note), 90)
    ax.text(
        0.5, -0.01, text, transform=ax.transAxes, ha="center", va="top", fontsize=9, color="0.3"
    )


def cluster_colours(count: int) -> np.ndarray:
    """Return a distinct colour for each of some clusters, repeating after twenty."""
    palette = colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    return palette[np.arange(count) % N_COLOURS]
