"""``mgsp spectrum``."""

from itertools import zip_longest
from typing import Any

import click

from . import options
from .help import Command
from .output import Summary, describe, plain

# A basis of more layers than this is a large dense problem, which should be asked for.
_MANY_LAYERS = 2000


@click.command("spectrum", cls=Command)
@click.option("-k", type=int, help="The number of pairs, entity vectors or terms.  [default: 8]")
@click.option(
    "--method", type=click.Choice(["joint", "hosvd", "orthogonal-cp", "tucker", "cp"]),
    default="joint", show_default=True, help="Eigen-tensors, or a decomposition of the tensor.",
)  # fmt: skip
@click.option(
    "--layer-rank",
    type=int,
    help=f"The number of layer vectors.  [default: all; k, above {_MANY_LAYERS:,} layers]",
)
@options.operator
@click.option(
    "--which", type=click.Choice(["low", "high", "magnitude"]),
    help="Low or high frequencies, or the largest magnitudes.  [default: low]",
)  # fmt: skip
@click.option(
    "--solver", type=click.Choice(["auto", "arpack", "lobpcg", "dense"]),
    help="The eigensolver.  [default: auto]",
)  # fmt: skip
@click.option("--tol", type=float, help="The tolerance.  [default: 1e-8, or 1e-5 for a fit]")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Give up after this long.")
@click.option("--warm-start", metavar="FILE", help="Start from a spectrum in a .mgsp file.")
@click.option("--checkpoint", metavar="FOLDER", help="Keep the state here, and resume from it.")
@click.option("--checkpoint-every", type=float, metavar="SECONDS", help="How often.  [default: 60]")
@options.seed
@options.output("Write the vectors as a table, or the whole result as .mgsp.")
@options.plot("Draw the values, with their largest gap.")
@options.summarised
@options.with_graph_or_cluster
def command(
    graph: Any, k: int | None, method: str, layer_rank: int | None, operator: str | None,
    normalize: bool, output: str | None, plot: str | None, **solving: Any,
) -> Summary:  # fmt: skip
    """Find the first k eigenpairs of FILE, or decompose its tensor."""
    from ..io import write

    solving = options.given(solving)
    foreign = [] if method == "joint" else [name for name in solving if name not in ("tol", "seed")]
    foreign += ["layer_rank"] * (layer_rank is not None and method in ("joint", "cp"))
    if foreign:
        raise click.ClickException(
            f"--{foreign[0].replace('_', '-')} does not apply to --method {method}."
        )
    if "checkpoint" not in solving:
        options.refuse_unused(options.typed("checkpoint_every"), "a run without --checkpoint")
    F = getattr(graph, operator or "laplacian")(normalized=normalize)
    if options.on_cluster():
        options.refuse_unused(
            {f"method {method}": None if method == "joint" else True}, "a run on a cluster"
        )
        k = 8 if k is None else k
    elif k is None:
        k = min(8, graph.n_nodes if method == "joint" else graph.n_entities)
    if method == "joint":
        if not (output or "").lower().removesuffix(".gz").endswith(".mgsp"):
            options.require_table(graph, output, k, "write a .mgsp file, or ")
        result, summary = _joint(F, k, solving)
    else:
        if layer_rank is None and graph.n_layers > _MANY_LAYERS:
            layer_rank = min(k, graph.n_layers)
        result, summary = _decomposed(F, method, k if method == "cp" else (layer_rank, k), solving)
    if output:
        write(result, output)
    options.draw(plot, "spectrum", result)
    summary.data |= {"method": method, "operator": F.kind, "normalized": F.normalized}
    summary.lines.insert(0, describe(graph))
    return summary


def _joint(F: Any, k: int, solving: dict[str, Any]) -> tuple[Any, Summary]:
    from ..errors import ConvergenceError
    from ..io import read
    from ..spectral import spectrum

    if "warm_start" in solving:
        solving["warm_start"] = read(solving["warm_start"], format="mgsp")
    try:
        joint = spectrum(F, k, **solving)
    except ConvergenceError as error:
        if error.partial is None:
            raise
        so_far = ", ".join(f"{value:.6g}" for value in error.partial.values)
        raise ConvergenceError(f"{error} The unconverged values are {so_far}.") from None
    values = joint.values
    data = {"values": plain(values.real), "residuals": plain(joint.residuals)}
    data |= {"values_imag": plain(values.imag)} if values.dtype.kind == "c" else {}
    for name in ("which", "solver", "iterations", "shifts", "cuts_multiplicity"):
        data[name] = getattr(joint, name)
    rows = [
        (place + 1, f"{value if value.imag else value.real:.9g}", f"{residual:.1e}")
        for place, (value, residual) in enumerate(zip(values, joint.residuals, strict=True))
    ]
    title = f"{F.name}, {joint.which} end, by {joint.solver}:"
    tie = "The next value equals the last, so these vectors are one choice of many."
    return joint, Summary(
        data, [title], ["#", "value", "residual"], rows, [tie] * joint.cuts_multiplicity
    )


def _decomposed(F: Any, method: str, rank: Any, solving: dict[str, Any]) -> tuple[Any, Summary]:
    from .. import spectral

    result = getattr(spectral, method.replace("-", "_"))(F, rank, **solving)
    names = ["values"] if method == "cp" else ["layer_values", "entity_values"]
    data = {name: getattr(result, name).tolist() for name in ["values", *names]}
    data |= {name: getattr(result, name) for name in ("error", "iterations", "converged")}
    columns = zip_longest(
        *([f"{value:.9g}" for value in data[name]] for name in names), fillvalue=""
    )
    rows = [(place + 1, *cells) for place, cells in enumerate(columns)]
    lines = [f"{method} of the {F.name}, relative error {result.error:.6g}:"]
    closing = ["The fit was still improving at its last sweep."] * (not result.converged)
    return result, Summary(
        data, lines, ["#", *(name.replace("_", " ") for name in names)], rows, closing
    )
