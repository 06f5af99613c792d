"""``mgsp spectrum``."""

from __future__ import annotations

from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import click

from . import loading, options
from .decorators import graph_command
from .output import Summary, describe, plain
from .saving import require_table, save

if TYPE_CHECKING:
    from ..graph import MultilayerGraph, ShiftOperator

# A full basis of more layers than this is a large dense problem, so it is not the default.
_MANY_LAYERS = 2000
_SOLVERS = "auto, dense, arpack, lobpcg, lanczos, shift-invert, chebyshev, arnoldi, components"
_JOINT_FLAGS = "which", "solver", "time_limit", "warm_start", "checkpoint", "checkpoint_every"


class _OpenChoice(click.Choice[str]):
    """A choice that suggests its names, but leaves it to the library to check the value."""

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return value

    def to_info_dict(self) -> Any:
        return click.Choice(self.choices).to_info_dict()


@graph_command
@click.option("-k", type=int, help="How many eigenpairs, entity vectors or CP terms.  [default: 8]")
@options.choice(
    "--method",
    ["joint", "hosvd", "orthogonal-cp", "tucker", "cp"],
    "Eigen-tensors, or a decomposition of the tensor.",
)
@click.option(
    "--layer-rank",
    type=int,
    help=f"The number of layer vectors.  [default: all; k, above {_MANY_LAYERS:,} layers]",
)
@options.operator
@click.option(
    "--which",
    type=click.Choice(["low", "high", "magnitude"]),
    help="Low or high frequencies, or the largest magnitudes.  [default: low]",
)
@click.option(
    "--solver",
    type=_OpenChoice(_SOLVERS.split(", ")),
    metavar="NAME",
    help=f"The eigensolver: {_SOLVERS}; or several joined by +.  [default: auto]",
)
@click.option("--tol", type=float, help="The tolerance.  [default: 1e-8, or 1e-5 for a fit]")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Give up after this long.")
@options.table("--warm-start", "Start from a spectrum in a .mgsp file.")
@click.option(
    "--checkpoint", metavar="FOLDER", help="Save the solver's progress here, and resume from it."
)
@click.option(
    "--checkpoint-every",
    type=float,
    metavar="SECONDS",
    help="The time between checkpoints.  [default: 60]",
)
@options.seed
@options.output("Write the vectors as a table, or the whole result as .mgsp.")
@options.plot("Draw the values, with their largest gap.")
@options.dask
def spectrum(
    graph: MultilayerGraph,
    k: int | None,
    method: str,
    layer_rank: int | None,
    operator: str | None,
    normalize: bool,
    output: str | None,
    **solving: Any,
) -> Summary:
    """Find the first k eigenpairs of FILE, or decompose its tensor."""
    solving = options.given(*solving)
    if method != "joint":
        options.refuse_unused(f"--method {method}", *_JOINT_FLAGS)
    if method in ("joint", "cp"):
        options.refuse_unused(f"--method {method}", "layer_rank")
    if "checkpoint" not in solving:
        options.refuse_unused("a run without --checkpoint", "checkpoint_every")
    F = getattr(graph, operator or "laplacian")(normalized=normalize)
    if loading.on_cluster():
        if method != "joint":
            raise click.ClickException(f"--method {method} does not apply to a run on a cluster.")
        k = 8 if k is None else k
    elif k is None:
        k = min(8, graph.n_nodes if method == "joint" else graph.n_entities)
    if method == "joint":
        if not (output or "").lower().removesuffix(".gz").endswith(".mgsp"):
            require_table(graph, k, "write a .mgsp file, or ")
        result, summary = _joint(F, k, solving)
    else:
        if layer_rank is None and graph.n_layers > _MANY_LAYERS:
            layer_rank = min(k, graph.n_layers)
        result, summary = _decomposed(F, method, k if method == "cp" else (layer_rank, k), solving)
    save(result, "spectrum")
    summary.data |= {"method": method, "operator": F.kind, "normalized": F.normalized}
    summary.lines.insert(0, describe(graph))
    return summary


def _joint(F: ShiftOperator, k: int, solving: dict[str, Any]) -> tuple[object, Summary]:
    from .. import spectral
    from ..errors import ConvergenceError
    from ..io import read

    if "warm_start" in solving:
        solving["warm_start"] = read(solving["warm_start"], format="mgsp")
    try:
        joint = spectral.spectrum(F, k, **solving)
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
    end = "largest magnitudes" if joint.which == "magnitude" else f"{joint.which}est frequencies"
    title = f"The {end} of the {F.name} (solver: {joint.solver}):"
    summary = Summary(data, [title], ["#", "eigenvalue", "residual"], rows)
    if joint.cuts_multiplicity:
        summary.closing.append(
            "The next eigenvalue equals the last, so the vectors are not unique."
        )
    return joint, summary


def _decomposed(
    F: ShiftOperator, method: str, rank: object, solving: dict[str, Any]
) -> tuple[object, Summary]:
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
    closing = [] if result.converged else ["The fit was still improving when it stopped."]
    header = ["#", *(name.replace("_", " ") for name in names)]
    return result, Summary(data, lines, header, rows, closing)
