"""Files and checkpoints that the first release wrote still serve."""

import json
import shutil
import zipfile

import numpy as np
import pytest

import mgsp_sparse as mg
from tests.release import graphs, program, samples


def assert_equal_graphs(found, expected):
    assert (found.directed, found.n_edges) == (expected.directed, expected.n_edges)
    np.testing.assert_array_equal(found.layers, expected.layers)
    np.testing.assert_array_equal(found.entities, expected.entities)
    np.testing.assert_array_equal(found.present, expected.present)
    np.testing.assert_array_equal(found.tensor.todense(), expected.tensor.todense())
    np.testing.assert_array_equal(found.coupling.toarray(), expected.coupling.toarray())
    np.testing.assert_allclose(found.degrees, expected.degrees, atol=1e-12)
    np.testing.assert_equal(dict(found.attributes), dict(expected.attributes))


def stored_array(name, member):
    with np.load(samples.STORED / name) as members:
        return members[member]


@pytest.fixture(params=["as stored", "stored again"])
def read(request, tmp_path):
    """Read a sample, directly or after a passage through the present format."""

    def read(name):
        content = mg.read(samples.STORED / name)
        if request.param == "as stored":
            return content
        mg.write(content, tmp_path / name)
        return mg.read(tmp_path / name)

    return read


def test_the_samples_are_of_version_1():
    for name in [*samples.GRAPHS, *samples.SPECTRA]:
        with zipfile.ZipFile(samples.STORED / name) as archive:
            assert json.loads(archive.read("mgsp.json"))["version"] == 1
    for name in samples.CHECKPOINTS:
        assert json.loads((samples.STORED / name / "checkpoint.json").read_text())["version"] == 1


@pytest.mark.parametrize("name", samples.GRAPHS)
def test_graphs_open(read, name):
    build, _ = samples.GRAPHS[name]
    assert_equal_graphs(read(name), build())


def test_a_run_of_entities_counts_in_the_stored_order():
    name, g = "absent_locality.mgsp", graphs.with_attributes()
    positions = np.sort(stored_array(name, "part0/positions")[4:15])
    assert positions.tolist() != list(range(4, 15))
    found = mg.read(samples.STORED / name, entities=range(4, 15))
    assert_equal_graphs(found, g.subgraph(entities=g.entities[positions]))


@pytest.mark.parametrize("name", samples.SPECTRA)
def test_spectra_open(read, name):
    joint, F = read(name), samples.SPECTRA[name]()
    assert_equal_graphs(joint.graph, F.graph)
    assert (joint.operator.name, joint.which, joint.converged) == (F.name, "low", True)
    matrix = F.flatten().toarray()
    np.testing.assert_allclose(joint.operator.flatten().toarray(), matrix, atol=1e-12)

    values, right, left = joint.values, joint.vectors, joint.left_vectors.conj().T
    np.testing.assert_array_equal(values, stored_array(name, "spectrum/values"))
    np.testing.assert_allclose(right, stored_array(name, "spectrum/vectors"), atol=1e-12)
    np.testing.assert_allclose(values, mg.spectrum(F, 4).values, atol=1e-8)
    np.testing.assert_allclose(joint.operator @ right, right * values, atol=1e-8)
    np.testing.assert_allclose(left @ matrix, values[:, None] * left, atol=1e-8)
    np.testing.assert_allclose(left @ right, np.eye(4), atol=1e-8)

    s = program.signal(F.graph)
    np.testing.assert_allclose(joint.transform(s), left @ s.ravel(), atol=1e-10)
    np.testing.assert_array_equal(joint.tensors, right.reshape(*s.shape, 4))


def test_a_stored_spectrum_clusters_and_starts_a_solve(read):
    joint, g = read("idle_joint.mgsp"), graphs.mostly_idle()
    fresh = mg.spectrum(g.laplacian(normalized=True), 4, warm_start=joint)
    np.testing.assert_allclose(fresh.values, joint.values, atol=1e-8)
    np.testing.assert_array_equal(
        mg.cluster(joint, 3, level="node").labels, mg.cluster(fresh, 3, level="node").labels
    )


@pytest.mark.parametrize("solver", ["auto", "lobpcg"])
@pytest.mark.parametrize("name", samples.CHECKPOINTS)
def test_checkpoints_resume(tmp_path, name, solver):
    folder = shutil.copytree(samples.STORED / name, tmp_path / name)
    resumed = samples.solve(name, solver=solver, checkpoint=folder)
    matrix = resumed.operator.flatten().toarray()
    np.testing.assert_allclose(resumed.values, np.linalg.eigvalsh(matrix)[:4], atol=1e-8)
    np.testing.assert_allclose(
        matrix @ resumed.vectors, resumed.vectors * resumed.values, atol=2e-8
    )
    assert resumed.shifts < samples.solve(name, solver=solver, checkpoint=tmp_path / "new").shifts
