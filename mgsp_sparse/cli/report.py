"""``mgsp report``."""

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from . import cascade, options
from .help import Command
from .output import Summary, heard_so_far

if TYPE_CHECKING:
    from ..graph import MultilayerGraph


@click.command("report", cls=Command)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    default="report.html",
    show_default=True,
    callback=options.writable,
    help="The page to write.",
)
@click.option(
    "-k", "n_clusters", type=int, help="The number of clusters.  [default: the best up to 20]"
)
@cascade.rate_flags(required=False)
@click.option("--title", metavar="TEXT", help="The page's title.  [default: the file's name]")
@options.seed
@options.summarised
@options.with_graph
def command(
    graph: "MultilayerGraph",
    output: str,
    n_clusters: int | None,
    infection: Sequence[str],
    recovery: Sequence[str],
    title: str | None,
    seed: int,
) -> Summary:
    """Analyse FILE, and write one HTML page of the results."""
    from ..reports.page import Wording, made

    typed = {"--infection": infection, "--recovery": recovery}
    theta, mu = (
        cascade.rates(flag, rules, graph) if rules else None for flag, rules in typed.items()
    )
    flags = shlex.join(
        word for flag, rules in typed.items() for rule in rules for word in (flag, rule)
    )
    wording = Wording(title, options.typed_graph(), flags, options.reading(), heard_so_far())
    page = made(graph, output, wording, n_clusters, (theta, mu), seed)
    return Summary(
        {"output": output, "sentences": page.sentences, "left_out": page.left_out},
        [f"Wrote {output}: {', '.join(page.sentences)}."],
        closing=[f"Left out: {part}. {reason}" for part, reason in page.left_out.items()],
    )
