"""Plots of readings over time, and of the alarms that they or a log raise."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from .. import _checks
from .._layer_text import layer_text
from .._words import counted, listed
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..timeseries import Alarms, Readings, SensorModel
from ..timeseries.alarms import instant
from ..timeseries.readings import ReadingsLike, as_readings
from ..timeseries.validation import BAND
from .canvas import axes, caption, literal
from .flat_view import draw_edges
from .positions import positions_of
from .sketch import edge_rows

_DEFAULT_CHANNELS, _MOST_CHANNELS = 4, 24
# More rows than these would be narrower than a pixel, and short gaps or alarms would vanish.
_MOST_ROWS, _MOST_CELLS = 350, 400
# A forecast is drawn after this many times its length of readings, and at least so many rows.
_HISTORY_RATIO, _LEAST_HISTORY = 4, 48
_MOST_BLAMED, _MOST_NAMED = 30, 4
# For ticks that are years, months, days, hours, minutes and seconds apart.
_DATE_FORMATS = {
    "formats": ["%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
    "zero_formats": ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"],
    "offset_formats": ["", "", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y"],
}
_REMEDY = "pass the result of a model's detect, or of detect_events"


def readings(
    result: ReadingsLike,
    channels: Sequence[Hashable] | None = None,
    *,
    measured: ReadingsLike | None = None,
    rows: slice | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot some channels over time, with their estimates and the 90% bands of those.

    Parameters
    ----------
    result : Readings, pandas.DataFrame, or array_like of shape (T, C)
        Readings as they were measured, or as a model has filled, denoised or forecast them.
    channels : sequence of labels, optional
        Each gets a panel. By default, the four with the most estimates.
    measured : Readings, pandas.DataFrame or array_like, optional
        What the model was given. It is drawn before a forecast, and behind denoised readings.
    rows : slice, optional
        The rows to draw. By default all, or the 350 in a row that hold the most estimates.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
        The panels are its `child_axes`.
    """
    data = as_readings(result)
    given = None if measured is None else as_readings(measured)
    columns = _most_estimated(data) if channels is None else columns_of(data, channels)
    filled = np.zeros((len(data.values), len(columns)), bool)
    if data.filled is not None:
        filled = data.filled[:, columns]
    is_forecast = filled.any() and (filled | np.isnan(data.values[:, columns])).all()
    if rows is None:
        rows = slice(None) if is_forecast else _busiest_rows(filled)
    x = _x_of(data)[_checks.instance("rows", rows, slice, "write rows=slice(100, 200)")]
    if not len(x):
        raise InputError(f"rows={rows} holds none of the {len(data.values):,} rows.")

    ax = axes(ax, (9, 1.1 + 1.45 * len(columns)))
    panels = _panels(ax, [1] * len(columns))
    if given is not None:
        history = slice(-max(_HISTORY_RATIO * len(x), _LEAST_HISTORY), None)
        given_rows = history if is_forecast else rows
        given_columns = columns_of(given, data.channels[columns].tolist())
        style, colour = ("-", "C0") if is_forecast else (".", "0.6")
        given_x = _x_of(given)[given_rows]
        for panel, column in zip(panels, given_columns, strict=True):
            values = given.values[given_rows, column]
            panel.plot(given_x, values, style, color=colour, lw=1, ms=3, label="measured")
        if is_forecast and data.times is None:
            x = x + len(given.values)
    for panel, column, estimated in zip(panels, columns, filled[rows].T, strict=True):
        std = None if data.std is None else data.std[rows, column]
        name = "forecast" if is_forecast else "filled"
        bounds = (-np.inf, np.inf) if data._bounds is None else data._bounds[:, column].tolist()
        _draw_channel(panel, x, data.values[rows, column], std, bounds, estimated, name)
        label = data.channels.tolist()[column]
        unit = f" ({data.units[label]})" if label in data.units else ""
        panel.set_title(literal(f"{label}{unit}", 60), loc="left", fontsize=9, pad=2)

    _legend(panels)
    notes = ["row" if data.times is None else "time"]
    if data._grid is not None and data._grid.zone.aware:
        notes = ["time in UTC"]
    if len(columns) < len(data.channels):
        notes.append(f"{len(columns)} of {len(data.channels):,} channels")
    if len(x) < len(data.values):
        notes.append(f"{len(x):,} of {len(data.values):,} rows")
    panels[-1].set_xlabel("; ".join(notes))
    if data.times is not None:
        _show_dates(panels[-1])
    return ax


def _x_of(data: Readings) -> np.ndarray:
    return np.arange(len(data.values)) if data.times is None else date2num(data.times)


def _most_estimated(data: Readings) -> np.ndarray:
    counts = np.zeros(len(data.channels)) if data.filled is None else data.filled.sum(axis=0)
    return np.argsort(-counts, kind="stable")[:_DEFAULT_CHANNELS]


def columns_of(data: Readings, channels: Sequence[Hashable]) -> np.ndarray:
    """Return the columns of some channels, whose labels match as text."""
    names = [channels] if isinstance(channels, str | int) else list(channels)
    place = {str(label): column for column, label in enumerate(data.channels.tolist())}
    if unknown := [name for name in names if str(name) not in place]:
        raise InputError(
            f"The readings have no channel {unknown[0]!r}; they have {listed(list(place), 5)}."
        )
    _checks.integer("the number of channels to draw", len(names), 1, _MOST_CHANNELS)
    return np.array([place[str(name)] for name in names])


def _busiest_rows(filled: np.ndarray) -> slice:
    """Return the last of the runs of rows that hold the most estimates."""
    if len(filled) <= _MOST_ROWS:
        return slice(None)
    totals = np.r_[0, np.cumsum(filled.sum(axis=1))]
    counts = totals[_MOST_ROWS:] - totals[:-_MOST_ROWS]
    start = len(counts) - 1 - int(counts[::-1].argmax())
    return slice(start, start + _MOST_ROWS)


def _draw_channel(
    ax: Axes,
    x: np.ndarray,
    values: np.ndarray,
    std: np.ndarray | None,
    bounds: Sequence[float],
    estimated: np.ndarray,
    name: str,
) -> None:
    if not estimated.all():
        denoised = std is not None and (std[~estimated] > 0).any()
        label = "denoised" if denoised else "measured"
        ax.plot(x, np.where(estimated, np.nan, values), color="C0", lw=1, label=label)
    if estimated.any():
        # The line of estimates runs on to the reading on either side.
        joined = np.convolve(estimated, np.ones(3))[1:-1] > 0
        line = np.where(joined, values, np.nan)
        ax.plot(x, line, ".-", color="C1", lw=1, ms=3, markevery=estimated.tolist(), label=name)
    if std is not None:
        reach = BAND * np.nan_to_num(std)
        low, high = np.clip([values - reach, values + reach], bounds[0], bounds[1])
        ax.fill_between(x, low, high, color="C1", alpha=0.3, linewidth=0, label="90% band")
    ax.margins(x=0.01)


def _panels(ax: Axes, heights: Sequence[float], width: float = 1) -> list[Axes]:
    """Divide some axes into panels, one above another, that share their time axis."""
    ax.set_axis_off()
    shares = np.array(heights) / sum(heights)
    space = min(0.16 / len(heights), 0.06)
    panels: list[Axes] = []
    for bottom, share in zip(1 - np.cumsum(shares), shares, strict=True):
        first = panels[0] if panels else None
        panels.append(ax.inset_axes((0, bottom, width, share - space), sharex=first))
        panels[-1].tick_params(labelbottom=len(panels) == len(heights), labelsize=8)
    return panels


def _legend(panels: list[Axes]) -> None:
    """Explain the marks of all panels, in one line above the first."""
    marks = {mark.get_label(): mark for p in panels for mark in p.get_legend_handles_labels()[0]}
    panels[0].legend(
        handles=marks.values(),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        ncols=len(marks),
        frameon=False,
        fontsize=8,
    )


def _show_dates(ax: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, **_DATE_FORMATS))


def alarms(result: Alarms, count: int = 12, *, ax: Axes | None = None) -> Axes:
    """Plot the score over time with its alarms, and under it the channels that are most to blame.

    Parameters
    ----------
    result : Alarms
        Of readings, or of a log.
    count : int
        The most channels, or entities of a log, to show.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
        The two panels and the colour bar are its `child_axes`.
    """
    _checks.instance("result", result, Alarms, _REMEDY)
    names, blamed = result.most_blamed(_checks.integer("count", count, 1))
    lines = max(len(names), 4)
    ax = axes(ax, (9, 2.9 + 0.2 * lines))
    above, below = _panels(ax, [10, lines + 1], 0.96)
    x = _time_axis(below, result.times, len(result.scores))
    step = np.diff(np.sort(x)).min() if len(x) > 1 else 1.0

    above.plot(x, result.scores, color="C0", lw=0.8)
    above.axhline(result.threshold, color="C3", lw=0.8, linestyle="--", label="threshold")
    spans = [(x[first] - step / 2, x[last] - x[first] + step) for first, last in result.spans]
    full_height = above.get_xaxis_transform()
    above.broken_barh(spans, (0, 1), transform=full_height, color="C3", alpha=0.25, label="alarm")
    if result.threshold > 0 and np.any(result.scores > 10 * result.threshold):
        above.set_yscale("symlog", linthresh=result.threshold)
    above.set_ylabel("score")
    above.set_title(counted(len(spans), "alarm"), loc="left", fontsize=10, pad=3)
    _legend([above])

    # A cell shows the highest score of the rows that it covers.
    start, length = x.min() - step / 2, np.ptp(x) + step
    cells = np.zeros((min(round(length / step), _MOST_CELLS), max(len(names), 1)))
    np.fmax.at(cells[:, : len(names)], ((x - start) / length * len(cells)).astype(int), blamed)
    extent = (start, start + length, cells.shape[1] - 0.5, -0.5)
    image = below.imshow(cells.T, "Reds", aspect="auto", interpolation="nearest", extent=extent)
    image.set_clim(0, max(cells.max(), result.threshold))  # what is normal stays pale
    below.set_yticks(range(len(names)), [literal(name) for name in names])
    key = ax.inset_axes((0.975, 0, 0.015, 0.9 * (lines + 1) / (lines + 11)))
    ax.figure.colorbar(image, cax=key, label="blame").ax.tick_params(labelsize=8)
    return ax


def _time_axis(ax: Axes, times: np.ndarray | None, rows: int) -> np.ndarray:
    """Label the axis with dates, numbers or names, and return where each row lies on it."""
    if times is None:
        ax.set_xlabel("row")
        return np.arange(rows, dtype=float)
    if times.dtype.kind in "iuf":
        ax.set_xlabel("time")
        return times.astype(float)
    dates = times if times.dtype.kind == "M" else np.array([instant(t) for t in times.tolist()])
    if not np.isnat(dates).any() and len(np.unique(dates)) == rows:
        _show_dates(ax)
        return date2num(dates)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: literal(times[int(x) % rows])))
    return np.arange(rows, dtype=float)


def blame(
    result: Alarms,
    source: SensorModel | MultilayerGraph,
    t: Hashable | None = None,
    *,
    until: Hashable | None = None,
    positions: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the network, and mark the sites that are to blame for an alarm.

    Parameters
    ----------
    result : Alarms
    source : SensorModel or MultilayerGraph
        What raised the alarms: a model that has a graph, or a log.
    t, until : int or a time, optional
        A row, or the first and the last of a span, as for `Alarms.behind`. By default, the alarm
        with the highest score.
    positions : array_like, shape (N, 2), optional
        By default the graph's coordinates, or else a layout.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    _checks.instance("result", result, Alarms, _REMEDY)
    g, entity_of = _sites_of(result, source)
    first, last = _span(result, t, until)
    culprits = result.behind(first, _MOST_BLAMED, until=last)
    structure, (xy, position_note) = structure_of(g), positions_of(g, positions)
    is_log = g is source
    drawn = {label: e for label, e in entity_of.items() if e >= 0 and np.isfinite(xy[e, 0])}

    ax, notes = axes(ax, (8, 6.4)), [position_note]
    layers = np.arange(first, last + 1) if is_log else np.arange(g.n_layers)
    notes.append(draw_edges(ax, xy, structure.nodes.entity[edge_rows(structure, layers)]))
    notes.append("Lines are the events of that time" if is_log else "Dots are the sensors")
    x, y = xy[np.unique(np.fromiter(drawn.values(), np.int64))].T
    size = float(np.clip(20_000 / max(len(x), 1), 0.6, 14))
    ax.scatter(x, y, size, color="0.35", linewidths=0, zorder=3, rasterized=size < 4)
    if unplaced := [label for label, _ in culprits[:_MOST_NAMED] if label not in drawn]:
        notes.append(f"To blame, but not on the map: {literal(listed(unplaced, _MOST_NAMED), 90)}")
    placed = [(name, drawn[name], score) for name, score in culprits if name in drawn]
    _draw_culprits(ax, xy, placed, result.threshold)

    names = result._row_labels[sorted({first, last})]
    names = names.astype("datetime64[s]") if names.dtype.kind == "M" else names
    when = " to ".join(literal(layer_text(g, name)) for name in names)
    when = f"row {when}" if result.times is None else when
    verdict = "Alarm" if result.active[first : last + 1].any() else "No alarm"
    ax.set_title(f"{verdict}: {when}")
    caption(ax, notes)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _sites_of(
    result: Alarms, source: SensorModel | MultilayerGraph
) -> tuple[MultilayerGraph, dict[Hashable, int]]:
    """Return the graph, and the entity at which each channel sits, or −1."""
    if isinstance(source, SensorModel):
        if source.graph is None:
            raise InputError("The model has no graph to draw; fit SensorModel(graph) instead.")
        g, labels = source.graph, source.channels
        entities = source._learned.located.in_graph_entity
        fits = np.array_equal(labels, result.channels)
    else:
        g = _checks.instance("source", source, MultilayerGraph, "pass the model, or the log")
        labels, entities = g.entities, np.arange(g.n_entities)
        fits = np.array_equal(labels, result.channels) and g.n_layers == len(result.scores)
    if not fits:
        raise InputError(
            "These alarms have another source; pass the model or log that raised them."
        )
    return g, dict(zip(labels.tolist(), entities.tolist(), strict=True))


def _span(result: Alarms, t: Hashable | None, until: Hashable | None) -> tuple[int, int]:
    """Return the rows that were asked for; or the worst alarm's; or else the worst row."""
    if t is not None:
        first = result._position(t)
        return first, first if until is None else result._position(until)
    if until is not None:
        raise InputError("until= ends a span that starts at t; give t too.")
    peak = int(np.nan_to_num(result.scores, nan=-np.inf).argmax())
    around = [(first, last) for first, last in result.spans.tolist() if first <= peak <= last]
    return around[0] if around else (peak, peak)


def _draw_culprits(
    ax: Axes, xy: np.ndarray, culprits: list[tuple[Hashable, int, float]], threshold: float
) -> None:
    """Draw a disc for each site; name the worst channel, and the next few above the threshold."""
    if not culprits:
        return
    worst = {entity: score for _, entity, score in reversed(culprits)}
    sites = sorted(worst, key=worst.__getitem__)
    scores = np.array([worst[site] for site in sites])
    highest = max(scores.max(), threshold)
    (x, y), areas = xy[sites].T, 15 + 300 * (scores / highest) ** 2
    discs = ax.scatter(
        x, y, areas, scores, cmap="Reds", vmin=0, vmax=highest, edgecolors="0.3", lw=0.5, zorder=4
    )
    ax.figure.colorbar(discs, ax=ax, shrink=0.6, label="blame")
    # Sites of one fault lie close together, so the names are fanned out, the highest on top.
    named = culprits[: np.clip(sum(score > threshold for *_, score in culprits), 1, _MOST_NAMED)]
    by_height = sorted(enumerate(named, 1), key=lambda item: -xy[item[1][1], 1])
    for place, (rank, (name, entity, _)) in enumerate(by_height):
        ax.annotate(
            f"{rank}. {literal(name)}",
            xy[entity],
            (22, 16 * ((len(named) - 1) / 2 - place)),
            textcoords="offset points",
            va="center",
            fontsize=9,
            zorder=5,
            bbox={"facecolor": "white", "edgecolor": "C3", "linewidth": 0.5, "pad": 1.5},
            arrowprops={"arrowstyle": "-", "color": "C3", "lw": 0.8, "relpos": (0, 0.5)},
        )
