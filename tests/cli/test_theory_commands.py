import numpy as np
import pytest

import mgsp_sparse as mg

EDGES = "source,target,layer,weight\na,b,1,1\nb,c,1,2\na,c,2,3\n"
SIGNAL = "entity,1,2\nc,3,6\nb,2,5\na,1,4\n"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--polynomial", "1,-2"], lambda g, L, s: s - 2 * L.shift(s)),
        (["--heat", 2], lambda g, L, s: mg.filters.heat(L, s, 2)),
        (["--wavelets", 2], lambda g, L, s: np.moveaxis(mg.filters.wavelets(L, s, 2), 0, 2)),
        (["--bandpass", 1, 3], lambda g, L, s: mg.filters.bandpass(mg.spectrum(L, 6), s, 1, 3)),
        (["--denoise", "--between", 5], lambda g, L, s: mg.filters.tikhonov(g, s, between=5)),
        (
            ["--highpass", 1, "--space", "hosvd", "--no-normalize"],
            lambda g, L, s: mg.filters.highpass(mg.hosvd(g.adjacency()), s, 1),
        ),
    ],
)
def test_filter(mgsp, saved, tmp_path, flags, expected):
    file, out = saved(EDGES), tmp_path / "out.csv"
    mgsp("filter", file, saved(SIGNAL, "s.csv"), "--couple", "ordinal", "-o", out, *flags)
    g = mg.read(file).couple("ordinal")
    wanted = expected(g, g.laplacian(normalized=True), np.arange(1.0, 7).reshape(2, 3))
    np.testing.assert_allclose(mg.read_signal(out, g), wanted, atol=1e-10)


def test_gaps_must_be_filled_first(mgsp, saved, tmp_path):
    words = (
        "filter",
        saved(EDGES),
        saved(SIGNAL.replace("2,5", ",5"), "s.csv"),
        "-o",
        tmp_path / "o.csv",
    )
    assert "--fill" in mgsp(*words, "--heat", 1, status=1).stderr
    assert mgsp.json(*words, "--fill")["n_missing"] == 1


@pytest.mark.parametrize("method", ["hosvd", "tucker", "orthogonal-cp", "cp"])
def test_decompositions(mgsp, saved, tmp_path, method):
    words = "spectrum", saved(EDGES), "--method", method, "-k", 2
    expected = getattr(mg, method.replace("-", "_"))(
        mg.read(words[1]).laplacian(normalized=True), 2
    )
    assert mgsp.json(*words)["error"] == pytest.approx(expected.error)
    assert "relative error" in mgsp(*words, "-o", tmp_path / "o.csv").stdout
    assert "does not apply" in mgsp(*words, "--which", "high", status=1).stderr
