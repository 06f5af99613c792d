import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import mgsp_sparse as mg
from tests.reference import complete, cycle, disjoint, single


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.draw_without_rendering()


def test_layers_use_coordinates_and_keep_labels_as_text(ax):
    g = mg.MultilayerGraph.from_edges([0, 1], [1, 2], [r"$\bad{$", "_b"]).couple()
    assert (
        mg.plot.layers(g.with_attributes({"x": [2, 0, 1], "y": [0, 0, 0]}), [1.0, 2, 3], ax=ax)
        is ax
    )
    np.testing.assert_allclose(ax.collections[-1].get_offsets()[:3, 0], [1, 0, 0.5])
    assert ax.texts[0].get_text() == r"\$\bad{\$"


def test_large_graphs_are_sampled(ax):
    mg.plot.layers(mg.construct.hubs(25_000), ax=ax)
    assert len(ax.collections[0].get_segments()) == 20_000
    assert len(ax.collections[-1].get_offsets()) < 100_000
    assert "80,000 of 100,000" in ax.texts[-1].get_text()


def test_spectrum_marks_the_gap(ax):
    g = mg.construct.sbm(200, n_groups=4, within=0.9)
    mg.plot.spectrum(mg.spectrum(g.laplacian(normalized=True), 9), ax=ax)
    assert ax.get_legend().get_texts()[0].get_text() == "largest gap, after 4"


def test_response(ax):
    x, y = (
        mg.plot.response(mg.construct.cps(9).laplacian(normalized=True), np.exp, ax=ax)
        .lines[0]
        .get_data()
    )
    assert (x[0], x[-1], y[-1]) == (0, 2, np.exp(2))


def test_cascade_curves_are_the_recursion(ax):
    model = mg.SIS(mg.MultilayerGraph.from_edges([0], [1], "_hidden"), 0, 0.5)
    mg.plot.cascade(model, steps=2, runs=model.simulate(steps=2), ax=ax)
    assert ax.lines[0].get_ydata().tolist() == [1, 0.5, 0.25]
    assert ax.get_legend().get_texts()[0].get_text() == "_hidden"


@pytest.mark.parametrize(
    ("module", "call", "extra"),
    [
        ("matplotlib", "mg.plot", "plot"),
        ("skimage", "mg.segment([[1]])", "image"),
        ("distributed", "mg.distributed", "dask"),
    ],
)
def test_a_missing_extra_says_what_to_install(module, call, extra):
    code = f"import sys; sys.modules[{module!r}] = None; import mgsp_sparse as mg; {call}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f'pip install ".[{extra}]"' in done.stderr


def test_of_many_layers_the_large_ones_are_shown():
    present = np.arange(50) < np.where(np.isin(np.arange(20), [4, 7]), 50, 2)[:, None]
    g = mg.MultilayerGraph.from_layers(np.zeros((20, 50, 50)), present=present)
    ax = mg.plot.layers(g, positions=np.random.default_rng(0).random((50, 2)))
    assert {"4", "7"} <= {text.get_text() for text in ax.texts}
    assert ax.get_title() == "8 of 20 layers: the largest"


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_grid_has_a_legend_its_largest_layers_and_a_word_on_the_layout(data, ax):
    g = mg.read(data / "infrastructure/matpower/case6515rte.m")
    mg.plot.layers(g, mg.cluster(g, 3), ax=ax)
    texts = [text.get_text() for text in ax.texts]
    assert "45 kV" in texts
    assert "3 kV" not in texts
    assert "not a map" in texts[-1]
    assert legend(ax) == ["0", "1", "2"]


def test_the_odd_hour_of_a_signal_is_shown(ax):
    g, signal = mg.MultilayerGraph.from_layers([cycle(50)] * 24), np.ones((24, 50))
    signal[5, :9] = 7
    mg.plot.layers(g, signal, label="speed", ax=ax)
    assert "5" in {text.get_text() for text in ax.texts}
    assert ax.get_title() == "8 of 24 layers: evenly spaced, and the most unusual"
    assert ax.figure.axes[1].get_ylabel() == "speed"


def test_the_odd_hour_of_a_log_is_shown(ax):
    mg.plot.layers(mg.read(Path(__file__).parents[2] / "examples/flows.csv", bin="1h"), ax=ax)
    assert "2025-01-01 15:00 UTC" in {text.get_text() for text in ax.texts}


def test_layers_can_be_chosen(ax):
    g = mg.MultilayerGraph.from_edges([*"abc"], [*"bcd"], [*"xyz"], present="edges")
    mg.plot.flat(g, layers=["z"], ax=ax)
    assert [text.get_text() for text in ax.texts[:-1]] == ["c", "d"]
    with pytest.raises(mg.InputError, match="'w' is not among the layers"):
        mg.plot.layers(g, layers=["w"], ax=ax)


def test_a_map_keeps_its_shape_and_says_what_it_lacks(ax):
    places = {"longitude": [0, 2, np.nan], "latitude": [59, 61, 60]}
    mg.plot.flat(single(cycle(3)).with_attributes(places), ["a", "b", "a"], ax=ax)
    np.testing.assert_allclose(ax.collections[-1].get_offsets(), [[0, 59], [1, 61]])
    assert "without 1 entity" in ax.texts[-1].get_text()
    assert legend(ax) == ["a", "b"]


def test_a_layout_spreads_a_grid_out_with_short_edges(data, ax):
    g = mg.read(data / "infrastructure/matpower/case1354pegase.m")
    lines, dots = mg.plot.flat(g, ax=ax).collections
    assert np.mean(np.histogram2d(*dots.get_offsets().T, 10)[0] > 0) > 0.9
    assert np.linalg.norm(np.diff(lines.get_segments(), axis=1), axis=2).mean() < 0.05


def test_a_huge_graph_is_aggregated_and_says_so(ax):
    g = single(cycle(100_001))
    xy = np.random.default_rng(0).random((100_001, 2))
    mg.plot.flat(g, (xy[:, 0] > 0.5) * 1, positions=xy, ax=ax)
    assert "100,001 entities aggregated" in ax.texts[-1].get_text()
    picture = ax.images[0].get_array()
    assert len(np.unique(picture[:, :120].reshape(-1, 4), axis=0)) == 2  # one colour, and none


def test_the_largest_gap_may_be_the_first(ax):
    result = mg.spectrum(single(complete(4) + np.diag([0, 0, 0, 0.5])).adjacency(), 4)
    assert legend(mg.plot.spectrum(result, ax=ax)) == [
        "largest gap, after 1",
        "next largest, after 2",
    ]


def test_a_cascade_shows_every_layer_and_a_small_lasting_share(ax):
    g = mg.MultilayerGraph.from_layers(
        [disjoint(complete(5), np.zeros((60, 60))), *[cycle(65)] * 11]
    )
    mg.plot.cascade(mg.SIS(g, 0.2, 0.5), ax=ax)
    assert len(ax.lines) + len(ax.collections[0].get_segments()) == 12
    assert ax.get_yscale() == "log"
    assert "can persist" in ax.get_title()
