import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg
from tests.reference import labelled

SAMPLE = {
    "buses.csv": (
        "bus_id,voltage,dc,under_construction,tags,x,y\n"
        '1,380,f,f,\'"a"=>"1", "b"=>"2"\',4.5,50\n'
        "2,380,f,,,5.5,51\n"
        "3,220,f,f,,5.5,51\n"
        "4,,t,f,,6,52\n"
        "5,,f,t,,7,53\n"
    ),
    "lines.csv": (
        "line_id,bus0,bus1,circuits,under_construction,geometry\n"
        "7,1,2,2,False,'LINESTRING(4.5 50,5.5 51)'\n"
        "8,2,1,1,True,'LINESTRING(5.5 51,4.5 50)'\n"
    ),
    "transformers.csv": "transformer_id,bus0,bus1\n9,2,3\n",
    "links.csv": "link_id,bus0,bus1,under_construction\n10,3,4,f\n11,4,5,f\n",
}


def written(folder, **changed):
    for name, text in (SAMPLE | {f"{name}.csv": text for name, text in changed.items()}).items():
        (folder / name).write_text(text)
    return folder


def edges(g):
    return {u + v: w for ((_, u), (_, v)), w in labelled(g)[1].items() if u < v}


def test_levels_and_parallel_lines(tmp_path):
    with pytest.warns(mg.MGSPWarning, match=r"buses: 1, lines: 1\).*under_construction=False"):
        g = mg.read(written(tmp_path))
    assert g.layers.tolist() == ["220 kV", "380 kV", "AC", "DC"]
    assert edges(g) == {"12": 2, "23": 1, "34": 1, "45": 1}
    assert (g.n_nodes, g.reading.rows, g.reading.merged) == (5, 5, 1)
    assert g.attributes["y"].tolist() == [50, 51, 51, 52, 53]
    assert edges(mg.read(tmp_path, under_construction=True, weight="circuits"))["12"] == 3


def test_without_what_is_under_construction(tmp_path):
    g = mg.read(written(tmp_path), under_construction=False)
    assert (edges(g), g.n_entities) == ({"12": 1, "23": 1, "34": 1}, 4)
    assert g.reading.dropped == {"under construction": 1, "at a bus under construction": 1}


def test_a_grid_without_lines_is_doubted(tmp_path):
    with pytest.warns(mg.MGSPWarning, match="no lines"):
        mg.read(written(tmp_path, lines="line_id,bus0,bus1\n"), under_construction=True)


def test_a_further_table_of_branches_is_named(tmp_path):
    with pytest.warns(mg.MGSPWarning, match=r"cables\.csv"):
        mg.read(written(tmp_path, cables="id,bus0,bus1\n1,1,3\n"), under_construction=True)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"links": "link_id,bus0,bus1\n1,3,4\n2,3,6\n"}, "links.csv, line 3: the bus '6'"),
        ({"links": "bus0,bus1,under_construction\n3,4,soon\n"}, "line 2: under_construction is"),
        ({"buses": "bus_id,voltage\n1,380\n1,220\n"}, "line 3: the bus '1' is listed twice"),
        ({"buses": "bus_id,voltage\n1,high\n"}, "buses.csv, line 2: the voltage"),
        ({"buses": "bus_id,load\n1,2\n"}, "neither GridKit's"),
        ({"buses": "bus_id,voltage\n"}, "no bus"),
        ({"lines": ""}, "lines.csv: the file is empty"),
        ({"lines": "from,to\n1,2\n"}, "no header with bus0 and bus1"),
    ],
)
def test_faults(tmp_path, changed, message):
    with pytest.raises(mg.FormatError, match=message):
        mg.read(written(tmp_path, **changed))


def test_the_european_grid(data):
    folder = data / "infrastructure" / "gridkit"
    buses, *branches = (
        pd.read_csv(folder / f"{name}.csv", quotechar="'")
        for name in ("buses", "lines", "transformers", "links")
    )
    buses = buses.set_index("bus_id").sort_index()
    ends = pd.concat([table[["bus0", "bus1"]] for table in branches]).query("bus0 != bus1")
    places = tuple(buses.index.get_indexer(ends[end]) for end in ends)
    truth = sp.csr_array((np.ones(len(ends)), places), shape=(8807, 8807))
    g = mg.read(folder, under_construction=True)
    assert g.entities.tolist() == buses.index.astype(str).tolist()
    layer, entity = np.nonzero(g.present)
    nodes = (layer * g.n_entities + entity)[np.argsort(entity)]
    found = sp.csr_array(g.adjacency().flatten())[nodes][:, nodes]
    assert (found != truth + truth.T).nnz == 0
    assert connected_components(found)[0] == connected_components(truth, directed=False)[0]
    stated = buses.voltage.map("{:g} kV".format)
    levels = stated.where(buses.voltage.notna(), buses.dc.map({"t": "DC", "f": "AC"}))
    assert g.layers[nodes // g.n_entities].tolist() == levels.tolist()
    np.testing.assert_allclose(np.c_[g.attributes["x"], g.attributes["y"]], buses[["x", "y"]])
    assert g.reading.rows == 11_151 + 1_039 + 62
