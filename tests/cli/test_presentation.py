import io
import re
import sys

import pytest

import mgsp_sparse as mg
from mgsp_sparse.cli import command
from tests.reference import cycle, single


def test_commands_are_grouped(mgsp):
    text = mgsp("--help").stdout
    assert re.search(r"Start here:\n +report .*Weak points:\n +centrality", text, re.DOTALL)
    assert all(f"\n  {name} " in text for name in command.commands)


@pytest.mark.parametrize(
    "name", [n for n, c in command.commands.items() if "bin" in [p.name for p in c.params]]
)
def test_own_flags_come_before_those_for_reading(mgsp, name):
    own, reading = mgsp(name, "--help").stdout.split("Reading FILE:")
    assert "--delimiter" in reading
    assert "--delimiter" not in own
    assert not re.search(r"^  (-o|-k|--seed|--plot|--json|--workers)\b", reading, re.MULTILINE)


def test_one_is_singular(mgsp, saved):
    file = saved("source,target\na,b\n")
    assert "1 layer, 2 entities, 1 edge," in mgsp("info", file).stdout
    assert "1 low value from" in repr(mg.spectrum(mg.read(file).laplacian(), 1))


def test_a_layer_is_named_once(mgsp, saved):
    file = saved("source,target,layer\n1,2,gas\n1,2,power\n2,3,power\n")
    text = mgsp("cascade", file, "--local-ids", "--infection", 0.1, "--recovery", 0.5).stdout
    assert "power:2" in text
    assert "(power)" not in text


@pytest.mark.filterwarnings("ignore:The answer is not unique")
def test_every_result_has_a_small_table_that_keeps_labels_as_text():
    names = ["<b>", *map(str, range(29))]
    g = mg.MultilayerGraph.from_layers(
        [cycle(30)] * 2, entities=names, layers=["<i>", "y"]
    ).couple()
    L, model, line = g.laplacian(), mg.SIS(g, 0.1, 0.5), [(("y", "<b>"), ("y", "0"))]
    results = [
        g,
        mg.spectrum(L, 12),
        mg.hosvd(L, 9),
        mg.cp(L, 2),
        mg.cluster(g, 2, level="node"),
        mg.cluster(g, 3).quality,
        model.ranking(),
        model.protect(2),
        model.simulate(steps=1),
        mg.centrality(g),
        mg.resistance(g),
        mg.outage_factors(g, line),
        mg.percolate(g),
        mg.percolate(g, failed=["<b>"]),
        mg.coupling_sweep(g, [1]),
        mg.place_sensors(g, 2),
        mg.compare_layers(g),
    ]
    for result in results:
        text = result._repr_html_()
        assert text.startswith(f"<div><p><b>{type(result).__name__}</b>")
        assert 2 <= text.count("<tr>") <= 8
        assert (text.count("<b>"), text.count("<i>")) == (1, 0)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("place", ["terminal", "notebook", "pipe"])
def test_progress_is_one_setting_and_leaves_the_line_empty(monkeypatch, place):
    monkeypatch.setattr(
        sys, "stderr", stream := (Terminal if place == "terminal" else io.StringIO)()
    )
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    mg.percolate(single(cycle(9)))
    assert stream.getvalue() == ""
    mg.set_progress(True)
    try:
        mg.percolate(single(cycle(9)))
    finally:
        text = stream.getvalue()
        mg.set_progress(False)
    assert bool(re.fullmatch(r"\rRunning percolate.*\r +\r", text, re.DOTALL)) == (place != "pipe")
