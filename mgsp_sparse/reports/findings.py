"""The parts of a report. Each result is solved once, and later parts build on earlier ones."""

import base64
import io
import warnings
from collections.abc import Callable, Hashable, Iterable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plot
from .._html import Columns
from .._layer_text import layer_text
from .._progress import report as show_progress
from .._words import counted, listed
from ..analysis import verdicts
from ..analysis import weak_points as weak
from ..analysis.cascade import SIS
from ..analysis.clustering import Clustering, cluster
from ..analysis.clustering.timeline import is_timeline
from ..analysis.weak_points.percolation import curve
from ..analysis.weak_points.survival import Survival, survival
from ..errors import MGSPError, MGSPWarning
from ..graph import MultilayerGraph, Reading, structure_of
from ..graph.components import Components
from ..plot.canvas import N_COLOURS
from ..plot.positions import Positions, positions_of
from .map import Map

_TOP = 10
_WEAK_GROUPS, _CLEAR_GROUPS = 0.3, 0.5


@dataclass
class Part:
    """One section of the report. If it has no `sentence`, it is left out and `reason` says why.

    `pictures` are data URLs, and `commands` hold ``{graph}`` in place of the file and its flags.
    """

    title: str
    sentence: str = ""
    reason: str = ""
    notes: list[str] = field(default_factory=list)
    pictures: list[str] = field(default_factory=list)
    tables: list[Columns] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    has_map: bool = False


class Findings:
    """Runs the analyses of a report, and keeps the results that later parts and the map need."""

    def __init__(
        self,
        g: MultilayerGraph,
        reading: Reading | None,
        n_clusters: int | None,
        model: SIS | None,
        seed: int,
    ) -> None:
        self._graph, self._structure, self._model, self._seed = g, structure_of(g), model, seed
        self._n_clusters, self._timeline = n_clusters, is_timeline(g)
        self._reading = reading
        self._seed_flag = f" --seed {seed}" if seed else ""
        self._clusters: Clustering | None = None
        self._central: weak.Centrality | None = None
        self._lines: weak.Resistance | None = None
        self._novelty = np.zeros(g.n_layers)

    def parts(self) -> list[Part]:
        """Run all analyses, and return the parts in order."""
        fillers = {
            "How the file was read": self._how_read,
            "Layers and components": self._layers,
            "Spectrum": self._spectrum,
            "Clusters": self._map,
            "Quality of the clusters": self._quality,
            "Assets that matter most": self._assets,
            "Lines that matter most": self._weak_lines,
            "Percolation": self._percolation,
            "Odd times": self._unusual_times,
            "Cascades": self._cascade,
        }
        return [_filled(Part(title), fill) for title, fill in fillers.items()]

    def map_components(self) -> tuple[str, str]:
        """Return the script and the element of the map, once all parts are filled."""
        drawing = Map(self._graph, self._positions, self._clusters)
        if self._central is not None:
            drawing.mark_entities(np.argsort(-self._central.entities, kind="stable")[:_TOP])
        if self._lines is not None:
            drawing.mark_lines(
                self._lines._end_keys(_TOP) % self._graph.n_entities, self._lines._lines(_TOP)
            )
        return drawing.components(self._novelty)

    @cached_property
    def _positions(self) -> Positions:
        return positions_of(self._graph)

    @property
    def _cluster_command(self) -> str:
        count = f"-k {self._n_clusters}" if self._n_clusters else f"--max-clusters {N_COLOURS}"
        return f"cluster {{graph}} {count}{self._seed_flag}"

    @property
    def _uncoupled(self) -> bool:
        """Whether some entity is in several layers, and no coupling joins its nodes."""
        return not self._structure.coupling and self._structure.nodes.counts(1).max() > 1

    def _names(self, layers: Iterable[Hashable]) -> list[str]:
        return [layer_text(self._graph, layer) for layer in layers]

    def _how_read(self, part: Part) -> None:
        if (reading := self._reading) is None:
            part.reason = "The graph was built or reshaped, and not read from a file as it is."
            return
        ways = {
            "directed": "Each edge runs one way",
            "undirected": "Each edge runs both ways",
            "mixed": "Some edges run one way and some both",
        }
        rows = "" if reading.rows is None else f", with {counted(reading.rows, 'row')}"
        part.sentence = f"The input was read as {reading.format}{rows}. {ways[reading.direction]}."
        part.notes = [line.strip() for line in str(reading).splitlines()]
        part.commands = ["info {graph}"]

    def _layers(self, part: Part) -> None:
        g, components = self._graph, Components.of(self._structure)
        nodes, edges = self._structure.nodes.counts(0), self._structure.edges_by_layer()
        part.sentence = (
            f"{counted(g.n_entities, 'entity')} in {counted(g.n_layers, 'layer')} make "
            f"{counted(g.n_nodes, 'node')}, with {counted(g.n_edges, 'edge')}. "
        )
        if between := g.n_edges - int(edges.sum()):
            part.sentence += f"Of those edges, {between:,} lead from one layer to another. "
        if components.count == 1:
            part.sentence += "All nodes are connected."
        else:
            part.sentence += "As the layers are not coupled, the" if self._uncoupled else "The"
            part.sentence += (
                f" nodes fall into {components.count:,} separate components; the largest has "
                f"{components.sizes[0] / g.n_nodes:.1%} of them."
            )
        if self._timeline and self._reading is not None:
            part.notes.append("Each layer is named after the time at which it starts.")
        order = np.arange(g.n_layers) if self._timeline else np.argsort(-nodes, kind="stable")
        names = self._names(g.layers[order])
        part.tables = [{"layer": names, "nodes": nodes[order], "edges": edges[order]}]
        part.commands = ["info {graph} --json"]

    def _spectrum(self, part: Part) -> None:
        found = cluster(self._graph, self._n_clusters, seed=self._seed, max_clusters=N_COLOURS)
        self._clusters = found
        part.sentence = (
            f"These are the lowest {counted(len(found.values), 'frequency', 'frequencies')} of the "
            "layers taken together. Each value near 0 stands for a way to split the graph that "
            "cuts few edges. A jump after the first k values suggests that there are k groups."
        )
        part.pictures = [_picture(lambda ax: plot.spectrum(found, ax=ax), 6, 3)]
        part.commands = [f"{self._cluster_command} --json"]

    def _map(self, part: Part) -> None:
        part.has_map, found = True, self._clusters
        if found is None:
            part.sentence = "There are no clusters to show, so this is the graph alone."
            return
        how = "as asked" if self._n_clusters else f"the best number up to {N_COLOURS}"
        part.sentence = (
            f"The entities form {counted(found.n_clusters, 'cluster')}, {how}; the largest has "
            f"{found.sizes.max() / found.sizes.sum():.0%} of them. Drag to pan, scroll to zoom, "
            "and point at a dot for its name."
        )
        part.notes = list(found.notes)
        if self._n_clusters is None and found.n_clusters >= 0.9 * N_COLOURS:
            part.notes.append(
                "That is near the limit. There may be more groups or, as in most grids, no natural "
                "number of them; -k sets one."
            )
        part.commands = [f"{self._cluster_command} -o clusters.csv"]

    def _quality(self, part: Part) -> None:
        if self._clusters is None or self._clusters.n_clusters == 1:
            part.reason = "There are no clusters to compare."
            return
        quality, g = self._clusters.quality, self._graph
        grade = "well" if quality.modularity >= _CLEAR_GROUPS else "moderately"
        part.sentence = (
            f"The clusters are {grade if quality.modularity >= _WEAK_GROUPS else 'barely'} "
            f"separated: their modularity is {quality.modularity:.2f}, where 0 is no better than "
            "chance and 1 is the best. A cluster's conductance is the share of its edge weight "
            "that leaves it."
        )
        part.tables = [quality._preview()]
        if g.n_layers > 1:
            edges = self._structure.edges_by_layer()
            order = np.arange(g.n_layers) if self._timeline else np.argsort(-edges, kind="stable")
            order = order[edges[order] > 0]
            modularity = quality.layer_modularity[order].round(2)
            part.tables.append({"layer": self._names(g.layers[order]), "modularity": modularity})
        part.commands = [f"{self._cluster_command} --cut cut.csv"]

    def _assets(self, part: Part) -> None:
        self._central = found = weak.centrality(self._graph)
        names, values = zip(*found.top(_TOP), strict=True)
        multiples = (np.array(values) * np.count_nonzero(found.entities)).round(1)
        part.sentence = (
            f"By PageRank, which measures how often a random walk visits it, {names[0]} is the "
            f"most central entity, at {multiples[0]:g} times the average. "
            "Those listed are ringed on the map."
        )
        part.tables = [{"entity": names, "PageRank": values, "times the average": multiples}]
        if self._structure.nodes.n_idle:
            part.notes.append(
                "Each entity counts in every layer, even without an edge there, which evens the "
                "scores out; --no-aligned leaves those nodes out."
            )
        part.commands = ["centrality {graph} -o centrality.csv"]

    def _weak_lines(self, part: Part) -> None:
        if self._timeline or not self._graph.n_edges:
            part.reason = (
                "The edges are events, not physical lines."
                if self._timeline
                else "There are no edges."
            )
            return
        self._lines = found = weak.resistance(self._graph.to_undirected(), seed=self._seed)
        best = found._table(_TOP)
        part.sentence = (
            f"{verdicts.of_resistance(found)} Leverage is the share of a flow between a line's "
            "ends that the line itself carries. Those listed are black on the map."
        )
        part.tables = [
            {
                "line": found._lines(_TOP),
                "weight": best["weight"],
                "leverage": best["leverage"].round(2),
                "nodes cut off": best["cut_off"],
            }
        ]
        part.notes = [
            "Parallel circuits count as one line, so a line without a detour may be double."
        ]
        if self._uncoupled:
            part.notes.append(
                "The layers are not coupled, so a detour by way of another layer does not count. "
                "If it should, as in transport, add --couple categorical."
            )
        flag = ""
        if self._graph.directed:
            part.notes.append("The direction of the edges is ignored here.")
            flag = " --undirected"
        part.commands = [f"resistance {{graph}}{flag}{self._seed_flag} -o lines.csv"]

    def _percolation(self, part: Part) -> None:
        state, reason = self._initial_state()
        g, rng = self._graph, np.random.default_rng
        targeted = curve(g, deepcopy(state), self._central or "degree", 100, rng(self._seed))
        random = curve(g, state, "random", 100, rng(self._seed))
        part.sentence = f"{verdicts.of_percolation(random)} {verdicts.of_removal(targeted)}"
        part.notes = [
            "The random curve shows one order of removal; --seed gives others.",
            f"Entities work if they are in the largest component of all layers, as {reason}."
            if reason
            else "An entity works while it is in the working component of each of its layers and, "
            "if it has suppliers, at least one of them works.",
        ]
        part.pictures = [
            _picture(
                lambda ax: plot.percolation(targeted, ax=plot.percolation(random, ax=ax)), 6, 3.4
            )
        ]
        flags = f"{' --no-mutual' if reason else ''}{self._seed_flag} -o curve.csv"
        part.commands = [
            f"percolate {{graph}} --attack {c.attack}{flags}" for c in (random, targeted)
        ]

    def _initial_state(self) -> tuple[Survival, str]:
        """Return the state before any removal and, if the layers count as one network, why."""
        structure = self._structure
        if self._graph.n_layers == 1:
            reason = "there is only one layer"
        elif self._timeline:
            reason = "the layers are times"
        elif not structure.one_way and structure.nodes.counts(1).max() == 1:
            reason = "the layers share no entity and no edge has a direction"
        else:
            state = survival(structure, mutual=True)
            if (share := state.working.sum() / np.count_nonzero(structure.nodes.counts(1))) >= 0.5:
                return state, ""
            reason = f"only {share:.1%} would work from the start if layers needed each other"
        return survival(structure, mutual=False), reason

    def _unusual_times(self, part: Part) -> None:
        if not self._timeline:
            part.reason = "The layers are not times; read a log of events with --bin."
            return
        found = weak.compare_layers(self._graph, seed=self._seed)
        self._novelty = found.novelty
        times, values = zip(*found.top(5), strict=True)
        behind = [listed([name for name, _ in found.behind(time, 4)], 4) for time in times]
        part.sentence = verdicts.of_comparison(found)
        part.pictures = [_picture(lambda ax: plot.layer_comparison(found, ax=ax), 9, 3.8)]
        part.tables = [
            {"time": self._names(times), "novelty": np.round(values, 2), "most involved": behind}
        ]
        part.notes = ["A period without any event has no layer, so it cannot be listed here."]
        part.commands = [f"compare {{graph}}{self._seed_flag} -o novelty.csv"]

    def _cascade(self, part: Part) -> None:
        if (model := self._model) is None:
            part.reason = "No rates were given (--infection and --recovery)."
            return
        share = verdicts.worst_steady_state(model).sums(0).sum() / self._graph.n_nodes
        part.sentence = " ".join(
            verdicts.of_cascade(model.spectral_radius(), model.threshold(), share)
        )
        part.pictures = [_picture(lambda ax: plot.cascade(model, ax=ax), 7.6, 4)]
        part.commands = ["cascade {graph} {rates} -o cascade.csv"]


def _filled(part: Part, fill: Callable[[Part], None]) -> Part:
    """Fill one part. Its warnings become notes, and an error becomes the reason to leave it out."""
    show_progress(f"Report: {part.title}")
    with warnings.catch_warnings(record=True, action="always", category=MGSPWarning) as caught:
        try:
            fill(part)
        except MGSPError as error:
            return Part(part.title, reason=str(error))
    warned = [str(warning.message) for warning in caught or () if warning.category is MGSPWarning]
    part.notes = list(dict.fromkeys([*part.notes, *warned]))
    return part


def _picture(draw: Callable[[Axes], object], width: float, height: float) -> str:
    figure, stream = Figure((width, height), layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(stream, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
