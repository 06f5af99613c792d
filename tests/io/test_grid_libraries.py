"""pandapower and PyPSA networks, against each library's own topology."""

import copy
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import mgsp_sparse as mg
from tests.reference import assert_same_graph, labelled

pytestmark = [
    pytest.mark.filterwarnings(
        "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::ResourceWarning"
    ),
    # These libraries are slow to import, so only one process does it.
    pytest.mark.xdist_group("grids"),
]

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


@pytest.fixture(scope="module")
def pp():
    pytest.importorskip("pandapower.topology")
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="module")
def pypsa():
    return pytest.importorskip("pypsa")


def weights(g):
    """Return the weight of each (source, target)."""
    return {(u, v): w for ((_, v), (_, u)), w in labelled(g)[1].items()}


def both_ways(pairs):
    pairs = [(str(u), str(v)) for u, v in pairs]
    return dict(Counter(pairs + [pair[::-1] for pair in pairs]))


def add_trafo(pp, net, hv, lv):
    return pp.create_transformer_from_parameters(net, hv, lv, 40, 110, 21, 0.3, 12, 0, 0)


def add_trafo3w(pp, net, hv, mv, lv):
    ratings, short_circuit = (63, 40, 25), (10, 9, 8, 0.3, 0.2, 0.25)
    return pp.create_transformer3w_from_parameters(
        net, hv, mv, lv, 110, 20, 10.5, *ratings, *short_circuit, 0, 0
    )


@pytest.fixture(scope="module")
def ac_net(pp):
    net = pp.create_empty_network(sn_mva=100)
    for index, kv in {1: 110, 2: 110, 5: 20, 6: 20, 7: 20, 10: 10, 11: 10}.items():
        pp.create_bus(net, kv, index=index, name=f"bus {index}", geodata=(index, -kv))
    pp.create_ext_grid(net, 1)
    pp.create_line(net, 5, 6, 2, CABLE, parallel=2)
    pp.create_line(net, 6, 5, 3, CABLE)
    pp.create_line(net, 6, 7, 1, CABLE)
    pp.create_impedance(net, 1, 2, 0.01, 0.05, 50)
    add_trafo(pp, net, 1, 5)
    add_trafo3w(pp, net, 2, 7, 10)
    pp.create_switch(net, 6, add_trafo3w(pp, net, 1, 6, 11), "t3", closed=False)
    return net


@pytest.fixture(scope="module")
def switched_net(pp, ac_net):
    net = copy.deepcopy(ac_net)
    pp.create_bus(net, 20, index=20, in_service=False)
    pp.create_bus(net, 0.4, index=21)
    pp.create_line(net, 7, 20, 1, CABLE)
    pp.create_line(net, 5, 7, 1, CABLE, in_service=False)
    pp.create_switch(net, 7, pp.create_line(net, 5, 7, 1, CABLE), "l", closed=False)
    pp.create_switch(net, 5, 0, "l", closed=True)
    pp.create_switch(net, 2, add_trafo(pp, net, 2, 6), "t", closed=False)
    pp.create_switch(net, 10, 11, "b")
    pp.create_switch(net, 5, 7, "b", closed=False)
    pp.create_dcline(net, 2, 5, 1, 0, 0, 1, 1)
    pp.create_tcsc(net, 1, 2, 1, -10, 5, 140)
    return net


def test_pandapower_topology(pp, switched_net):
    g, truth = mg.io.from_pandapower(switched_net), pp.topology.create_nxgraph(switched_net)
    assert weights(g) == both_ways(truth.edges())
    assert g.layers.tolist() == ["0.4 kV", "10 kV", "20 kV", "110 kV"]
    assert labelled(g)[0] == {(f"{switched_net.bus.vn_kv[b]:g} kV", str(b)) for b in truth}
    assert g.reading.dropped == {
        "out of service": 1,
        "open switch": 5,
        "at a bus out of service": 1,
    }
    assert (g.reading.format, g.reading.merged, g.directed) == ("pandapower", 2, False)
    np.testing.assert_array_equal(g.attributes["x"], [1, 2, 5, 6, 7, 10, 11, np.nan])
    assert g.attributes["name"][2] == "bus 5"


def test_admittances_are_those_of_pandapowers_model(pp, ac_net):
    net = copy.deepcopy(ac_net)
    net.trafo3w[["vkr_hv_percent", "vkr_mv_percent", "vkr_lv_percent"]] = 0.0
    g = mg.io.from_pandapower(net, weight="admittance")
    pp.rundcpp(net)
    branches, size = net._ppc["branch"].real, len(net._ppc["bus"])
    laplacian = np.zeros((size, size))
    for u, v, x in branches[:, [0, 1, 3]]:
        ends = np.ix_([int(u), int(v)], [int(u), int(v)])
        laplacian[ends] += np.array([[1, -1], [-1, 1]]) / x
    # Eliminate the star points, and the bus behind the open switch.
    real = net._pd2ppc_lookups["bus"][net.bus.index]
    rest = np.setdiff1d(np.arange(size), real)
    border = laplacian[np.ix_(rest, real)]
    reduced = laplacian[np.ix_(real, real)]
    reduced -= border.T @ np.linalg.solve(laplacian[np.ix_(rest, rest)], border)
    names = net.bus.index.astype(str)
    expected = {(names[i], names[j]): -reduced[i, j] for i, j in np.argwhere(reduced < -1e-9)}
    assert weights(g) == pytest.approx(expected)


def test_links_without_a_reactance_are_named(pp, switched_net, ac_net):
    with pytest.warns(mg.MGSPWarning) as caught:
        found = weights(mg.io.from_pandapower(switched_net, weight="admittance"))
    assert ["switches" in str(w.message) or "dcline: 1" in str(w.message) for w in caught] == [1, 1]
    assert ("10", "11") in found
    # The series capacitor, by pandapower's formula, beside an impedance of x = 0.1.
    base = 110**2 / 100
    y = pp.pf.create_jacobian_facts.calc_y_svc_pu(np.radians(140), 1 / base, -10 / base)
    assert found["1", "2"] == pytest.approx(10 + abs(y))
    net = copy.deepcopy(ac_net)
    net.line.loc[1, "x_ohm_per_km"] = 0
    with pytest.raises(mg.InputError, match="line: in row 2, the reactance is 0"):
        mg.io.from_pandapower(net, weight="admittance")


def test_dc_buses_are_numbered_apart(pp, ac_net):
    net = copy.deepcopy(ac_net)
    for index in (1, 2):
        pp.create_bus_dc(net, 320, index=index)
        pp.create_vsc(net, index, index, 0.1, 5, 0.1)
    pp.create_line_dc_from_parameters(net, 1, 2, 100, 0.01, 1)
    g = mg.io.from_pandapower(net)
    added = both_ways([(1, "dc 1"), (2, "dc 2"), ("dc 1", "dc 2")])
    assert weights(g) == weights(mg.io.from_pandapower(ac_net)) | added
    assert ("320 kV DC", "dc 1") in labelled(g)[0]


def test_pandapower_faults(ac_net):
    net = copy.deepcopy(ac_net)
    net["tie"] = pd.DataFrame({"from_bus": [1], "to_bus": [10]})
    with pytest.warns(mg.MGSPWarning, match="'tie'"):
        mg.io.from_pandapower(net)
    net.line.loc[2, "to_bus"] = 99
    with pytest.raises(mg.InputError, match="row 3, the bus 99"):
        mg.io.from_pandapower(net)
    for convert in (mg.io.from_pandapower, mg.io.from_pypsa):
        with pytest.raises(mg.InputError, match="must be a"):
            convert("grid.json")


@pytest.fixture(scope="module")
def network(pypsa):
    n = pypsa.Network()
    n.set_snapshots(range(2))
    n.add("Bus", list("abc"), v_nom=380, x=[1, 2, 3], y=50)
    n.add("Bus", ["d", "lone"], v_nom=110)
    n.add("Bus", ["gas", "heat", "river"], carrier=["gas", "heat", "heat"])
    lines = {"bus0": list("aba"), "bus1": list("bac"), "active": [True, True, False]}
    n.add("Line", ["ab", "ba", "off"], x=1, **lines)
    n.add("Transformer", "bd", bus0="b", bus1="d", x=0.1)
    n.add("Link", "hvdc", bus0="b", bus1="c", p_min_pu=-1)
    n.add("Link", "chp", bus0="gas", bus1="a", bus2="heat", efficiency2=0.4)
    n.add("Link", "pump", bus0="d", bus1="heat", bus2="river", efficiency2=-2)
    n.add("Link", "by night", bus0="c", bus1="d", p_min_pu=pd.Series([0, -1], n.snapshots))
    return n


def test_pypsa_topology(network):
    g = mg.io.from_pypsa(network, directed=False)
    # PyPSA's graph knows only bus0 and bus1.
    pairs = [*network.graph(include_inactive=False).edges(), ("gas", "heat"), ("river", "heat")]
    assert weights(g) == both_ways(pairs)
    assert g.layers.tolist() == ["110 kV", "380 kV", "gas", "heat"]
    assert (g.n_nodes, g.n_entities, g.reading.dropped) == (8, 8, {"inactive": 1})
    assert g.attributes["x"][:3].tolist() == [1, 2, 3]


def test_pypsa_links_run_as_their_energy_can(network):
    g = mg.io.from_pypsa(network)
    one_way = [("gas", "a"), ("gas", "heat"), ("d", "heat"), ("river", "heat")]
    assert weights(g) == both_ways(["ab", "ab", "bd", "bc", "cd"]) | dict.fromkeys(one_way, 1)
    assert g.reading.direction == "mixed"


def test_pypsa_export_reads_as_the_network(network, tmp_path):
    network.export_to_csv_folder(tmp_path)
    assert_same_graph(mg.read(tmp_path), mg.io.from_pypsa(network))


def test_pypsa_processes_and_idle_links(pypsa):
    n = pypsa.Network()
    if not hasattr(n, "processes"):
        pytest.skip("this PyPSA has no processes")
    n.add("Bus", list("abc"))
    n.add("Process", "p", bus0="a", bus1="b", bus2="c", rate0=1, rate1=-1, rate2=2)
    n.add("Link", "shut", bus0="a", bus1="c", p_max_pu=0)
    with pytest.warns(mg.MGSPWarning, match="'shut'"):
        g = mg.io.from_pypsa(n)
    assert weights(g) == {("b", "a"): 1, ("b", "c"): 1}
    assert (g.layers.tolist(), "x" in g.attributes) == (["AC"], False)
    n.set_scenarios({"dry": 0.5, "wet": 0.5})
    with pytest.raises(mg.InputError, match="scenarios"):
        mg.io.from_pypsa(n)
