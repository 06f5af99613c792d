import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from sklearn.metrics import normalized_mutual_info_score as nmi

TWO_LAYERS = "source,target,layer\na,b,1\na,b,2\n"


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "mgsp_sparse", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "spectrum" in done.stdout
    assert not {"numpy", "scipy", "numba", "pyarrow"} & set(done.stderr.split())


def test_spectrum(mgsp, saved, tmp_path):
    file, out = saved(TWO_LAYERS), tmp_path / "v.csv"
    answer = mgsp.json("spectrum", file, "-k", 4, "--couple", "categorical", "-o", out)
    np.testing.assert_allclose(answer["values"], [0, 1, 1, 2], atol=1e-12)
    assert out.read_text().splitlines()[0] == "layer,entity,v1,v2,v3,v4"
    plain = mgsp.json(
        "spectrum", "-", "--operator", "adjacency", "--no-normalize", stdin=TWO_LAYERS
    )
    np.testing.assert_allclose(plain["values"], [1, 1, -1, -1])
    assert "--couple" in mgsp("spectrum", file, "-k", 2).stderr


def test_generate_then_cluster(mgsp, tmp_path):
    graph, truth, out = (tmp_path / name for name in ("g.csv", "truth.csv", "out.csv"))
    mgsp("generate", "sbm", "-n", 8000, "-o", graph, "--truth", truth)
    assert mgsp.json("info", graph)["n_interlayer_edges"] == 6 * 2000
    assert "16 clusters" in mgsp("cluster", graph, "-o", out).stdout
    assert out.read_text().startswith("entity,cluster\n")
    assert nmi(*(np.loadtxt(f, int, delimiter=",", skiprows=1)[:, 1] for f in (truth, out))) > 0.95
    assert (
        mgsp.json("generate", "er", "-p", 1, "-q", 0, "-M", 2, "-N", 4, "-o", graph)["n_edges"]
        == 12
    )


@pytest.mark.parametrize(
    ("content", "words", "cause"),
    [
        (TWO_LAYERS + "c\n", ["cluster"], "line 4"),
        (TWO_LAYERS, ["spectrum", "-k", 5], "k=5"),
        (TWO_LAYERS, ["spectrum", "--coupling-weight", 2], "--couple"),
        ("source,target,weight\na,b,-1\n", ["spectrum"], "negative"),
        ("source,target\n", ["cluster"], "no nodes"),
    ],
)
def test_a_failed_run_says_why_and_keeps_the_output(mgsp, saved, content, words, cause):
    out = saved("precious", "out.csv")
    result = mgsp(*words, saved(content), "-o", out, status=1)
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert out.read_text() == "precious"


def test_labels_cannot_steer_the_terminal(mgsp, saved):
    shown = mgsp("info", saved("source,target,layer\na,b,[red]x\x1b[2J\n")).stdout
    assert "[red]x\\x1b[2J" in shown


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_on_a_terminal_and_ctrl_c():
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "mgsp_sparse", "info", "-"]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Reading" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(600) == 130
    assert b"Traceback" not in os.read(screen, 10_000)
    os.close(screen)


@pytest.mark.parametrize(
    "words",
    [
        ["formats/comune_london_transport/london_transport_multiplex.edges"],
        ["formats/mpx_aucs/aucs.mpx"],
        ["formats/mpx_moscow_athletics/MoscowAthletics2013_4NoNature.edges", "--directed"],
        ["infrastructure/matpower/case6515rte.m"],
    ],
)
def test_real_files(mgsp, data, words):
    file, *flags = words
    assert max(mgsp.json("spectrum", data / file, "-k", 6, *flags)["residuals"]) < 2e-8
    sizes = mgsp.json("cluster", data / file, "-k", 6, *flags)["sizes"]
    assert len(sizes) == 6
    assert min(sizes) > 0.005 * sum(sizes)
