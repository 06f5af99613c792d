"""``mgsp filter``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import click

from .._words import counted
from . import loading, options
from .decorators import graph_command
from .output import Summary, describe
from .saving import draw_map, require_table

if TYPE_CHECKING:
    from ..graph import MultilayerGraph, ShiftOperator
    from ..graph.signals import SignalLike
    from ..spectral import JointSpectrum, OrderwiseSpectrum

_KINDS = ["polynomial", "heat", "wavelets", "lowpass", "highpass", "bandpass", "denoise", "fill"]
_FILLING = "denoise", "fill"

Flags = dict[str, Any]


@graph_command
@click.option(
    "--polynomial",
    metavar="A0,A1,…",
    callback=options.numbers,
    help="Apply Σ a_k F^k, where F is the operator.",
)
@click.option("--heat", type=float, metavar="TIME", help="Diffuse for this long.")
@click.option(
    "--wavelets", type=int, metavar="SCALES", help="Split into bands that add up to the signal."
)
@click.option("--lowpass", type=int, metavar="K", help="Keep the K lowest frequencies.")
@click.option("--highpass", type=int, metavar="K", help="Remove the K lowest frequencies.")
@click.option(
    "--bandpass",
    type=int,
    nargs=2,
    metavar="START STOP",
    help="Keep these frequencies, counted from 0.",
)
@click.option(
    "--denoise", is_flag=True, default=None, help="Smooth by Tikhonov's method; fills gaps too."
)
@click.option(
    "--fill", is_flag=True, default=None, help="Fill missing values and keep the known ones."
)
@options.choice(
    "--space",
    ["joint", "hosvd", "orthogonal-cp"],
    "The basis of a pass filter; hosvd and orthogonal-cp use the adjacency by default.",
)
@options.choice("--axis", ["entity", "layer"], "The axis to filter with hosvd and orthogonal-cp.")
@click.option("--within", default=1.0, help="How strongly to smooth inside layers.")
@click.option("--between", default=1.0, help="How strongly to smooth between layers.")
@options.operator
@options.seed
@options.output("Write the filtered signals: layer, entity, and their columns.", required=True)
@options.map_plot("Draw the layers, coloured by the first filtered signal.")
@options.dask
@click.argument("signal")
def filter(graph: MultilayerGraph, signal: str, output: str, **flags: Any) -> Summary:
    """Filter the table SIGNAL on the graph in FILE."""
    chosen = list(options.given(*_KINDS))
    if len(chosen) != 1:
        raise click.ClickException(f"Choose one filter: --{', --'.join(_KINDS)}.")
    (kind,) = chosen
    unused = ["operator", "normalize"] if kind in _FILLING else ["within", "between"]
    options.refuse_unused(f"--{kind}", *unused)
    if not kind.endswith("pass"):
        options.refuse_unused(f"--{kind}", "space", "axis")
    run = _on_cluster if loading.on_cluster() else _on_this_machine
    names, columns, missing = run(graph, signal, output, kind, flags)
    data = {"filter": kind, "columns": columns, "n_missing": missing}
    return Summary(data, [describe(graph), f"Wrote {output}: {', '.join(names)} after --{kind}"])


class _Written(NamedTuple):
    signals: list[str]
    columns: list[str]
    n_missing: int


def _on_this_machine(
    graph: MultilayerGraph, signal: str, output: str, kind: str, flags: Flags
) -> _Written:
    import numpy as np

    from ..io.tables.export import node_columns, write_table
    from ..io.tables.signals import read_named_signals

    require_table(graph, 1)
    names, s = read_named_signals(signal, graph, **options.table_settings())
    missing = round(s.map(lambda values: np.isnan(values) * 1.0).sums(0).sum())
    if missing and kind not in _FILLING:
        raise click.ClickException(
            f"{signal} lacks {counted(missing, 'value')}; fill them first, with --fill."
        )
    result = _filtered(graph, s, kind, flags)
    bands = {"": result}
    if kind == "wavelets":
        bands = {f"_band{number}": band for number, band in enumerate(result)}
    columns = {
        name + end: band.column(c) for c, name in enumerate(names) for end, band in bands.items()
    }
    write_table(node_columns(graph, columns), output)
    first = next(iter(columns))
    draw_map(graph, columns[first], first)
    return _Written(names, list(columns), missing)


def _on_cluster(graph: Any, signal: str, output: str, kind: str, flags: Flags) -> _Written:
    from ..distributed.signals import read_signals

    if kind not in ("polynomial", "heat"):
        options.refuse_unused("a run on a cluster", kind)
    names, s = read_signals(signal, graph)
    result = _filtered(graph, s, kind, flags)
    graph.to_parquet(output, {name: result[:, :, c] for c, name in enumerate(names)})
    return _Written(names, names, 0)


def _filtered(graph: MultilayerGraph, s: SignalLike, kind: str, flags: Flags) -> Any:
    from .. import filters

    if kind in _FILLING:
        recover = filters.fill if kind == "fill" else filters.tikhonov
        return recover(graph, s, within=flags["within"], between=flags["between"])
    operator = flags["operator"] or ("laplacian" if flags["space"] == "joint" else "adjacency")
    F, setting = getattr(graph, operator)(normalized=flags["normalize"]), flags[kind]
    if not kind.endswith("pass"):
        return getattr(filters, kind)(F, s, setting)
    ends = setting if kind == "bandpass" else (setting,)
    basis = _basis(F, max(ends[-1], 1), flags["space"], flags["axis"], flags["seed"])
    return getattr(filters, kind)(basis, s, *ends, axis=flags["axis"])


def _basis(
    F: ShiftOperator, count: int, space: str, axis: str, seed: int
) -> JointSpectrum | OrderwiseSpectrum:
    """Return a spectrum with the `count` lowest frequencies; the one in FILE, if it fits."""
    from .. import spectral

    if space == "orthogonal-cp":
        entities = count if axis == "entity" else min(8, F.graph.n_entities)
        return spectral.orthogonal_cp(F, (None, entities), seed=seed)
    if space == "hosvd":
        # The two axes are independent, so one vector is enough for the axis that is not filtered.
        layers = min(count + 1, F.graph.n_layers) if F.kind == "adjacency" else None
        return spectral.hosvd(F, (1, count) if axis == "entity" else (layers, 1), seed=seed)
    stored = loading.stored_spectrum()
    if isinstance(stored, spectral.JointSpectrum):
        same = stored.operator.name == F.name and stored.which == "low"
        if same and len(stored.values) >= count:
            return stored
    return spectral.spectrum(F, count, seed=seed)
