"""The public surface: its modules, an instance of each class, and a run of each command."""

import importlib
import inspect
import json
from contextlib import chdir, contextmanager

import click
import numpy as np
from click.testing import CliRunner
from PIL import Image

import mgsp_sparse as mg
from mgsp_sparse.cli import command
from tests.release import graphs

MODULES = ["mg", "mg.filters", "mg.construct", "mg.io", "mg.plot", "mg.distributed"]

RUNS = [
    "info g.csv",
    "spectrum g.csv -k 3",
    "spectrum one_way.mgsp -k 3 --operator adjacency",
    "spectrum g.csv -k 3 --method hosvd",
    "spectrum g.csv -k 3 --method tucker",
    "spectrum g.csv -k 3 --method orthogonal-cp",
    "spectrum g.csv -k 3 --method cp",
    "cluster g.csv -k 3",
    "cluster g.csv -k 3 --level node",
    "filter g.csv signal.csv --heat 1 -o out.csv",
    "filter g.csv signal.csv --fill -o out.csv",
    "cascade g.csv --infection 0.2 --recovery 0.5 --protect 1 --runs 2",
    "classify g.csv --labels labels.csv",
    "segment image.png -k 2 -o out.png",
    "motion frames.npz --window 4",
    "convert g.csv out.mgsp",
    "generate sbm -n 400 -o out.csv",
]


def module(name):
    return importlib.import_module(name.replace("mg", "mgsp_sparse", 1))


def exported():
    """Return all public functions and classes by their dotted names."""
    return {
        f"{home}.{name}": getattr(module(home), name)
        for home in MODULES
        for name in module(home).__all__
    }


def public(instance):
    return [name for name in dir(instance) if not name.startswith("_")]


def parameters(function):
    """Spell each parameter as in a signature; one that is keyword-only starts with a dot."""
    marks = {
        inspect.Parameter.POSITIONAL_ONLY: "/",
        inspect.Parameter.POSITIONAL_OR_KEYWORD: "",
        inspect.Parameter.VAR_POSITIONAL: "*",
        inspect.Parameter.KEYWORD_ONLY: ".",
        inspect.Parameter.VAR_KEYWORD: "**",
    }
    spelled = []
    for name, parameter in inspect.signature(function).parameters.items():
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        if not name.startswith("_"):
            spelled.append(marks[parameter.kind] + name + default)
    return spelled


def moving_points():
    return graphs.uniform(0, 2, 7, 2).repeat(20, axis=0)


def local_instances():
    g = graphs.with_absent_nodes()
    L = g.laplacian(normalized=True)
    model = mg.SIS(g, 0.3, 0.4)
    known = np.full(g.n_entities, -1)
    known[:3], known[-3:] = 0, 1
    errors = [
        value("message")
        for value in exported().values()
        if inspect.isclass(value) and issubclass(value, Exception)
    ]
    return [
        g,
        L,
        mg.spectrum(L, 3),
        mg.hosvd(g.adjacency(), 3),
        mg.cp(g.adjacency(), 2),
        mg.cluster(g, 3),
        mg.MultilayerClustering(3).fit(g),
        mg.FilterClassifier().fit(g, known),
        mg.spectrogram(moving_points(), window=4),
        model,
        model.threshold(),
        model.ranking(),
        model.protect(1),
        model.simulate(steps=2, runs=2),
        *errors,
    ]


@contextmanager
def instances(folder):
    """Give an instance of each class by its dotted name, while a local worker runs."""
    mg.write(graphs.large_and_full(), folder / "g.mgsp")
    with mg.distributed.local_cluster(1, threads=1) as client:
        g = mg.distributed.read(folder / "g.mgsp", client)
        L = g.laplacian(normalized=True)
        found = [*local_instances(), g, L, mg.spectrum(L, 3), mg.cluster(g, 3)]
        names = {value: name for name, value in exported().items() if inspect.isclass(value)}
        yield {names[type(instance)]: instance for instance in found}


def flags(name):
    """Describe a command's options by each of their spellings, and its arguments by position."""
    chosen = command if name == "mgsp" else command.commands[name]
    described, position = {}, 0
    for parameter in chosen.get_params(click.Context(chosen, **command.context_settings)):
        info = parameter.to_info_dict()
        traits = {"type": info["type"]["param_type"]}
        if "choices" in info["type"]:
            traits["choices"] = list(info["type"]["choices"])
        if info["default"] is not None and not info.get("is_flag"):
            traits["default"] = info["default"]
        if info.get("is_flag") and info["default"]:
            traits["default"] = True
        if parameter.nargs != 1:
            traits["nargs"] = parameter.nargs
        if parameter.required:
            traits["required"] = True
        if parameter.multiple:
            traits["multiple"] = True
        if isinstance(parameter, click.Argument):
            position += 1
            described[f"argument {position}"] = traits
        else:
            described |= dict.fromkeys(parameter.opts, traits)
            described |= dict.fromkeys(parameter.secondary_opts, traits | {"negates": True})
    return described


def write_inputs(folder):
    g = graphs.mostly_idle()
    mg.write(g, folder / "g.csv")
    mg.write(graphs.one_way(), folder / "one_way.mgsp")
    mg.write_signal(g, graphs.uniform(0, g.n_layers, g.n_entities), folder / "signal.csv")
    (folder / "labels.csv").write_text("entity,label\ne0,a\ne1,a\ne22,b\ne23,b\n")
    halves = np.tile(np.arange(60) >= 40, (40, 1))
    Image.fromarray(np.where(halves, 220, 30).astype(np.uint8)).save(folder / "image.png")
    np.savez(folder / "frames.npz", positions=moving_points())


def json_keys(run, folder):
    """Return the keys that a command prints, with dots between those of nested records."""
    with chdir(folder):
        result = CliRunner().invoke(command, [*run.split(), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return sorted(set(nested_keys(json.loads(result.stdout))))


def nested_keys(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from nested_keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from nested_keys(item, f"{prefix}{key}.")
