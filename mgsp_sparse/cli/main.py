"""The group of commands, and the process around it."""

import gc
import os
import sys
import threading

import click

from .. import __version__
from . import (
    applications,
    cascade,
    circuit,
    clusters,
    detect,
    estimates,
    files,
    filter,
    layers,
    overview,
    sensors,
    spectrum,
    weak_points,
)
from .help import Group
from .spelling import spell_on_narrow_streams

# Importing and compiling create millions of objects but little garbage, so we collect less often
# than Python's default of every 700 objects.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100, "show_default": True}


@click.group(cls=Group, context_settings=_SETTINGS)
@click.version_option(__version__, prog_name="mgsp")
def command() -> None:
    """Signal processing on large, sparse multilayer graphs."""


command.add_tasks(
    {
        "Start here": [overview.report, overview.info],
        "Spectra and groups": [spectrum.spectrum, clusters.cluster, clusters.quality],
        "Layers": [layers.sweep, layers.compare],
        "Weak points": [
            weak_points.centrality,
            circuit.resistance,
            circuit.outage,
            weak_points.percolate,
            cascade.cascade,
        ],
        "Readings and logs": [estimates.fill, estimates.forecast, detect.detect],
        "Signals and data": [
            filter.filter,
            sensors.sensors,
            applications.classify,
            applications.segment,
            applications.motion,
        ],
        "Files": [files.convert, circuit.reduce, files.generate],
    }
)


def main() -> None:
    """Run the command on a second thread, so that Ctrl-C ends even a long compiled call."""
    spell_on_narrow_streams()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status: list[object] = [1]

    def run() -> None:
        try:
            command(prog_name="mgsp")
        except SystemExit as ending:
            status[0] = ending.code

    worker = threading.Thread(target=run, name="mgsp-command", daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.2)
    except KeyboardInterrupt:
        writers = sys.modules.get("mgsp_sparse.io.files")
        for draft in list(getattr(writers, "unfinished", ())):
            draft.unlink(missing_ok=True)
        os.write(2, b"\nInterrupted.\n")
        os._exit(130)
    gc.freeze()  # the collection at exit would take a second to visit numba's objects
    raise SystemExit(status[0])
