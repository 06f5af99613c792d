import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mgsp_sparse as mg

STAR = "source,target,layer\n" + "".join(f"hub,leaf{n},power\n" for n in range(4))


def test_cascade_gives_a_verdict_and_names_what_to_protect(mgsp, saved, tmp_path):
    words = "cascade", saved(STAR), "--recovery", 0.5, "--infection"
    out, picture = tmp_path / "out.csv", tmp_path / "curves.png"
    text = mgsp(*words, 0.4, "--protect", 2, "--runs", 3, "-o", out, "--plot", picture).stdout
    assert "Failures can persist: ρ = 1.3" in text
    assert "below 0.625 times" in text
    assert "Protect hub (power). Then ρ = 0.5, and failures die out." in text
    assert pd.read_csv(out).set_index("entity").protect["hub"] == 1
    assert picture.read_bytes().startswith(b"\x89PNG")
    calm = mgsp.json(*words, 0.9, "--infection", "power=0.1")
    assert (calm["dies_out"], calm["threshold_scale"]) == (True, pytest.approx(2.5))
    assert "names no layers" in mgsp(*words, "gas=0.1", status=1).stderr


def test_cascade_rates_run_from_source_to_target(mgsp, saved):
    file = saved("source,layer,target,target_layer,weight\na,x,b,y,1\nb,y,a,x,4\n")
    words = "cascade", file, "--directed", "--recovery", 1, "--infection", 0.25, "--infection"
    assert mgsp.json(*words, "x>y=0.49")["spectral_radius"] == pytest.approx(0.7)
    assert "outside [0, 1]" in mgsp(*words, "y>x=0.49", status=1).stderr


def test_classify_a_table_and_a_graph(mgsp, saved):
    table = saved(
        "id,u,v,kind\na,0,.1,low\nb,.1,0,\nc,.2,.1,?\nd,5,5.1,high\ne,5.1,5,\nf,5.2,5.1,\n"
    )
    assert (
        mgsp.json("classify", table, "--label-column", "kind")["labels"]
        == ["low"] * 3 + ["high"] * 3
    )
    graph = saved("source,target\na,b\nc,d\n", "graph.csv")
    labels = saved("entity,label\nd,y\na,x\n", "labels.csv")
    assert mgsp.json("classify", graph, "--labels", labels)["labels"] == list("xxyy")
    assert (
        "does not apply"
        in mgsp("classify", table, "--label-column", 4, "--directed", status=1).stderr
    )


def test_segment_a_16_bit_image(mgsp, tmp_path):
    truth = np.tile(np.arange(60) >= 40, (40, 1))
    Image.fromarray(np.where(truth, 40_000, 300).astype(np.uint16)).save(tmp_path / "in.png")
    mgsp(
        "segment",
        tmp_path / "in.png",
        "-k",
        2,
        "-o",
        tmp_path / "out.png",
        "--plot",
        tmp_path / "p.svg",
    )
    assert mg.mean_iou(truth, np.asarray(Image.open(tmp_path / "out.png"))) > 0.9
    assert "not a complete image" in mgsp("segment", tmp_path / "p.svg", status=1).stderr


def test_motion_from_an_array_and_from_a_table(mgsp, tmp_path):
    frames = np.random.default_rng(0).normal(size=(2, 7, 2)).repeat(40, axis=0)
    np.savez(tmp_path / "a.npz", positions=frames, other=[1])
    rows = [(t, p, *xy) for t, frame in enumerate(frames) for p, xy in enumerate(frame)]
    pd.DataFrame(rows[::-1], columns=["frame", "point", "x", "y"]).to_csv(
        tmp_path / "a.csv", index=False
    )
    for name in ("a.npz", "a.csv"):
        (change,) = mgsp.json(
            "motion", tmp_path / name, "--window", 4, "--plot", tmp_path / "p.png"
        )["changes"]
        assert abs(int(change) - 40) <= 2


@pytest.mark.parametrize("name", ["info", "spectrum", "cluster"])
def test_plot_flag(mgsp, saved, tmp_path, name):
    mgsp(name, saved(STAR), "--plot", tmp_path / "p.pdf")
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")
    assert ".png" in mgsp(name, "missing.csv", "--plot", "p.doc", status=1).stderr
