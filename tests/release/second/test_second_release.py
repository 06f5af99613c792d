"""The names, flags, numbers and stored files of the second release stay. More may be added."""

import inspect
import json
import shutil

import numpy as np
import pytest

import mgsp_sparse as mg
from tests.release.samples import solve
from tests.release.second import program, samples, surface
from tests.release.second.samples import RECORDED
from tests.release.surface import exported, flags, json_keys, module, parameters
from tests.release.test_commands import without
from tests.release.test_names import broken_calls
from tests.release.test_stored import assert_equal_graphs

NAMES = json.loads((RECORDED / "names.json").read_text())
FLAGS = json.loads((RECORDED / "commands.json").read_text())
KEYS = FLAGS.pop("--json")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    surface.write_inputs(folder)
    return folder


def recorded(file, title):
    with np.load(RECORDED / file) as arrays:
        keys = [key for key in arrays if key.startswith(f"{title}.")]
        return {key.removeprefix(f"{title}."): arrays[key] for key in keys}


def assert_as_recorded(found, expected, tolerance):
    assert expected
    for key, wanted in expected.items():
        value = np.asarray(found[key])
        assert (value.shape, value.dtype.kind) == (wanted.shape, wanted.dtype.kind), key
        if wanted.dtype.kind in "fc":
            np.testing.assert_allclose(value, wanted, tolerance, tolerance, err_msg=key)
        else:
            np.testing.assert_array_equal(value, wanted, err_msg=key)


@pytest.mark.parametrize("name", NAMES["modules"])
def test_modules_keep_their_names(name):
    assert set(NAMES["modules"][name]) <= set(module(name).__all__)


def test_classes_and_functions_keep_their_members_and_parameters(tmp_path):
    with surface.instances(tmp_path) as instances:
        for name, attributes in NAMES["attributes"].items():
            instance = instances[name]
            for attribute in attributes:
                assert not inspect.ismethod(getattr(instance, attribute)), (name, attribute)
            assert set(NAMES["bases"][name]) <= {base.__name__ for base in type(instance).__mro__}
        functions, broken = exported(), {}
        for name, released in NAMES["signatures"].items():
            owner, _, member = name.rpartition(".")
            function = getattr(instances[owner], member) if owner in instances else functions[name]
            if reasons := broken_calls(released, parameters(function)):
                broken[name] = (reasons, released, parameters(function))
    assert broken == {}


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name):
    current = flags(name)
    for flag, released in FLAGS[name].items():
        now = current.pop(flag)
        for may_grow in ("choices", "multiple"):
            assert set(np.ravel(released.get(may_grow, []))) <= set(np.ravel(now.get(may_grow, [])))
        assert released.get("required") or not now.get("required"), flag
        compared_above = {"choices", "multiple", "required"}
        assert without(now, compared_above) == without(released, compared_above), flag
    assert [flag for flag, added in current.items() if added.get("required")] == []


@pytest.mark.parametrize("run", KEYS)
def test_commands_keep_their_json_keys(inputs, run):
    assert set(KEYS[run]) <= set(json_keys(run, inputs))


@pytest.mark.parametrize("step", program.STEPS)
def test_the_program_gives_the_same_numbers(step):
    assert_as_recorded(program.STEPS[step](), recorded("numbers.npz", step), 1e-7)


@pytest.mark.parametrize("name", samples.GRAPHS)
def test_graphs_open(name):
    build, _ = samples.GRAPHS[name]
    assert_equal_graphs(mg.read(RECORDED / name), build())


@pytest.mark.parametrize("name", samples.RESULTS)
def test_results_open_with_the_values_that_they_had(name, tmp_path):
    expected, stored = recorded("results.npz", name), mg.read(RECORDED / name)
    mg.write(stored, tmp_path / name)
    for result in (stored, mg.read(tmp_path / name)):
        found = {key: getattr(result, key) for key in expected}
        found["operator"] = result.operator.flatten().toarray()
        assert_as_recorded(found, expected, 1e-12)


def test_the_checkpoint_resumes(tmp_path):
    name = samples.CHECKPOINT
    resumed = solve(name, checkpoint=shutil.copytree(RECORDED / name, tmp_path / name))
    matrix = resumed.operator.flatten().toarray()
    np.testing.assert_allclose(resumed.values, np.linalg.eigvalsh(matrix)[:4], atol=1e-8)
    assert resumed.shifts < solve(name, checkpoint=tmp_path / "new").shifts
