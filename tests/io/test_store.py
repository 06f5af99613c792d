import dataclasses
import datetime
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsp_sparse as mg
from tests.reference import assert_contract, assert_same_graph, cases, random_case

KEPT = Path(__file__).parent / "version1"


def assert_identical(found, expected):
    for name in ("layers", "entities", "present", "directed"):
        np.testing.assert_equal(getattr(found, name), getattr(expected, name))
    np.testing.assert_equal(found.tensor.coords, expected.tensor.coords)
    np.testing.assert_equal(found.tensor.data, expected.tensor.data)


@given(cases(), st.sampled_from([None, "locality"]))
def test_everything_of_a_graph_is_kept(tmp_path, case, order):
    n = case.graph.n_entities
    g = case.graph.with_attributes({"x": np.arange(n) / 3, "kind": ["é"] * n})
    mg.write(g, tmp_path / "g.mgsp", order=order)
    found = mg.read(tmp_path / "g.mgsp")
    np.testing.assert_equal(dict(found.attributes), dict(g.attributes))
    assert_identical(found, g)
    np.testing.assert_equal(found.coupling.toarray(), g.coupling.toarray())


def test_kinds_of_label(tmp_path):
    names = [
        7,
        "7",
        2.5,
        (1, "a"),
        datetime.date(2020, 1, 2),
        datetime.datetime(2020, 1, 2, 3),
        np.datetime64(1, "ns"),
    ]
    mg.write(mg.MultilayerGraph.from_layers([np.eye(7)], entities=names), tmp_path / "g.mgsp")
    with pytest.raises(mg.InputError, match="Cannot store"):
        mg.write(
            mg.MultilayerGraph.from_layers([[[1]]], entities=[frozenset()]), tmp_path / "g.mgsp"
        )
    assert mg.read(tmp_path / "g.mgsp").entities.tolist() == names


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_range_of_entities_is_read_alone(tmp_path, shuffled):
    g, path = mg.construct.sbm(20_000), tmp_path / "g.mgsp"
    order = np.random.default_rng(0).permutation(20_000) if shuffled else np.arange(20_000)
    mg.write(g, path, order=order)
    content = bytearray(path.read_bytes())
    content[int(0.9 * len(content))] ^= 1
    path.write_bytes(content)
    found, expected = (
        mg.read(path, entities=range(5000, 7000)),
        g.subgraph(entities=np.sort(order[5000:7000])),
    )
    assert_identical(found, expected)
    with pytest.raises(mg.FormatError, match="damaged"):
        mg.read(path)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "solve", [mg.spectrum, mg.hosvd, mg.cp, lambda F, k: mg.spectrum(F.power(2), k)]
)
def test_spectra_are_kept(tmp_path, solve, directed):
    result = solve(random_case(0, directed=directed).graph.adjacency(normalized=True), 3)
    mg.write(result, tmp_path / "s.mgsp")
    found = mg.read(tmp_path / "s.mgsp")
    for field in dataclasses.fields(result)[1:]:
        np.testing.assert_equal(getattr(found, field.name), getattr(result, field.name))
    np.testing.assert_allclose(
        found.operator.flatten().toarray(), result.operator.flatten().toarray()
    )


def test_the_command_reuses_a_spectrum(mgsp, tmp_path):
    mg.write(mg.construct.sbm(600, n_groups=4, within=0.8), graph := tmp_path / "g.mgsp")
    cold = mgsp.json("spectrum", graph, "-k", 4, "-o", kept := tmp_path / "s.mgsp")
    assert mgsp.json("cluster", kept, "-k", 4)["values"] == cold["values"]
    command = "spectrum", graph, "-k", 4, "--solver", "lobpcg"
    warm = mgsp.json(*command, "--warm-start", kept)
    assert warm["iterations"] < mgsp.json(*command)["iterations"]


@given(st.data())
def test_damage_is_refused_or_harmless(saved, draws):
    whole = (KEPT / "graph.mgsp").read_bytes()
    place, content = draws.draw(st.integers(0, len(whole) - 1)), bytearray(whole)
    with pytest.raises(mg.FormatError, match="cut off"):
        mg.read(saved(whole[:place], "g.mgsp"))
    content[place] ^= draws.draw(st.integers(1, 255))
    try:
        assert_same_graph(mg.read(saved(content, "g.mgsp")), mg.read(KEPT / "graph.mgsp"))
    except mg.FormatError as error:
        assert "damaged" in str(error)


def test_a_newer_file_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "g.mgsp", "w") as archive:
        archive.writestr("mgsp.json", json.dumps({"version": 99}))
    with pytest.raises(mg.FormatError, match=r"version 99.*upgrade"):
        mg.read(tmp_path / "g.mgsp")


def test_files_of_version_1_open():
    """These files stand for what users have stored. Never write them again."""
    g = mg.read(KEPT / "graph.mgsp")
    assert (g.layers.tolist(), g.entities.tolist()) == (["power", 2], ["a", "b", "é"])
    assert g.present.tolist() == [[True, True, True], [True, True, False]]
    assert (g.tensor[0, 2, 0, 1], g.tensor[1, 0, 1, 1], g.tensor.nnz, g.directed) == (
        2.5,
        1,
        4,
        False,
    )
    assert (g.coupling[0, 1], g.attributes["x"].tolist()) == (0.5, [1, 2, 3])
    joint, singular, fit = (mg.read(KEPT / f"{name}.mgsp") for name in ("joint", "hosvd", "cp"))
    L = g.laplacian().flatten().toarray()
    np.testing.assert_allclose(joint.values, np.linalg.eigvalsh(L[:5, :5])[:3], atol=1e-12)
    np.testing.assert_allclose(L @ joint.vectors, joint.vectors * joint.values, atol=1e-12)
    assert singular.error < 1e-12
    model = np.einsum("r,ar,ir,br,jr->aibj", fit.values, *fit.factors)
    assert fit.error == pytest.approx(
        np.linalg.norm(g.adjacency().to_coo().todense() - model) / 15.5**0.5
    )


def test_files_of_version_2_open(tmp_path):
    """These files stand for what users have stored. Never write them again."""
    kept, ends = KEPT.with_name("version2"), (list("abc"), list("bcd"), [0, 2, 4])
    options = {"weight": [1, 2, 3], "layers": range(6)}
    listed = mg.MultilayerGraph.from_edges(*ends, present="edges", **options).couple("consecutive")
    aligned = mg.MultilayerGraph.from_edges(*ends, **options).couple(weight=0.5)
    assert_same_graph(mg.read(kept / "consecutive.mgsp"), listed)
    for name, F, sign in (
        ("lumped_joint", aligned.laplacian(), 1),
        ("power_joint", listed.adjacency().power(2), -1),
    ):
        joint, matrix = mg.read(kept / f"{name}.mgsp"), F.flatten().toarray()
        np.testing.assert_allclose(joint.operator.flatten().toarray(), matrix)
        expected = sign * np.linalg.eigvalsh(sign * matrix)[: len(joint.values)]
        assert_contract(joint, expected)
    L, folder = mg.construct.cps(150).laplacian(), tmp_path / "checkpoint"
    cold = mg.spectrum(L, 4, checkpoint=tmp_path / "empty")
    resumed = mg.spectrum(L, 4, checkpoint=shutil.copytree(kept / "checkpoint", folder))
    assert_contract(resumed, cold.values)
    assert resumed.shifts < cold.shifts
