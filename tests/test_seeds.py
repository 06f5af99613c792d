"""Every public function with a seed takes a number, None and a Generator."""

import inspect

import numpy as np
import pytest

import mgsp_sparse as mg
from mgsp_sparse import construct, filters
from tests.reference import random_case

G = random_case(0, 3, 12, density=0.5).graph
IMAGE = np.random.default_rng(0).random((16, 16, 3))


def weights(g):
    return g.adjacency().flatten().toarray()


# For each function: the arguments before the seed, and a part of the result to compare.
CALLS = {
    construct.cps: ((20,), weights),
    construct.erdos_renyi: ((0.5, 0.1, 2, 10), weights),
    construct.events: ((32,), weights),
    construct.hubs: ((20,), weights),
    construct.sbm: ((32,), weights),
    construct.temporal: ((10,), weights),
    construct.typed: ((30,), weights),
    filters.spectral_density: ((G,), lambda result: result[0]),
    mg.cluster: ((G, 2), lambda result: result.labels),
    mg.compare_layers: ((G,), lambda result: result.novelty),
    mg.coupling_sweep: ((G, [0.5, 2]), lambda result: result.connectivity),
    mg.cp: ((G.adjacency(), 1), lambda result: result.values),
    mg.hosvd: ((G.adjacency(), 2), lambda result: result.entity_basis),
    mg.orthogonal_cp: ((G.adjacency(), 2), lambda result: result.entity_basis),
    mg.percolate: ((G,), lambda result: result.order),
    mg.place_sensors: ((G, 2), lambda result: result.positions),
    mg.report: ((G,), type),
    mg.resistance: ((G,), lambda result: result.kirchhoff),
    mg.segment: ((IMAGE, 2), np.asarray),
    mg.spectrum: ((G.laplacian(), 2), lambda result: result.vectors),
    mg.tucker: ((G.adjacency(), 2), lambda result: result.entity_basis),
    mg.SIS.simulate: ((mg.SIS(G, 0.1, 0.3), 0.5), lambda result: result.failed),
}


def test_every_function_with_a_seed_is_listed():
    public = [
        getattr(module, name) for module in (mg, construct, filters) for name in module.__all__
    ]
    for kind in filter(inspect.isclass, public.copy()):
        public += [member for name, member in vars(kind).items() if not name.startswith("_")]
    functions = filter(inspect.isfunction, public)
    assert {f for f in functions if "seed" in inspect.signature(f).parameters} == set(CALLS)


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_seeds(function):
    arguments, part = CALLS[function]
    rng, twin = np.random.default_rng(5), np.random.default_rng(5)
    first, again = (function(*arguments, seed=seed) for seed in (rng, twin))
    np.testing.assert_equal(part(first), part(again))
    assert rng.random() != np.random.default_rng(5).random(), "the generator was not used"
    assert type(function(*arguments, seed=None)) is type(first)
    with pytest.raises(mg.InputError, match="seed"):
        function(*arguments, seed=-1)
