from types import SimpleNamespace

import pytest

from mgsp_sparse._layer_text import layer_text

LOG = "time,source,target\n2025-01-02T16:10Z,a,b\n2025-01-02T17:20Z,a,b\n2025-01-02T17:30Z,b,c\n"


@pytest.mark.parametrize(
    ("label", "unit", "text"),
    [
        ("power", None, "power"),
        (147600, None, "147600"),
        (147600, "s", "day 2, 17:00"),
        (0, "s", "day 1, 00:00"),
        (70, "s", "day 1, 00:01:10"),
        (0.25, "s", "day 1, 00:00:00.25"),
        (-3600, "s", "-3600"),
        ("2025-01-02T17:00:00Z", None, "2025-01-02 17:00 UTC"),
        ("2025-01-02T17:00:30", None, "2025-01-02 17:00:30"),
    ],
)
def test_a_bin_of_time_is_shown_as_a_time(label, unit, text):
    assert layer_text(SimpleNamespace(reading=SimpleNamespace(time_unit=unit)), label) == text


@pytest.mark.parametrize("layer", ["2025-01-02T17:00:00Z", "2025-01-02 17:00 UTC"])
def test_a_layer_can_be_typed_as_stored_or_as_shown(mgsp, saved, layer):
    file = saved(LOG)
    assert "2025-01-02 17:00 UTC" in mgsp("info", file, "--bin", "1h").stdout
    answer = mgsp.json("resistance", file, "--bin", "1h", "--pair", f"a@{layer}", f"c@{layer}")
    assert answer["pairs"][0]["resistance"] == pytest.approx(2)


def test_the_library_checks_the_solver(mgsp, saved):
    file = saved("source,target\na,b\nb,c\n")
    assert "shift-invert" in "".join(mgsp("spectrum", "--help").stdout.split())
    assert mgsp.json("spectrum", file, "--solver", "dense")["values"] == pytest.approx([0, 1, 2])
    assert "magic" in mgsp("spectrum", file, "--solver", "magic", status=1).stderr


@pytest.mark.parametrize(
    "words",
    [
        "info --show-layer x",
        "cluster -k 2 --max-clusters 3",
        "spectrum --method hosvd --solver dense",
        "spectrum --layer-rank 1",
        "classify --label-column 1 --undirected",
        "cluster --workers 1 --largest-component",
    ],
)
def test_a_flag_without_effect_is_refused(mgsp, saved, words):
    file = saved("source,target\na,b\n")
    assert "does not apply" in mgsp(*words.split(), file, status=1).stderr
