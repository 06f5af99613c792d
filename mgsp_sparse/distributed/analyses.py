"""The cluster's implementation of each public function.

Each comes as a pair. A function on the client, registered with `functools.singledispatch`, starts a
job. The job runs on every rank, and calls the single-machine code on that rank's partition. The
distributed classes do not inherit from the classes that they replace, which mypy must overlook.
"""

# mypy: disable-error-code="misc"

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np

from .. import _checks
from ..analysis.clustering import Clustering
from ..analysis.clustering.count import Options
from ..analysis.clustering.driver import clustered
from ..analysis.weak_points.centralities import scores
from ..filters.recurrence import Check, Recurrence, run, run_on_rows
from ..graph import MultilayerGraph
from ..graph.coupling import Coupling
from ..graph.signals import SignalLike, as_block
from ..graph.tabular import unpadded
from ..linalg.stencils import real_block
from ..spectral import JointSpectrum
from ..spectral.joint.spectrum import require_room, signed_pairs, solved
from ..spectral.linear.solve import solution, solved_on_rows
from ..spectral.linear.system import Solution
from ..spectral.request import Pairs, Request
from ..spectral.undirected.pairs import dense_limit
from .arrays import carrying, kept_array, received
from .graph import DistributedGraph, DistributedOperator, Recipe
from .results import DistributedCentrality, DistributedClustering, DistributedSpectrum, Kept
from .shards import Shard
from .transport import DaskCommunicator
from .worker import Output

_NOTHING = np.empty(0)


def _refuse(cases: dict[str, bool]) -> None:
    for what, applies in cases.items():
        if applies:
            raise _checks.unsupported(what)


@solved.register(DistributedOperator)
def _spectrum(
    F: DistributedOperator, request: Request, warm_start: JointSpectrum | None = None
) -> DistributedSpectrum:
    _refuse(
        {
            "warm_start": warm_start is not None,
            "The spectrum of a directed graph": not F.symmetric,
            f"solver={request.solver!r}": request.solver in ("arpack", "shift-invert"),
            "which='magnitude'": request.which == "magnitude",
        }
    )
    job = partial(_spectrum_job, F._recipe, request, request.deadline - time.monotonic())
    (pairs, interval, sent), runs, loaded = F.graph._session.run(job)
    vars(F)["interval"] = interval  # saves the job that would compute it
    return DistributedSpectrum(
        operator=F,
        values=pairs.values,
        residuals=pairs.residuals,
        which=request.which,
        converged=pairs.effort.converged,
        cuts_multiplicity=pairs.cuts,
        solver="+".join(pairs.effort.methods),
        iterations=pairs.effort.iterations,
        shifts=pairs.effort.shifts,
        bytes_exchanged=sent,
        _kept=Kept(F.graph, loaded.header, runs, "v"),
    )


def _spectrum_job(
    recipe: Recipe, request: Request, seconds: float, comm: DaskCommunicator, shard: Shard
) -> Output[tuple[Pairs, tuple[float, float], int]]:
    request = request._replace(deadline=comm.clock() + seconds)  # the client has another clock
    F = recipe.on(comm, shard, lambda structure: structure.support().with_spares(request.k + 1))
    require_room(F, request.k)
    rows = comm.allreduce_sum(len(F.search.order))
    if request.solver == "dense" and rows > dense_limit(request.k):
        raise _checks.unsupported("solver='dense' on a large graph")
    pairs = signed_pairs(F, request)
    answer = pairs._replace(vectors=_NOTHING), F.interval, comm.allreduce_sum(comm.bytes_sent)
    return Output(answer, shard.result(comm, v=F.support.values(pairs.vectors)))


@run.register(DistributedOperator)
def _filtered(
    F: DistributedOperator,
    s: SignalLike,
    order: int,
    recurrence: Recurrence,
    check: Check | None = None,
) -> da.Array:
    return F.graph._transform(partial(_filter_job, F._recipe, recurrence, check), s, "s")[0]


def _filter_job(
    recipe: Recipe,
    recurrence: Recurrence,
    check: Check | None,
    comm: DaskCommunicator,
    shard: Shard,
    chunk: SignalLike,
) -> Output[None]:
    values = received(comm, shard, chunk, "s")
    F = recipe.on(comm, shard, partial(carrying, values=values))
    x = F.support.coordinates(values)
    comm.require_memory(6 * x.nbytes, "Filtering", "filter fewer signals at a time")
    (block,) = run_on_rows(F, real_block(as_block(x)), 0, recurrence)
    result = block.view(x.dtype).reshape(x.shape)
    if check is not None:  # the check needs only the largest magnitudes
        given, found = comm.allreduce_max(np.array([np.abs(x).max(), np.abs(result).max()]))
        check(given, [found])
    return Output(None, shard.result(comm, s=F.support.values(result)))


@solution.register(DistributedOperator)
def _solution(
    F: DistributedOperator, b: SignalLike, ridge: float, tol: float
) -> tuple[da.Array, Solution]:
    return F.graph._transform(partial(_solve_job, F._recipe, ridge, tol), b, "b")


def _solve_job(
    recipe: Recipe,
    ridge: float,
    tol: float,
    comm: DaskCommunicator,
    shard: Shard,
    chunk: SignalLike,
) -> Output[Solution]:
    b = received(comm, shard, chunk, "b")
    x, found = solved_on_rows(recipe.on(comm, shard, partial(carrying, values=b)), b, ridge, tol)
    return Output(found._replace(x=_NOTHING), shard.result(comm, s=x))


@clustered.register(DistributedGraph)
def _clustered(g: DistributedGraph, options: Options) -> DistributedClustering:
    _refuse(
        {
            "Clustering a directed graph": g.directed,
            f"method={options.method!r}": options.method not in ("auto", "joint"),
            "connected": options.connected,
            "pinned": options.pinned is not None,
        }
    )
    # Tracking entities through time sweeps over all rows in order, which needs one process.
    options = replace(options, track_over_time=False)
    found, runs, loaded = g._session.run(partial(_cluster_job, g._coupling, options))
    form = "entities" if options.level == "entity" else "dense"
    labels = kept_array(loaded.header, runs, "cluster", np.int64, form=form)
    return found(graph=g, labels=labels, _kept=Kept(g, loaded.header, runs, "cluster"))


def _cluster_job(
    coupling: Coupling, options: Options, comm: DaskCommunicator, shard: Shard
) -> Output[Callable[..., DistributedClustering]]:
    result: Clustering = clustered(MultilayerGraph(shard.joined(comm, coupling)), options)
    found = partial(
        DistributedClustering,
        sizes=result.quality.sizes,
        values=result.values,
        method=result.method,
        level=result.level,
        notes=result.notes,
        scores=result.scores,
        quality=replace(result.quality, _structure=None, _of_row=_NOTHING),
    )
    return Output(found, shard.result(comm, cluster=result._columns()["cluster"]))


@scores.register(DistributedGraph)
def _scores(
    g: DistributedGraph, kind: str, damping: float, attenuation: float | None, tol: float
) -> DistributedCentrality:
    _refuse({f"The centrality {kind!r}": kind not in ("pagerank", "degree")})
    _, runs, loaded = g._session.run(partial(_centrality_job, g._coupling, kind, damping, tol))
    return DistributedCentrality(
        graph=g,
        kind=kind,
        entities=kept_array(loaded.header, runs, kind, np.float64, form="entities"),
        nodes=kept_array(loaded.header, runs, "nodes", np.float64),
        _kept=Kept(g, loaded.header, runs, kind),
    )


def _centrality_job(
    coupling: Coupling, kind: str, damping: float, tol: float, comm: DaskCommunicator, shard: Shard
) -> Output[None]:
    found = scores(MultilayerGraph(shard.joined(comm, coupling)), kind, damping, None, tol)
    return Output(
        None, shard.result(comm, nodes=unpadded(found, "nodes"), **{kind: found.entities})
    )
