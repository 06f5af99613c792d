"""``mgsp classify``."""

from collections import Counter
from typing import Any

import click

from . import options
from .help import Command
from .output import Summary, describe


@click.command("classify", cls=Command)
@click.option(
    "--labels", metavar="FILE", help="Known classes (entity, label); FILE is then a graph."
)
@click.option(
    "--label-column", metavar="NAME",
    help="FILE is a table of features, and this column (a name, or a number from 1) holds the "
    "known classes; an empty cell, ? or -1 is unknown.",
)  # fmt: skip
@click.option(
    "--method", type=click.Choice(["adaptive", "power"]), default="adaptive", show_default=True,
    help="Fitted coefficients (AF), or a fixed power (APF).",
)  # fmt: skip
@click.option("--order", type=int, default=10, show_default=True, help="The highest power.")
@click.option("--neighbors", type=int, help="Join each row to about this many in each feature.")
@options.seed
@options.output("Write the classes: entity, label, known.")
@options.map_plot("Draw the layers, coloured by class.")
@options.summarised
@options.graph_flags
def command(
    labels: str | None, label_column: str | None, method: str, order: int, neighbors: int | None,
    seed: int, output: str | None, plot: str | None, **reading: Any,
) -> Summary:  # fmt: skip
    """Classify all entities of FILE from the few whose class is known."""
    from ..analysis.classification import FilterClassifier
    from ..io.tables.export import label_column as as_column
    from ..io.tables.export import write_table
    from ..io.tables.features import read_features
    from ..io.tables.signals import read_labels

    if (labels is None) == (label_column is None):
        raise click.ClickException(
            "Give --labels for a graph, or --label-column for a table of features."
        )
    if label_column is None:
        options.refuse_unused({"neighbors": neighbors}, "a graph")
        data = options.load_graph(reading)
        entities, known = data.entities, read_labels(labels, data, **options.table_options())
    else:
        text = {
            name: reading.pop(name) for name in ("file", "encoding", "delimiter", "decimal", "skip")
        }
        options.refuse_unused(reading, "a table of features")
        entities, data, known = read_features(text.pop("file"), label_column, **options.given(text))
    model = FilterClassifier(method, order=order, n_neighbors=neighbors, random_state=seed)
    found, was_known = model.fit(data, known).transduction_.astype(str), known != -1
    if output:
        write_table({"entity": as_column(entities), "label": found, "known": was_known}, output)
    options.draw_map(plot, model.graph_, found, "class")
    before, after = Counter(known[was_known].tolist()), Counter(found.tolist())
    result = {
        "classes": model.classes_.tolist(),
        "coefficients": model.coef_.tolist(),
        "entities": entities.tolist(),
        "labels": found.tolist(),
    }
    rows = [(name, f"{before[name]:,}", f"{after[name]:,}") for name in model.classes_]
    return Summary(result, [describe(model.graph_)], ["class", "known", "in all"], rows)
