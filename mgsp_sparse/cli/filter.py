"""``mgsp filter``."""

from typing import Any

import click

from .._words import counted
from . import options
from .help import Command
from .output import Summary, describe

_KINDS = ["polynomial", "heat", "wavelets", "lowpass", "highpass", "bandpass", "denoise", "fill"]


@click.command("filter", cls=Command)
@click.option("--polynomial", metavar="A0,A1,…", callback=options.numbers, help="Σ a_k F^k s.")
@click.option("--heat", type=float, metavar="TIME", help="Diffuse for this long.")
@click.option(
    "--wavelets", type=int, metavar="SCALES", help="Split into bands that add up to the signal."
)
@click.option("--lowpass", type=int, metavar="K", help="Keep the K lowest components.")
@click.option("--highpass", type=int, metavar="K", help="Remove the K lowest components.")
@click.option(
    "--bandpass", type=int, nargs=2, metavar="START STOP", help="Keep these components, from 0."
)
@click.option(
    "--denoise", is_flag=True, default=None, help="Smooth by Tikhonov's method; fills gaps too."
)
@click.option(
    "--fill", is_flag=True, default=None, help="Fill missing values and keep the known ones."
)
@click.option(
    "--space", type=click.Choice(["joint", "hosvd", "orthogonal-cp"]), default="joint",
    show_default=True, help="The components of a pass filter; order-wise ones use the adjacency.",
)  # fmt: skip
@click.option(
    "--axis", type=click.Choice(["entity", "layer"]), default="entity", show_default=True,
    help="The axis of an order-wise pass filter.",
)  # fmt: skip
@click.option(
    "--within", type=float, default=1.0, show_default=True, help="Smoothness inside layers."
)
@click.option(
    "--between", type=float, default=1.0, show_default=True, help="Smoothness between layers."
)
@options.operator
@options.seed
@options.output("Write the filtered signals: layer, entity, and their columns.", required=True)
@options.map_plot("Draw the layers, coloured by the first filtered signal.")
@options.summarised
@options.with_graph_or_cluster
@click.argument("signal")
def command(graph: Any, signal: str, output: str, plot: str | None, **flags: Any) -> Summary:
    """Filter the table SIGNAL on the graph in FILE."""
    import numpy as np

    from ..io.tables.export import node_columns, write_table
    from ..io.tables.signals import read_named_signals

    chosen = [kind for kind in _KINDS if flags[kind] is not None]
    if len(chosen) != 1:
        raise click.ClickException(f"Choose one filter: --{', --'.join(_KINDS)}.")
    recovers, passes = chosen[0] in ("denoise", "fill"), chosen[0].endswith("pass")
    idle = ["operator", "normalize"] if recovers else ["within", "between"]
    options.refuse_unused(options.typed(*idle, *["space", "axis"] * (not passes)), f"--{chosen[0]}")
    if options.on_cluster():
        return _on_cluster(graph, signal, output, chosen[0], flags)
    options.require_table(graph, output, 1)
    (kind,), (signals, s) = chosen, read_named_signals(signal, graph, **options.table_options())
    missing = round(s.map(lambda values: np.isnan(values) * 1.0).sums(0).sum())
    if missing and kind not in ("denoise", "fill"):
        raise click.ClickException(
            f"{signal} lacks {counted(missing, 'value')}; fill them first, with --fill."
        )
    result = _filtered(graph, s, kind, flags)
    bands = (
        {f"_band{b}": band for b, band in enumerate(result)} if kind == "wavelets" else {"": result}
    )
    named = {
        name + end: band.column(c) for c, name in enumerate(signals) for end, band in bands.items()
    }
    write_table(node_columns(graph, named), output)
    options.draw_map(plot, graph, next(iter(named.values())), next(iter(named)))
    data = {"filter": kind, "columns": list(named), "n_missing": missing}
    return Summary(data, [describe(graph), f"Wrote {output}: {kind} of {', '.join(signals)}"])


def _on_cluster(graph: Any, signal: str, output: str, kind: str, flags: dict[str, Any]) -> Summary:
    from ..distributed.signals import read_signals

    options.refuse_unused(
        {} if kind in ("polynomial", "heat") else {kind: True}, "a run on a cluster"
    )
    names, s = read_signals(signal, graph)
    result = _filtered(graph, s, kind, flags)
    graph.to_parquet(output, {name: result[:, :, c] for c, name in enumerate(names)})
    data = {"filter": kind, "columns": names, "n_missing": 0}
    return Summary(data, [describe(graph), f"Wrote {output}: {kind} of {', '.join(names)}"])


def _filtered(graph: Any, s: Any, kind: str, flags: dict[str, Any]) -> Any:
    from .. import filters, spectral

    if kind in ("denoise", "fill"):
        recover = filters.fill if kind == "fill" else filters.tikhonov
        return recover(graph, s, within=flags["within"], between=flags["between"])
    orderwise = kind.endswith("pass") and flags["space"] != "joint"
    operator = flags["operator"] or ("adjacency" if orderwise else "laplacian")
    F, setting = getattr(graph, operator)(normalized=flags["normalize"]), flags[kind]
    if not kind.endswith("pass"):
        return getattr(filters, kind)(F, s, setting)
    ends = setting if kind == "bandpass" else (setting,)
    count, basis = max(ends[-1], 1), None
    if orderwise:
        decompose = getattr(spectral, flags["space"].replace("-", "_"))
        rank: tuple[int | None, int] = (
            None,
            count if flags["axis"] == "entity" else min(8, graph.n_entities),
        )
        if (
            flags["space"] == "hosvd"
        ):  # its two axes are independent, so one vector of the other does
            layers = min(count + 1, graph.n_layers) if F.kind == "adjacency" else None
            rank = (1, count) if flags["axis"] == "entity" else (layers, 1)
        basis = decompose(F, rank, seed=flags["seed"])
    elif isinstance(stored := options.stored_spectrum(), spectral.JointSpectrum):
        same = stored.operator.name == F.name and stored.which == "low"
        basis = stored if same and len(stored.values) >= count else None
    basis = basis or spectral.spectrum(F, count, seed=flags["seed"])
    return getattr(filters, kind)(basis, s, *ends, axis=flags["axis"])
