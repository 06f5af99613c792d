import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import normalized_mutual_info_score as nmi

import mgsp_sparse as mg
from benchmarks.graphs import changing_log


@pytest.mark.parametrize(
    ("groups", "share", "coupling"), [(2, 0.1, None), (8, 0.1, "consecutive"), (6, 0.4, None)]
)
def test_movers_are_found_with_their_time(groups, share, coupling):
    g, before, after = changing_log(1200, 48, groups, share)
    result = mg.cluster(g.couple(coupling), level="node")
    assert result.n_clusters == groups
    moves, movers = result.moves(), set(g.entities[before != after])
    assert len(movers & set(moves.entity)) >= 0.95 * len(movers)
    assert len(set(moves.entity) - movers) <= 0.05 * len(movers)
    hours = np.searchsorted(g.layers, moves.layer)
    assert 24 <= np.median(hours) <= 26
    truth = np.where(np.arange(48)[:, None] < 24, before, after)
    assert nmi(truth[g.present], result.labels[g.present]) > 0.93


@pytest.mark.parametrize("aligned", [False, True])
def test_a_cluster_keeps_its_number(aligned):
    g = mg.construct.events(900, n_layers=60, n_groups=5)
    if aligned:
        a, i, _, j = g.tensor.coords
        g = mg.MultilayerGraph.from_edges(i, j, g.layers[a]).with_attributes(g.attributes)
    result = mg.cluster(g, 5, level="node")
    assert len(result.moves()) <= 4
    truth = np.broadcast_to(g.attributes["group"], g.present.shape)
    assert nmi(truth[g.present], result.labels[g.present]) > 0.98


def test_pins_and_heavy_coupling_hold_entities():
    g, before, after = changing_log(600, 20, 3, 0.1)
    mover = g.entities[np.argmax(before != after)]
    assert mover in set(mg.cluster(g, 3, level="node").moves().entity)
    frame = mg.cluster(g, 3, level="node", pinned={mover: 2}).to_frame()
    assert set(frame.cluster[frame.entity == mover]) == {2}
    assert mg.cluster(g.couple("consecutive", weight=50), 3, level="node").moves().empty


def test_pupils_leave_their_classes_for_lunch(data):
    log = data / "events/primaryschool.csv"
    classes = pd.read_csv(log, sep="\t", dtype=str).groupby("id1").c1.first()
    frame = mg.cluster(mg.read(log, bin="1h"), 10, level="node").to_frame()
    frame["truth"] = frame.entity.map(classes)
    pupils = frame[frame.truth.notna() & (frame.truth != "Teachers")]
    by_hour = np.array([nmi(hour.truth, hour.cluster) for _, hour in pupils.groupby("layer")])
    assert np.flatnonzero(by_hour < 0.9).tolist() == [4, 5, 14, 15]


def test_entities_have_no_moves():
    with pytest.raises(mg.InputError, match="level='node'"):
        mg.cluster(mg.construct.sbm(200, n_groups=2), 2).moves()
