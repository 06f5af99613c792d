import numpy as np

import mgsp_sparse as mg


def test_top_breaks_ties_as_one_machine_does(split):
    g = mg.MultilayerGraph.from_edges(np.arange(60), np.arange(60) // 3 + 60, "only")
    found, expected = mg.centrality(split(g), "degree"), mg.centrality(g, "degree")
    for count in (0, 25, 1000):
        assert found.top(count) == expected.top(count)
