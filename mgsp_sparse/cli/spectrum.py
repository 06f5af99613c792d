"""``mgsp spectrum``."""

from typing import Any

import click

from . import options
from .output import Summary, describe, plain


@click.command("spectrum")
@click.option("-k", type=int, help="The number of eigenpairs.  [default: 8, or all if fewer]")
@options.operator
@click.option(
    "--which", type=click.Choice(["low", "high", "magnitude"]), default="low", show_default=True,
    help="Low or high frequencies, or the largest magnitudes.",
)  # fmt: skip
@click.option(
    "--solver", type=click.Choice(["auto", "arpack", "lobpcg", "dense"]), default="auto",
    show_default=True, help="The eigensolver.",
)  # fmt: skip
@click.option(
    "--tol", type=float, default=1e-8, show_default=True, help="The residual, over the norm."
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Give up after this long.")
@options.seed
@options.output("Write the eigen-tensors: layer, entity, v1, v2, …")
@options.summarised
@options.with_graph
def command(
    graph: Any,
    k: int | None,
    operator: str | None,
    normalize: bool,
    output: str | None,
    **solving: Any,
) -> Summary:
    """Find the first k eigenvalues and eigen-tensors of FILE."""
    from ..errors import ConvergenceError
    from ..io.export import write_csv
    from ..io.results import result_columns
    from ..spectral import spectrum

    F = getattr(graph, operator or "laplacian")(normalized=normalize)
    try:
        joint = spectrum(F, min(8, int(graph.present.sum())) if k is None else k, **solving)
    except ConvergenceError as error:
        if error.partial is None:
            raise
        so_far = ", ".join(f"{value:.6g}" for value in error.partial.values)
        raise ConvergenceError(f"{error} The unconverged values are {so_far}.") from None
    if output:
        write_csv(result_columns(joint), output)
    values = joint.values
    data = {
        "values": plain(values.real),
        **({"values_imag": plain(values.imag)} if values.dtype.kind == "c" else {}),
        "residuals": plain(joint.residuals),
        "operator": F.kind,
        "normalized": F.normalized,
        **{
            name: getattr(joint, name)
            for name in ("which", "solver", "iterations", "shifts", "cuts_multiplicity")
        },
    }
    lines = [
        describe(graph),
        f"{F.name}, {joint.which} end, by {joint.solver}:",
    ]
    rows = [
        (place + 1, f"{value if value.imag else value.real:.9g}", f"{residual:.1e}")
        for place, (value, residual) in enumerate(zip(values, joint.residuals, strict=True))
    ]
    closing = [
        "The next value equals the last, so these vectors are one choice of many."
    ] * joint.cuts_multiplicity
    return Summary(data, lines, ["#", "value", "residual"], rows, closing)
