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
}
OPENED_BY = {
    "g_layers.txt": "g_multiplex.edges",
    "g_nodes.txt": "g_multiplex.edges",
    "g.edges": "g_config.txt",
}
OPTIONS = {"g.mtx": {"n_layers": 2}, "g.npz": {"n_layers": 2}, "g.m": {"weight": "dc"}}
TOKENS = [
    *(bytes([c]) for c in b"\n\r\t ,;\"'#%*-.019e[]\0\xff"),
    b"nan",
    b"1e999",
    b"9" * 25,
    "²é".encode(),
    b"",
]


@pytest.mark.parametrize("name", SAMPLES)
@given(
    changes=st.lists(
        st.tuples(
            st.integers(0, 2000), st.sampled_from([0, 0, 1, 1, 3, 12, 999]), st.sampled_from(TOKENS)
        ),
        max_size=4,
    )
)
def test_mutated_files(saved, name, changes):
    for other, content in SAMPLES.items():
        folder = saved(content, other).parent
    content = bytearray(SAMPLES[name])
    for place, length, token in changes:
        place %= len(content) + 1
        content[place : place + length] = token
    saved(bytes(content), name)
    try:
        g = mg.read(folder / OPENED_BY.get(name, name), **OPTIONS.get(name, {}))
    except mg.MGSPError:
        assert changes
    else:
        assert g.present.any()
        assert np.isfinite(g.tensor.data).all()
