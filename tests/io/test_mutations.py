"""A changed file gives a graph or an MGSPError, never another exception."""

import gzip
import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import mgsp_sparse as mg
from tests.io import test_gridkit
from tests.io.test_attributed_graphs import GML, GRAPHML
from tests.io.test_epanet import EPANET
from tests.io.test_konect_tntp import KONECT, TNTP
from tests.io.test_workbooks import XLSX

pytestmark = pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")


def written(save):
    save(stream := io.BytesIO())
    return stream.getvalue()


TABLE = b'source,target,layer,weight,directed\na,b,1/2/2020,1.5,true\n"b,c",a,3/4/2020,2,false\n'
SAMPLES = {
    "g.csv": TABLE,
    "g.csv.gz": gzip.compress(TABLE, mtime=0),
    "semicolons.csv": b"Title\nsep=;\nFrom;To;Layer;Weight\na;b;x;1,5\nb;c;y;2\n",
    "g_multiplex.edges": b"1 1 2 1\n2 2 3 0.5\n",
    "g_layers.txt": b"layerID layerLabel\n1 a\n2 b c\n",
    "g_nodes.txt": b"nodeID nodeLabel nodeLat\n1 a 1.5\n2 b 2\n3 c 3\n",
    "g.mpx": b"#TYPE\nmultilayer\n#LAYERS\nx,x,DIRECTED\n#ACTOR ATTRIBUTES\nage,numeric\n"
    b"#EDGE ATTRIBUTES\nweight,numeric\n#ACTORS\na,3\n#VERTICES\nb,y\n#EDGES\na,x,b,y,2\n",
    "g.m": b"mpc.bus = [\n1 1 0 0 0 0 1 1 0 20;\n2 1 0 0 0 0 1 1 0 40;\n];\n"
    b"mpc.branch = [\n1 2 0 0.1 0 0 0 0 0 0 1;\n];\n",
    "g.net": b'# mgsp layers ["x", "y"]\n*Vertices 2\n1 "a"\n2 b\n*Intra\n1 1 2 1\n*Inter\n1 1 2\n',
    "g.tns": b'# mgsp entities ["x", "y"]\n# mgsp absent [3]\n1 1 2 1 1.5\n1 2 1 1 2\n',
    "pyttb.tns": b"sptensor\n4\n2 2 2 2\n1\n1 1 2 1 1.5\n",
    "g_config.txt": b"g.edges;g_layers.txt;g_nodes.txt\n",
    "g.edges": b"1 1 2 2 1\n2 1 3 1 2\n",
    "g.mtx": b"%%MatrixMarket matrix coordinate real symmetric\n4 4 2\n2 1 1.5\n4 3 2\n",
    "g.npz": written(lambda f: sp.save_npz(f, sp.csr_array(np.eye(4)), compressed=False)),
    "g.parquet": written(
        lambda f: pyarrow.parquet.write_table(
            pa.table({"source": ["a"], "target": ["b"], "weight": [2.0]}), f
        )
    ),
    "g.graphml": GRAPHML,
    "g.gml": GML,
    "g.inp": EPANET,
    "g.xlsx": XLSX,
    "out.g": KONECT,
    "g_net.tntp": TNTP,
    "log.csv": b"time,source,target\n2025-01-31T08:15:00Z,a,b\n2025-02-01 09:00+01:00,b,c\n",
    "parts/layer=x/part-0.parquet": written(
        lambda f: pyarrow.parquet.write_table(pa.table({"source": ["a"], "target": ["b"]}), f)
    ),
    "utilities/gas_edges.csv": b"from,to\n1,2\n",
    "utilities/heat_edges.csv": b"from,to,weight\n1,2,3\n",
    "utilities/gas_nodes.csv": b"id,x\n1,0.5\n2,1\n3,2\n",
    "utilities/dependencies.csv": b"source,layer,target,target_layer\n1,gas,2,heat\n",
    **{f"grid/{name}": text for name, text in test_gridkit.SAMPLE.items()},
}
OPENED_BY = {
    "g_layers.txt": "g_multiplex.edges",
    "g_nodes.txt": "g_multiplex.edges",
    "g.edges": "g_config.txt",
}
OPTIONS = {
    "g.mtx": {"n_layers": 2},
    "g.npz": {"n_layers": 2},
    "g.m": {"weight": "dc"},
    "log.csv": {"bin": "1h"},
    "utilities": {"local_ids": True},
}
TOKENS = [
    *(bytes([c]) for c in b"\n\r\t ,;\"'#%*-.019e[]\0\xff"),
    b"nan",
    b"1e999",
    b"9" * 25,
    "²é".encode(),
    b"",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name, content in SAMPLES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@pytest.mark.parametrize("name", SAMPLES)
@given(
    changes=st.lists(
        st.tuples(
            st.integers(0, 2000), st.sampled_from([0, 0, 1, 1, 3, 12, 999]), st.sampled_from(TOKENS)
        ),
        max_size=4,
    )
)
def test_mutated_files(folder, name, changes):
    whole = (folder / name).read_bytes()
    content, opened = bytearray(whole), OPENED_BY.get(name, name.partition("/")[0])
    for place, length, token in changes:
        place %= len(content) + 1
        content[place : place + length] = token
    (folder / name).write_bytes(content)
    try:
        g = mg.read(folder / opened, **OPTIONS.get(opened, {}))
    except mg.MGSPError:
        assert changes
    else:
        assert g.present.any()
        assert np.isfinite(g.tensor.data).all()
    finally:
        (folder / name).write_bytes(whole)
