import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import mgsp_sparse as mg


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
    assert ax.get_title() == "8 of 20 layers"
