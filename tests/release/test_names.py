"""The names and arguments of the first release stay. Optional ones may be added."""

import inspect
import json
import re
from contextlib import suppress
from functools import cached_property

import pytest

import mgsp_sparse as mg
from tests.release import samples, surface

RELEASE = json.loads((samples.RECORDED / "names.json").read_text())
# Defaults that have lifted a limit; a call with the released value means what it did.
WIDENED = {".max_clusters=None": ".max_clusters=20"}
KNOWN_LEAKS = {f"mg.ShiftOperator.{name}" for name in ("search", "stencil", "stencil_in")}


@pytest.fixture(scope="module")
def instances(tmp_path_factory):
    with surface.instances(tmp_path_factory.mktemp("instances")) as found:
        yield found


def broken_calls(released, current):
    """Tell why calls that suit the released parameters might not suit the current ones."""
    reasons = []
    if [parameter for parameter in current if parameter in released] != released:
        reasons.append("a parameter was removed, changed or moved")
    positional = [parameter for parameter in released if not parameter.startswith((".", "**"))]
    if current[: len(positional)] != positional:
        reasons.append("the positions differ")
    added = [parameter for parameter in current if parameter not in released]
    if any("=" not in parameter and not parameter.startswith("*") for parameter in added):
        reasons.append("a new parameter is required")
    return reasons


@pytest.mark.parametrize(
    ("current", "allowed"),
    [
        (["g", "k=1", ".seed=0"], True),
        (["g", "k=1", "more=None", ".tol=1", ".seed=0", "**options"], True),
        (["g", "k=1"], False),
        (["g", "k=2", ".seed=0"], False),
        (["g", ".k=1", ".seed=0"], False),
        (["graph", "k=1", ".seed=0"], False),
        (["g", "more=None", "k=1", ".seed=0"], False),
        (["g", "k=1", ".seed=0", ".more"], False),
    ],
)
def test_only_additions_pass_the_comparison(current, allowed):
    assert (not broken_calls(["g", "k=1", ".seed=0"], current)) == allowed


@pytest.mark.parametrize("name", RELEASE["modules"])
def test_modules_keep_their_names(name):
    module = mg if name == "mg" else getattr(mg, name.removeprefix("mg."))
    assert set(RELEASE["modules"][name]) <= set(module.__all__)
    assert [member for member in module.__all__ if not hasattr(module, member)] == []


@pytest.mark.parametrize("name", RELEASE["attributes"])
def test_instances_keep_their_attributes_and_bases(instances, name):
    instance = instances[name]
    for attribute in RELEASE["attributes"][name]:
        assert hasattr(instance, attribute)
        assert not inspect.ismethod(getattr(instance, attribute)), attribute
    assert set(RELEASE["bases"][name]) <= {base.__name__ for base in type(instance).__mro__}


def test_functions_and_methods_keep_their_parameters(instances):
    exported, broken = surface.exported(), {}
    for name, released in RELEASE["signatures"].items():
        owner, _, member = name.rpartition(".")
        function = getattr(instances[owner], member) if owner in instances else exported[name]
        current = [WIDENED.get(word, word) for word in surface.parameters(function)]
        if reasons := broken_calls(released, current):
            broken[name] = (reasons, released, current)
    assert broken == {}


def from_kernels(value):
    return str(getattr(value, "__module__", "")).startswith("mgsp_kernels")


def holds_a_kernel_type(value):
    if from_kernels(type(value)):
        return True
    items = list(value.values()) if isinstance(value, dict) else value
    return isinstance(items, list | tuple) and any(map(holds_a_kernel_type, items))


def promises_a_kernel_type(member):
    """Look at the return annotation of a function, a method or a property."""
    if isinstance(member, property):
        member = member.fget
    elif isinstance(member, cached_property):
        member = member.func
    if not (inspect.isfunction(member) or inspect.ismethod(member)):
        return False
    annotation = str(member.__annotations__.get("return"))
    scope = inspect.unwrap(member).__globals__
    named = [scope.get(word) for word in re.findall(r"\w+", annotation)]
    return "mgsp_kernels" in annotation or any(map(from_kernels, named))


def value_of(instance, name):
    """Return an attribute, or the result of a method that needs no argument."""
    value = getattr(instance, name, None)
    if inspect.ismethod(value) and all("=" in word for word in surface.parameters(value)):
        with suppress(mg.InputError):  # it does not apply to this instance
            return value()
    return value


@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
def test_no_further_member_gives_out_a_kernel_type(instances):
    leaks = set()
    for name, value in surface.exported().items():
        if from_kernels(value) or promises_a_kernel_type(value):
            leaks.add(name)
        for member in surface.public(value) if inspect.isclass(value) else []:
            if promises_a_kernel_type(getattr(value, member, None)):
                leaks.add(f"{name}.{member}")
    for name, instance in instances.items():
        for member in surface.public(instance):
            if holds_a_kernel_type(value_of(instance, member)):
                leaks.add(f"{name}.{member}")
    assert leaks == KNOWN_LEAKS
