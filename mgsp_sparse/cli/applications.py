"""``mgsp classify``, ``segment`` and ``motion``: the M-GSP paper's applications."""

from __future__ import annotations

from collections import Counter
from typing import Any

import click

from . import loading, options
from .decorators import command
from .graph_options import flag_names, graph_flags
from .help import READING, SHAPING
from .output import Summary, describe
from .saving import draw, draw_map


@command
@options.table("--labels", "Known classes (entity, label); FILE is then a graph.")
@click.option(
    "--label-column",
    metavar="NAME",
    help="FILE is a table of features, and this column (a name, or a number from 1) holds the "
    "known classes; an empty cell, ? or -1 is unknown.",
)
@options.choice(
    "--method", ["adaptive", "power"], "Fit the filter's coefficients, or use a fixed power."
)
@click.option("--order", default=10, help="The order of the filter's polynomial.")
@click.option(
    "--neighbors", type=int, help="Join each row to about this many nearest rows in each feature."
)
@options.seed
@options.output("Write the classes: entity, label, known.")
@options.map_plot("Draw the layers, coloured by class.")
@graph_flags
def classify(
    file: str,
    labels: str | None,
    label_column: str | None,
    method: str,
    order: int,
    neighbors: int | None,
    seed: int,
    output: str | None,
) -> Summary:
    """Classify all entities of FILE from the few whose class is known."""
    from ..analysis.classification import FilterClassifier
    from ..io.arrays import read_features
    from ..io.tables.export import label_column as as_column
    from ..io.tables.export import write_table
    from ..io.tables.signals import read_labels

    if (labels is None) == (label_column is None):
        raise click.ClickException(
            "Give --labels for a graph, or --label-column for a table of features."
        )
    if labels is not None:
        options.refuse_unused("a graph", "neighbors")
        graph = loading.load_graph()
        data: object = graph
        entities, known = graph.entities, read_labels(labels, graph, **options.table_settings())
    else:
        text_flags = "encoding", "delimiter", "decimal", "skip"
        unused = [name for name in flag_names(SHAPING, READING) if name not in text_flags]
        options.refuse_unused("a table of features", *unused)
        entities, data, known = read_features(file, str(label_column), **options.given(*text_flags))
    model = FilterClassifier(method, order=order, n_neighbors=neighbors, random_state=seed)
    found, was_known = model.fit(data, known).transduction_.astype(str), known != -1
    if output:
        write_table({"entity": as_column(entities), "label": found, "known": was_known}, output)
    draw_map(model.graph_, found, "class")
    before, after = Counter(known[was_known].tolist()), Counter(found.tolist())
    result = {
        "classes": model.classes_.tolist(),
        "coefficients": model.coef_.tolist(),
        "entities": entities.tolist(),
        "labels": found.tolist(),
    }
    rows = [(name, f"{before[name]:,}", f"{after[name]:,}") for name in model.classes_]
    return Summary(result, [describe(model.graph_)], ["class", "known", "after classifying"], rows)


@command
@click.argument("image")
@click.option(
    "-k", "n_segments", type=int, help="The number of segments.  [default: from the spectrum]"
)
@click.option("--superpixels", "n_superpixels", default=300, help="The rough number of patches.")
@options.choice(
    "--method",
    ["auto", "singular", "cp", "kmeans", "single"],
    "singular and cp are the M-GSP paper's methods; kmeans and single are its baselines.",
)
@options.seed
@options.output("Write each pixel's segment, as .png, .tif or .npy.")
@options.plot("Draw the image with its segments.")
def segment(image: str, output: str | None, **settings: Any) -> Summary:
    """Split IMAGE into segments."""
    import numpy as np

    from ..analysis import segmentation
    from ..io.arrays import read_image, write_label_image

    pixels = read_image(image)
    labels = segmentation.segment(pixels, **settings)
    if output:
        write_label_image(labels, output)
    draw("segmentation", pixels, labels)
    sizes = np.bincount(labels.ravel()).tolist()
    rows = [(label, f"{size:,}", f"{size / labels.size:.1%}") for label, size in enumerate(sizes)]
    title = f"{labels.shape[1]} × {labels.shape[0]} pixels in {len(sizes)} segments:"
    data = {"n_segments": len(sizes), "sizes": sizes, "shape": labels.shape}
    return Summary(data, [title], ["segment", "pixels", "share"], rows)


@command
@click.argument("file")
@click.option("--array", metavar="NAME", help="The array of an .npz file that holds the frames.")
@click.option("--window", default=60, help="Frames in a window.")
@click.option("--hop", type=int, help="Frames between windows.  [default: a quarter window]")
@click.option(
    "-k", "n_components", type=int, help="The number of components.  [default: all, up to 32]"
)
@click.option(
    "--span", type=int, help="The number of frames to compare on either side of a change."
)
@click.option(
    "--threshold", type=float, help="How different the two sides of a change must be, from 0 to 1."
)
@options.output("Write the spectrogram: frame, novelty, and each component's energy.")
@options.plot("Draw the spectrogram with its changes.")
def motion(
    file: str,
    array: str | None,
    span: int | None,
    threshold: float | None,
    output: str | None,
    **settings: Any,
) -> Summary:
    """Find where the motion of the points in FILE changes.

    FILE is .npy or .npz, of shape (frames, points, dimensions), or a table with the columns
    frame, point, x, y and perhaps z.
    """
    from ..analysis.motion import spectrogram
    from ..io.arrays import read_frames
    from ..io.tables.export import write_table

    names, frames = read_frames(file, array)
    result = spectrogram(frames, **settings)
    changes = result.change_points(**options.given("span", "threshold"))
    if output:
        columns = {"frame": names[result.centres], "novelty": result.novelty(span)}
        write_table(columns | {f"e{c + 1}": e for c, e in enumerate(result.energy.T)}, output)
    draw("spectrogram", result, changes=changes)
    found = names[changes].tolist()
    data = {"n_frames": len(frames), "n_points": frames.shape[1], "changes": found}
    where = ", ".join(map(str, found))
    verdict = f"The motion changes at frame {where}." if where else "No change of motion was found."
    return Summary(data, [f"{len(frames):,} frames of {frames.shape[1]:,} points", verdict])
