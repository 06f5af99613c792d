import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mgsp_sparse as mg

G = mg.MultilayerGraph.from_edges(["007", "7"], ["7", "é"], ["x", "y"])
WIDE = "entity,y,x\né,6,3\n007,4,1.5\n7,5,2\n"


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        WIDE.encode("utf-16"),
        "Readings;;\r\n\r\n" + WIDE.replace(",", ";").replace(".", ",").replace("entity", "Entity"),
        "v,Layer,Node\n6,y,é\n3,x,é\n4,y,007\n1.5,x,007\n5,y,7\n2,x,7\n",
    ],
)
def test_signals_are_matched_by_label(saved, content):
    assert mg.read_signal(saved(content), G).tolist() == [[1.5, 2, 3], [4, 5, 6]]


def test_unknown_missing_and_repeated_labels(saved):
    with pytest.warns(mg.MGSPWarning) as heard:
        s = mg.read_signal(saved("entity,load\n7,1\nz,2\né,NA\n"), G)
    assert "lacks: 'z'" in str(heard[0].message)
    assert "no value for 4 nodes, such as '007'" in str(heard[1].message)
    assert_array_equal(s, [[np.nan, 1, np.nan]] * 2)
    with pytest.raises(mg.FormatError, match=r"line 3.*same labels"):
        mg.read_signal(saved("entity,load\n7,1\n7,2\n"), G)
    with pytest.raises(mg.FormatError, match="match none"):
        mg.read_signal(saved("entity,load\nq,1\n"), G)


@pytest.mark.parametrize("name", ["s.csv", "s.tsv.gz", "s.parquet"])
def test_round_trip(tmp_path, name):
    s = np.random.default_rng(0).normal(size=(2, 3, 2))
    mg.write_signal(G, s, tmp_path / name)
    assert_array_equal(mg.read_signal(tmp_path / name, G), s)


def test_class_labels(saved):
    with pytest.warns(mg.MGSPWarning, match="no row for 1 entity: 'é'"):
        assert mg.read_labels(saved("Class;ID\nsick;7\n;007\n"), G).tolist() == [-1, "sick", -1]
