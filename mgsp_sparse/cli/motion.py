"""``mgsp motion``."""

from typing import Any

import click

from . import options
from .help import Command
from .output import Summary


@click.command("motion", cls=Command)
@click.argument("file")
@click.option("--array", metavar="NAME", help="The array of an .npz file that holds the frames.")
@click.option("--window", type=int, default=60, show_default=True, help="Frames in a window.")
@click.option("--hop", type=int, help="Frames between windows.  [default: a quarter window]")
@click.option("-k", "n_components", type=int, help="Entity vectors.  [default: all, up to 32]")
@click.option("--span", type=int, help="Frames compared on either side of a change.")
@click.option("--threshold", type=float, help="The least novelty of a change, from 0 to 1.")
@options.output("Write the spectrogram: frame, novelty, and each component's energy.")
@options.plot("Draw the spectrogram with its changes.")
@options.summarised
def command(
    file: str, array: str | None, span: int | None, threshold: float | None, output: str | None,
    plot: str | None, **settings: Any,
) -> Summary:  # fmt: skip
    """Find where the motion of the points in FILE changes.

    FILE is .npy or .npz, of shape (frames, points, dimensions), or a table with the columns
    frame, point, x, y and perhaps z.
    """
    from ..analysis.motion import spectrogram
    from ..io.arrays import read_frames
    from ..io.tables.export import write_table

    names, frames = read_frames(file, array)
    result = spectrogram(frames, **settings)
    changes = result.change_points(**options.given({"span": span, "threshold": threshold}))
    if output:
        columns = {"frame": names[result.centres], "novelty": result.novelty(span)}
        write_table(columns | {f"e{c + 1}": e for c, e in enumerate(result.energy.T)}, output)
    options.draw(plot, "spectrogram", result, changes=changes)
    data = {
        "n_frames": len(frames),
        "n_points": frames.shape[1],
        "changes": names[changes].tolist(),
    }
    where = ", ".join(map(str, data["changes"]))
    verdict = f"The motion changes at frame {where}." if where else "No change of motion was found."
    return Summary(data, [f"{len(frames):,} frames of {frames.shape[1]:,} points", verdict])
