"""The map of a report, drawn by Bokeh: a dot for each entity, or for each cell of a large graph."""

import numpy as np
from bokeh import events
from bokeh.embed import components
from bokeh.layouts import column
from bokeh.models import (
    CDSView,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    IndexFilter,
    Legend,
    LegendItem,
    Select,
    Title,
    WheelZoomTool,
)
from bokeh.plotting import figure
from bokeh.transform import linear_cmap
from matplotlib.colors import to_hex

from .._layer_text import layer_text
from .._words import counted, inert
from ..analysis.clustering import Clustering
from ..graph import MultilayerGraph, structure_of
from ..plot.canvas import N_COLOURS, cluster_colours
from ..plot.choice import layers_to_show
from ..plot.positions import Positions
from ..plot.sketch import Cells, edge_rows, mean_or_mode, sampled

# These keep the page under 20 MB, and quick to pan.
_MOST_DOTS, _CELLS_ACROSS, _MOST_EDGES = 100_000, 200, 120_000
_MOST_LAYERS, _MOST_LISTED = 40, 1_000_000

_SWITCH_LAYER = """
const place = Number(cb_obj.value)
dots.indices = place < 0 ? null : Array.from(members[place])
lines.indices = place < 0 ? null : Array.from(edges[place])
"""
_RESIZE_DOTS_ON_ZOOM = """
dots.glyph.size = Math.min(14, size * Math.max(1, Math.sqrt(width / (cb_obj.x1 - cb_obj.x0))))
"""


class Map:
    """An interactive map of the clusters, with marked weak points and a menu of layers."""

    def __init__(
        self, g: MultilayerGraph, positions: Positions, clusters: Clustering | None
    ) -> None:
        self._graph, self._structure, self._notes = g, structure_of(g), [positions.note]
        # Move the origin first, since float32 cannot separate neighbours that are far from it.
        self._xy = (positions.xy - np.nanmin(positions.xy, axis=0)).astype(np.float32)
        self._figure = figure(
            height=680,
            sizing_mode="stretch_width",
            match_aspect=True,
            tools="pan,reset,save",
            x_axis_location=None,
            y_axis_location=None,
            name="map",
        )
        self._figure.grid.visible, self._figure.toolbar.logo = False, None
        zoom = WheelZoomTool(zoom_on_axis=False)
        self._figure.add_tools(zoom)
        self._figure.toolbar.active_scroll = zoom
        self._dots, self._lines = IndexFilter(name="dots"), IndexFilter(name="lines")
        self._legend = Legend(label_text_font_size="12px", spacing=0, border_line_color=None)
        self._figure.add_layout(self._legend, "right")

        shown = np.flatnonzero(np.isfinite(self._xy[:, 0]) & (self._structure.nodes.counts(1) > 0))
        labels = np.zeros(len(shown), int) if clusters is None else clusters.labels[shown]
        self._dot_of, self._edges = np.full(g.n_entities, -1), np.empty((0, 2), int)
        if len(shown) > _MOST_DOTS:
            cells = Cells(self._xy[shown], _CELLS_ACROSS)
            self._dot_of[shown] = cells.of_point
            first = shown[np.unique(cells.of_point, return_index=True)[1]]
            others = zip(g.entities[first], cells.counts - 1, strict=True)
            names = [f"{inert(name)} and {count} more" for name, count in others]
            self._draw_dots(
                cells.centres.astype(np.float32), mean_or_mode(cells.of_point, labels), names, 4
            )
            self._notes.append(
                f"{counted(len(shown), 'entity')} aggregated into cells, each with its commonest "
                "cluster, and without edges"
            )
        else:
            self._dot_of[shown] = np.arange(len(shown))
            self._draw_edges()
            size = float(np.clip(300 / np.sqrt(max(len(shown), 1)), 2, 10))
            self._draw_dots(self._xy[shown], labels, self._names(shown), size)

    def _names(self, entities: np.ndarray) -> list[str]:
        """Name entities, with their layers if each has only one."""
        structure, nodes = self._structure, self._structure.nodes
        if nodes.aligned or nodes.counts(1).max() > 1:
            return list(map(inert, structure.entities[entities]))
        layer = np.zeros(nodes.shape[1], int)
        layer[nodes.entity] = nodes.layer
        named = zip(structure.layers[layer[entities]], structure.entities[entities], strict=True)
        return [inert(structure.node_text(node)) for node in named]

    def _draw_edges(self) -> None:
        rows = edge_rows(self._structure, np.arange(self._graph.n_layers))
        self._edges = sampled(rows, _MOST_EDGES)
        if len(self._edges) < len(rows):
            self._notes.append(f"{len(self._edges):,} of {len(rows):,} edges")
        ends = self._xy[self._structure.nodes.entity[self._edges]]
        total_length = np.nansum(np.linalg.norm(np.diff(ends, axis=1), axis=2)) / (
            np.nanmax(self._xy) or 1
        )
        self._figure.segment(
            "x0",
            "y0",
            "x1",
            "y1",
            source=ColumnDataSource(_segments(ends)),
            view=CDSView(filter=self._lines),
            color="#777777",
            alpha=float(np.clip(120 / (1 + total_length), 0.04, 0.7)),
        )

    def _draw_dots(self, xy: np.ndarray, labels: np.ndarray, names: list[str], size: float) -> None:
        colours, labels = list(map(to_hex, cluster_colours(N_COLOURS))), labels.astype(np.int32)
        data = {"x": xy[:, 0], "y": xy[:, 1], "cluster": labels, "name": names}
        dots = self._figure.scatter(
            "x",
            "y",
            source=ColumnDataSource(data | {"shade": labels % N_COLOURS}, name="entities"),
            view=CDSView(filter=self._dots),
            size=size,
            line_color=None,
            fill_color=linear_cmap("shade", colours, -0.5, N_COLOURS - 0.5),
        )
        tips = [("entity", "@name"), ("cluster", "@cluster")]
        self._figure.add_tools(HoverTool(renderers=[dots], tooltips=tips, visible=False))
        sizes = {"dots": dots, "size": size, "width": 1.5 * float(np.nanmax(self._xy))}
        self._figure.js_on_event(
            events.RangesUpdate, CustomJS(args=sizes, code=_RESIZE_DOTS_ON_ZOOM)
        )
        for label in np.unique(labels)[:N_COLOURS]:
            key = self._figure.scatter(
                [np.nan], [np.nan], size=10, color=colours[label % N_COLOURS]
            )
            self._add_to_legend(f"cluster {label}", key)

    def _add_to_legend(self, text: str, renderer: object) -> None:
        self._legend.items.append(LegendItem(label=text, renderers=[renderer]))

    def _mark(self, text: str, renderer: object) -> None:
        self._add_to_legend(text, renderer)
        self._figure.add_tools(
            HoverTool(renderers=[renderer], tooltips=[(text, "@name")], visible=False)
        )

    def mark_entities(self, entities: np.ndarray) -> None:
        """Ring the most central entities."""
        x, y = self._xy[entities].T
        data = {"x": x, "y": y, "name": self._names(entities)}
        rings = self._figure.scatter(
            "x", "y", source=ColumnDataSource(data), size=16, fill_color=None, line_color="black"
        )
        self._mark("central", rings)

    def mark_lines(self, entities: np.ndarray, names: list[str]) -> None:
        """Draw lines between pairs of entities in black, with a cross to show short ones."""
        ends = self._xy[entities]
        x, y = ends.mean(axis=1).T
        source = ColumnDataSource(
            _segments(ends) | {"x": x, "y": y, "name": list(map(inert, names))}
        )
        self._figure.segment("x0", "y0", "x1", "y1", source=source, color="black", line_width=2.5)
        crosses = self._figure.scatter(
            "x", "y", source=source, marker="x", size=11, color="black", line_width=2
        )
        self._mark("weak line", crosses)

    def components(self, novelty: np.ndarray) -> tuple[str, str]:
        """Return the script, and the element in which it draws."""
        g, nodes = self._graph, self._structure.nodes
        sizes = np.sort(np.minimum(nodes.held_counts(0), self._dot_of.max() + 1))[::-1]
        most = min(int(np.count_nonzero(np.cumsum(sizes) <= _MOST_LISTED)), _MOST_LAYERS)
        layers, note = layers_to_show(g, most, novelty)
        active = self._structure.has_edge() if nodes.aligned else np.ones(len(nodes), bool)
        members, edges, edge_layers = [], [], nodes.layer[self._edges]
        for layer in layers:
            rows = slice(*nodes.starts[layer : layer + 2])
            dots = np.unique(self._dot_of[nodes.entity[rows][active[rows]]])
            members.append(dots[dots >= 0].astype(np.int32))
            edges.append(np.flatnonzero((edge_layers == layer).all(axis=1)).astype(np.int32))
        options = [(str(n), inert(layer_text(g, name))) for n, name in enumerate(g.layers[layers])]
        switch = Select(
            title=f"Layer ({note})" if note else "Layer",
            value="-1",
            options=[("-1", "all layers"), *options],
            visible=g.n_layers > 1,
        )
        lists = {"dots": self._dots, "lines": self._lines, "members": members, "edges": edges}
        switch.js_on_change("value", CustomJS(args=lists, code=_SWITCH_LAYER))
        text = " ".join(f"{note}." for note in self._notes)
        self._figure.add_layout(Title(text=text, text_font_style="normal"), "below")
        return components(column(switch, self._figure, sizing_mode="stretch_width"))


def _segments(ends: np.ndarray) -> dict[str, object]:
    return dict(zip(("x0", "y0", "x1", "y1"), ends.reshape(-1, 4).T.copy(), strict=True))
