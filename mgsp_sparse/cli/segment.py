"""``mgsp segment``."""

from typing import Any

import click

from . import options
from .help import Command
from .output import Summary


@click.command("segment", cls=Command)
@click.argument("image")
@click.option(
    "-k", "n_segments", type=int, help="The number of segments.  [default: from the largest gap]"
)
@click.option(
    "--superpixels",
    "n_superpixels",
    type=int,
    default=300,
    show_default=True,
    help="About how many.",
)
@click.option(
    "--method", type=click.Choice(["auto", "singular", "cp", "kmeans", "single"]), default="auto",
    show_default=True, help="Ours, the paper's two, or its two baselines.",
)  # fmt: skip
@options.seed
@options.output("Write each pixel's segment, as .png, .tif or .npy.")
@options.plot("Draw the image with its segments.")
@options.summarised
def command(image: str, output: str | None, plot: str | None, **settings: Any) -> Summary:
    """Split IMAGE into segments."""
    import numpy as np

    from ..analysis.segmentation import segment
    from ..io.arrays import read_image, write_label_image

    pixels = read_image(image)
    labels = segment(pixels, **settings)
    if output:
        write_label_image(labels, output)
    options.draw(plot, "segmentation", pixels, labels)
    sizes = np.bincount(labels.ravel()).tolist()
    rows = [(label, f"{size:,}", f"{size / labels.size:.1%}") for label, size in enumerate(sizes)]
    title = f"{labels.shape[1]} × {labels.shape[0]} pixels in {len(sizes)} segments:"
    data = {"n_segments": len(sizes), "sizes": sizes, "shape": labels.shape}
    return Summary(data, [title], ["segment", "pixels", "share"], rows)
