"""Where the second release's records are, and what the stored files among them hold."""

from pathlib import Path

import mgsp_sparse as mg
from tests.release import graphs
from tests.release.second import program

RECORDED = Path(__file__).parent / "recorded"
CHECKPOINT = "checkpoint_idle"

# A file's name, its graph, and the order in which it was stored.
GRAPHS = {
    "absent_locality.mgsp": (graphs.with_attributes, "locality"),
    "idle_in_a_chain.mgsp": (lambda: graphs.mostly_idle("ordinal"), None),
    "one_way.mgsp": (graphs.one_way, None),
    "log.mgsp": (lambda: program.log().couple("consecutive"), None),
}

# A file's name, and the call whose result it holds.
RESULTS = {
    "full_joint.mgsp": lambda: mg.spectrum(program.mesh().laplacian(), 4),
    "idle_joint.mgsp": lambda: mg.spectrum(graphs.mostly_idle().laplacian(normalized=True), 4),
    "directed_joint.mgsp": lambda: mg.spectrum(graphs.one_way().adjacency(), 4),
    "power_joint.mgsp": lambda: mg.spectrum(graphs.with_absent_nodes().laplacian().power(2), 4),
    "hosvd.mgsp": lambda: mg.hosvd(graphs.mostly_idle().adjacency(), (3, 4)),
    "tucker.mgsp": lambda: mg.tucker(program.mesh().adjacency(), (2, 3)),
    "orthogonal_cp.mgsp": lambda: mg.orthogonal_cp(program.mesh().adjacency(), 3),
    "cp.mgsp": lambda: mg.cp(graphs.with_absent_nodes().adjacency(), 2),
}
