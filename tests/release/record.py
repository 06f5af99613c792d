"""Write the records: ``python -m tests.release.record``, with the package at commit 8c2b3ca.

They stand for what users of that release rely on. Never write them with a later package.
"""

import inspect
import json
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

import mgsp_sparse as mg
from mgsp_sparse.cli import command
from tests.release import program, samples, surface

# Their constructors take private types.
NOT_BUILT_BY_USERS = {
    "mg.MultilayerGraph",
    "mg.ShiftOperator",
    "mg.distributed.DistributedGraph",
    "mg.distributed.DistributedSpectrum",
    "mg.distributed.DistributedClustering",
    "mg.distributed.DistributedCentrality",
    "mg.LayerComparison",
    "mg.Outages",
    "mg.Quality",
    "mg.Resistance",
    "mg.Sensors",
}


def is_ours(value):
    return getattr(value, "__module__", "").startswith("mgsp_sparse")


def own_members(instance):
    """Leave out what other libraries' base classes add, as that varies with their versions."""
    names = set(getattr(instance, "__dict__", ()))
    for base in filter(is_ours, type(instance).__mro__):
        names |= set(vars(base))
    return sorted(names.intersection(surface.public(instance)) - {"set_score_request"})


def names(folder, release=surface):
    exported = surface.exported()
    signatures, attributes, bases = {}, {}, {}
    with release.instances(folder) as instances:
        for name, value in exported.items():
            if name not in NOT_BUILT_BY_USERS:
                with suppress(ValueError):  # built-in constructors have no signature
                    signatures[name] = surface.parameters(value)
            if not inspect.isclass(value):
                continue
            bases[name] = [
                base.__name__
                for base in value.__bases__
                if base in exported.values() or not (is_ours(base) or base is object)
            ]
            attributes[name] = []
            for member in own_members(instances[name]):
                found = getattr(instances[name], member)
                if inspect.ismethod(found):
                    signatures[f"{name}.{member}"] = surface.parameters(found)
                else:
                    attributes[name].append(member)
    modules = {name: sorted(surface.module(name).__all__) for name in surface.MODULES}
    return {"modules": modules, "bases": bases, "attributes": attributes, "signatures": signatures}


def commands(folder, release=surface):
    release.write_inputs(folder)
    described = {name: surface.flags(name) for name in ["mgsp", *command.commands]}
    return described | {"--json": {run: surface.json_keys(run, folder) for run in release.RUNS}}


def write_json(sections, path):
    """Write a line for each entry of each section."""
    blocks = []
    for title, entries in sections.items():
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        blocks.append(f" {json.dumps(title)}: {{\n" + ",\n".join(lines) + "\n }")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def write_numbers():
    for name, build in program.GRAPHS.items():
        numbers = {
            f"{title}.{key}": value
            for title, step in program.STEPS.items()
            for key, value in step(build()).items()
        }
        np.savez_compressed(samples.RECORDED / f"{name}.npz", **numbers)


def write_stored_files():
    for name, (build, order) in samples.GRAPHS.items():
        mg.write(build(), samples.STORED / name, order=order)
    for name, build in samples.SPECTRA.items():
        mg.write(mg.spectrum(build(), 4), samples.STORED / name)
    for name in samples.CHECKPOINTS:
        write_checkpoint(name, samples.STORED)


def write_checkpoint(name, parent):
    folder = parent / name
    shutil.rmtree(folder, ignore_errors=True)
    nearly_all = samples.solve(name).iterations - 1
    with suppress(mg.ConvergenceError):
        samples.solve(name, checkpoint=folder, checkpoint_every=0, max_iterations=nearly_all)


if __name__ == "__main__":
    samples.RECORDED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        write_json(names(Path(scratch)), samples.RECORDED / "names.json")
        write_json(commands(Path(scratch)), samples.RECORDED / "commands.json")
    write_numbers()
    write_stored_files()
