"""Where the records are, and what the stored files and checkpoints among them hold."""

from pathlib import Path

import mgsp_sparse as mg
from tests.release import graphs

RECORDED = Path(__file__).parent / "recorded"
STORED = Path(__file__).parents[1] / "io" / "version1"

# A file's name, its graph, and the order in which it was stored.
GRAPHS = {
    "absent_locality.mgsp": (graphs.with_attributes, "locality"),
    "idle.mgsp": (graphs.mostly_idle, None),
}

# A file's name, and the operator whose first pairs it holds.
SPECTRA = {
    "idle_joint.mgsp": lambda: graphs.mostly_idle().laplacian(normalized=True),
    "directed_joint.mgsp": lambda: graphs.one_way().adjacency(),
    "power_joint.mgsp": lambda: graphs.with_absent_nodes().laplacian().power(2),
    "idle_power_joint.mgsp": lambda: graphs.mostly_idle().adjacency().power(2),
}

CHECKPOINTS = {
    "checkpoint_full": graphs.large_and_full,
    "checkpoint_idle": graphs.large_and_mostly_idle,
}


def solve(name, **options):
    """Make the request that left a checkpoint."""
    return mg.spectrum(CHECKPOINTS[name]().laplacian(normalized=True), 4, **options)
