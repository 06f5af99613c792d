"""The size of a report, and its time over that of the analyses in it."""

import mgsp_sparse as mg
from mgsp_sparse.graph import structure_of
from mgsp_sparse.graph.components import Components

from .common import family, timed


def analyses(graph):
    Components.of(structure_of(graph))
    quality = mg.cluster(graph, max_clusters=20).quality
    central = mg.centrality(graph)
    curves = [mg.percolate(graph, attack, mutual=False) for attack in ("random", central)]
    return quality, curves, mg.resistance(graph)


class Report:
    params, param_names = ["MB", "seconds", "over the analyses"], ["figure"]

    def setup_cache(self):
        mg.report(family("cps", 6000))
        graph = family("cps")
        alone = timed(lambda: analyses(graph))[0]
        seconds, page = timed(lambda: mg.report(graph))
        size = len(page.html.encode()) / 1e6
        return {"MB": size, "seconds": seconds, "over the analyses": seconds / alone}

    def track_cps(self, figures, figure):
        return figures[figure]
