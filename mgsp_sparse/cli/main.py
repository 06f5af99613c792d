"""The group of commands, and the process around it."""

import gc
import os
import sys
import threading

import click

from .. import __version__
from . import (
    cascade,
    centrality,
    circuit,
    classify,
    cluster,
    compare,
    convert,
    filter,
    generate,
    info,
    motion,
    percolate,
    quality,
    report,
    segment,
    sensors,
    spectrum,
    sweep,
)
from .help import Group
from .spelling import spell_on_narrow_streams

# Imports and compiling make millions of objects and little garbage; Python's own limit is 700.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@click.group(
    cls=Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="mgsp")
def command() -> None:
    """Signal processing on large, sparse multilayer graphs."""


command.add_tasks(
    {
        "Start here": [report.command, info.command],
        "Spectra and groups": [
            spectrum.command,
            cluster.command,
            quality.command,
            sweep.command,
            compare.command,
        ],
        "Weak points": [
            centrality.command,
            circuit.resistance,
            circuit.outage,
            percolate.command,
            cascade.command,
        ],
        "Signals and data": [
            filter.command,
            sensors.command,
            classify.command,
            segment.command,
            motion.command,
        ],
        "Files": [convert.command, circuit.reduce, generate.command],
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
        files = sys.modules.get("mgsp_sparse.io.files")
        for draft in list(getattr(files, "unfinished", ())):
            draft.unlink(missing_ok=True)
        os.write(2, b"\nInterrupted.\n")
        os._exit(130)
    gc.freeze()  # a last collection among all of numba's objects would take a second
    raise SystemExit(status[0])
