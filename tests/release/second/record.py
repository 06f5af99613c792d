"""Write the records: ``python -m tests.release.second.record``, with the package at 6915cde.

They stand for what users of that release rely on. Never write them with a later package.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

import mgsp_sparse as mg
from tests.release import record
from tests.release.second import program, samples, surface
from tests.release.second.samples import RECORDED


def public_values(result, attributes):
    """Return those attributes of a result that are numbers or text."""
    values = {name: getattr(result, name) for name in attributes[f"mg.{type(result).__name__}"]}
    plain = np.ndarray | np.generic | int | float | str
    return {name: value for name, value in values.items() if isinstance(value, plain)}


def write_numbers():
    numbers = {
        f"{title}.{key}": value
        for title, step in program.STEPS.items()
        for key, value in step().items()
    }
    np.savez_compressed(RECORDED / "numbers.npz", **numbers)


def write_stored_files():
    for name, (build, order) in samples.GRAPHS.items():
        mg.write(build(), RECORDED / name, order=order)
    attributes, held = json.loads((RECORDED / "names.json").read_text())["attributes"], {}
    for name, compute in samples.RESULTS.items():
        result = compute()
        mg.write(result, RECORDED / name)
        values = public_values(result, attributes)
        values["operator"] = result.operator.flatten().toarray()
        held |= {f"{name}.{key}": value for key, value in values.items()}
    np.savez_compressed(RECORDED / "results.npz", **held)
    record.write_checkpoint(samples.CHECKPOINT, RECORDED)


if __name__ == "__main__":
    RECORDED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        record.write_json(record.names(Path(scratch), surface), RECORDED / "names.json")
        record.write_json(record.commands(Path(scratch), surface), RECORDED / "commands.json")
    write_numbers()
    write_stored_files()
