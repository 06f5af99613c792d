"""The step of the SIS model on a cluster."""

from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np
from numpy.typing import ArrayLike

from mgsp_kernels import cascade as kernels
from mgsp_kernels.stencil import CSR, Stencil

from .. import _checks
from ..analysis.cascade import SIS, model_for
from ..analysis.transition import Transition, rates
from ..errors import InputError
from ..graph.coupling import Coupling
from ..graph.signals import SignalLike, shape_of
from ..graph.support import Support
from ..graph.values import NodeValues
from ..linalg.communicator import Communicator
from ..linalg.halo import NO_HALO
from .arrays import carrying, kept_array, received
from .graph import DistributedGraph
from .shards import Shard
from .worker import Output

_SUPPORTED = ("graph", "infection", "recovery", "step")


class DistributedSIS(SIS):
    """`SIS` on a distributed graph. Only `step` is supported; the rest raises an error."""

    def __init__(self, g: DistributedGraph, infection: ArrayLike, recovery: ArrayLike) -> None:
        self._distributed, m = g, g.n_layers
        self._rates = rates("infection", infection, (m, m), np.inf)
        self.infection = np.broadcast_to(self._rates, (m, m))
        self.recovery = np.broadcast_to(rates("recovery", recovery, (m,), 1), m)
        vars(self)["graph"] = g

    def __getattribute__(self, name: str) -> object:
        if name in vars(SIS) and not name.startswith("_") and name not in _SUPPORTED:
            raise _checks.unsupported(f"SIS.{name}")
        return super().__getattribute__(name)

    def step(self, p: SignalLike) -> da.Array:
        """Advance the failure probabilities by one step.

        Parameters
        ----------
        p : float, array_like, sparse.COO or a Dask array of either, shape (M, N)

        Returns
        -------
        Dask array, shape (M, N)
        """
        g = self._distributed
        job = partial(_step_job, g._coupling, self._rates, np.array(self.recovery))
        if shape_of(p):
            return g._transform(job, p, "p")[0]
        _, runs, loaded = g._session.run(partial(job, p=float(_checks.floats("p", p))))
        return kept_array(loaded.header, runs, "s", np.float64)


@model_for.register
def _on_a_cluster(g: DistributedGraph, asked: type[SIS]) -> type[SIS]:
    return DistributedSIS


def _step_job(
    coupling: Coupling,
    infection: np.ndarray,
    recovery: np.ndarray,
    comm: Communicator,
    shard: Shard,
    p: SignalLike,
) -> Output[None]:
    structure = shard.joined(comm, coupling)
    if isinstance(p, float):
        values = NodeValues.constant(structure.nodes, p)
    else:
        values = received(comm, shard, p, "p", real=True)
    transition = Transition.of(replace(structure, halo=NO_HALO), infection, recovery)
    support = carrying(structure, values, transition.support)
    if support.merges_idle and np.ptp(recovery):
        support = Support(support.nodes.all_present("Recovery that differs by layer"))
    chances = support.samples(values)
    if chances.ndim != 1 or not 0 <= chances.min() <= chances.max() <= 1:
        raise InputError("p must have one probability in [0, 1] for each node.")

    halo = structure.holding(support.nodes).halo.extended(support.size)
    outside, layer = halo.merged(CSR.empty(support.size)), support.along(0)
    layer = np.r_[layer, halo.ghosts(layer)]
    rate = (
        infection[outside.per_entry(layer), layer[outside.indices]] if infection.ndim else infection
    )
    outside = outside.with_values(outside.values * rate)
    if len(bad := outside.values[(outside.values < 0) | (outside.values > 1)]):
        raise InputError(
            f"The infection rates make an entry of T {bad[0]:g}, outside [0, 1]; lower them, or "
            "scale the weights down."
        )
    stencil = Stencil.plain(outside, np.zeros(outside.size))
    from_ghosts = kernels.step(stencil, np.r_[chances, halo.ghosts(chances)])[: support.size]
    within = kernels.step(transition.chances(support), chances)
    return Output(None, shard.result(comm, s=support.spread(within + (1 - within) * from_ghosts)))
