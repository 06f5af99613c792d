"""What the second release added to the public surface: instances, and runs of the commands."""

from contextlib import contextmanager

import mgsp_sparse as mg
from tests.release import graphs, surface
from tests.release.second import program

RUNS = [
    *surface.RUNS,
    "info log.csv --bin 1h",
    "cluster g.csv",
    "cluster log.csv --bin 1h -k 3 --level node",
    "quality g.csv --labels labels.csv",
    "centrality g.csv",
    "centrality g.csv --level node",
    "resistance g.csv",
    "resistance ring.csv --pair a@x b@x",
    "outage ring.csv --line a@x b@x",
    "reduce ring.csv --keep some.csv -o out.csv",
    "percolate ring.csv --attack degree",
    "percolate ring.csv --fail c",
    "sweep ring.csv",
    "sensors ring.csv -k 2",
    "compare g.csv",
    "compare log.csv --bin 1h",
    "report ring.csv -o out.html",
    "generate events -N 100 -M 4 -o out.csv",
]

RING = "source,target,layer\na,b,x\nb,c,x\nc,a,x\nc,d,x\na,b,y\nb,c,y\nc,d,y\nd,a,y\n"


def write_inputs(folder):
    surface.write_inputs(folder)
    (folder / "log.csv").write_text(program.log_text())
    (folder / "ring.csv").write_text(RING)
    (folder / "some.csv").write_text("entity\nd\na\n")


@contextmanager
def instances(folder):
    """Give an instance of each class by its dotted name, while a local worker runs."""
    (folder / "ring.csv").write_text(RING)
    ring, g = mg.read(folder / "ring.csv"), graphs.with_absent_nodes()
    with surface.instances(folder) as earlier:
        spread = mg.centrality(earlier["mg.distributed.DistributedGraph"])
        added = [
            ring.reading,
            mg.cluster(g, 3).quality,
            mg.centrality(g),
            mg.resistance(ring),
            mg.outage_factors(ring, [(("x", "a"), ("x", "b"))]),
            mg.percolate(ring),
            mg.percolate(ring, failed=["c"]),
            mg.coupling_sweep(ring),
            mg.place_sensors(ring, 2),
            mg.compare_layers(ring),
            mg.report(ring),
        ]
        local = {f"mg.{type(instance).__name__}": instance for instance in added}
        yield earlier | local | {"mg.distributed.DistributedCentrality": spread}
