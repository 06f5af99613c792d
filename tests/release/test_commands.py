"""The flags and the JSON keys of the first release stay. More of either may be added."""

import json

import pytest

from tests.release import samples, surface

FLAGS = json.loads((samples.RECORDED / "commands.json").read_text())
KEYS = FLAGS.pop("--json")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    surface.write_inputs(folder)
    return folder


def without(traits, names):
    return {name: value for name, value in traits.items() if name not in names}


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name):
    current = surface.flags(name)
    assert FLAGS[name].keys() <= current.keys()
    for flag, released in FLAGS[name].items():
        assert set(released.get("choices", [])) <= set(current[flag].get("choices", [])), flag
        may_differ = {"choices", "multiple"}  # a flag may gain choices, or become repeatable
        if released.get("required"):
            may_differ.add("required")
        if flag.startswith("argument") and current[flag].get("nargs") == -1:
            may_differ.add("nargs")  # one file may become several
        assert without(current[flag], may_differ) == without(released, may_differ), flag
    added = current.keys() - FLAGS[name].keys()
    assert [flag for flag in added if current[flag].get("required")] == []


@pytest.mark.parametrize("run", KEYS)
def test_commands_keep_their_json_keys(inputs, run):
    assert set(KEYS[run]) <= set(surface.json_keys(run, inputs))
