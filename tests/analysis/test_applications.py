import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_blobs

import mgsp_sparse as mg
from examples import sensors
from examples.classification import cleveland


def picture():
    truth = np.zeros((60, 90), int)
    truth[:, 40:], truth[30:, 40:] = 1, 2
    colours = np.array([[0.9, 0.1, 0.1], [0.1, 0.9, 0.5], [0.1, 0.2, 0.9]])
    return np.clip(
        colours[truth] + np.random.default_rng(0).normal(0, 0.02, (60, 90, 3)), 0, 1
    ), truth


@pytest.mark.parametrize("method", ["auto", "singular", "cp", "kmeans", "single"])
def test_plain_regions_are_segmented(method):
    image, truth = picture()
    assert mg.mean_iou(truth, mg.segment(image, 3, n_superpixels=60, method=method)) > 0.85


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image @ [0.3, 0.6, 0.1],
        lambda image: (image * 4095).astype(np.uint16),
        lambda image: (np.dstack([image, np.ones(image.shape[:2])]) * 255).astype(np.uint8),
        lambda image: (np.dstack([image, np.ones(image.shape[:2])]) * 65535).astype(np.uint16),
    ],
)
def test_kinds_of_image_and_the_number_of_segments(convert):
    image, truth = picture()
    labels = mg.segment(convert(image), n_superpixels=60)
    assert labels.max() == 2
    assert mg.mean_iou(truth, labels) > 0.85


def test_odd_images():
    assert mg.segment([[7]]).tolist() == [[0]]
    assert mg.segment(np.zeros((20, 20)), 2).max() == 1
    for image in (np.zeros((3, 20, 20)), np.full((9, 9), np.nan)):
        with pytest.raises(mg.InputError):
            mg.segment(image)


def test_mean_iou_matches_one_to_one():
    assert mg.mean_iou([0, 0, 0, 1], [5, 5, 3, 3]) == pytest.approx((2 / 3 + 1 / 2) / 2)


@pytest.mark.parametrize("method", ["adaptive", "power"])
@pytest.mark.parametrize("rows", [150, 1200])
def test_three_classes_from_few_labels(method, rows):
    X, truth = make_blobs(rows, 5, centers=3, random_state=1)
    X[:, 0] = X[:, 0] > 0
    y = np.where(np.arange(rows) % 5, -1, truth)
    model = pickle.loads(pickle.dumps(clone(mg.FilterClassifier(method)).fit(X, y)))
    assert model.score(X, truth) > 0.95
    assert model.score(X[:40] + 0.01, truth[:40]) > 0.9


def test_fixed_power_is_the_papers_equation_on_any_graph():
    g = mg.construct.sbm(60, n_groups=2, within=0.9)
    y = np.where(np.arange(60) < 20, g.attributes["group"], -1)
    A = g.adjacency(normalized=True).flatten().toarray()
    s = np.where(y < 0, 0, y - y[:20].mean())
    mean = (np.linalg.matrix_power(A, 4) @ np.tile(s, 4)).reshape(4, 60).mean(axis=0)
    np.testing.assert_allclose(
        mg.FilterClassifier("power", order=4).fit(g, y).scores_[:, 1],
        mean - mean.mean(),
        atol=1e-12,
    )
    assert mg.FilterClassifier().fit(g, y).coef_[0] == 0
    with pytest.raises(mg.InputError, match="at least one"):
        mg.FilterClassifier().fit(g, np.full(60, -1))


def test_cleveland(data):
    (X, truth), rng = cleveland(), np.random.default_rng(0)
    g, scores = mg.construct.from_features(X), []
    for _ in range(10):
        hidden = rng.permutation(297) >= 59
        scores.append(
            np.mean(
                (mg.FilterClassifier().fit(g, np.where(hidden, -1, truth)).predict() == truth)[
                    hidden
                ]
            )
        )
    assert np.mean(scores) > 0.8


def test_spectrogram_and_highpass_follow_the_equations():
    frames, signal = np.split(np.random.default_rng(0).normal(size=(8, 6, 4)), [3], axis=2)
    result = mg.spectrogram(frames, signal, window=4, hop=4, threshold=5, width=2)
    for part, energy in zip((slice(4), slice(4, 8)), result.energy, strict=True):
        squares = ((frames[part, :, None] - frames[part, None]) ** 2).sum(axis=3)
        layers = np.exp(-squares / 4) * (squares <= 5) * (1 - np.eye(6))
        A = np.einsum("aij,ab->iabj", layers, np.eye(4))
        A += np.einsum("ij,ab->iabj", np.eye(6), np.eye(4, k=1) + np.eye(4, k=-1))
        E = np.linalg.svd(A.reshape(6, -1))[0]
        s = signal[part, :, 0]
        np.testing.assert_allclose(energy, ((s @ E) ** 2).mean(axis=0), atol=1e-9)
        found = mg.motion_highpass(frames[part], s, threshold=5, width=2)
        np.testing.assert_allclose(found, s @ E[:, 2:] @ E[:, 2:].T, atol=1e-9)


def test_a_change_of_shape_among_frames_of_unequal_size():
    rng = np.random.default_rng(0)
    shapes = rng.normal(size=(2, 12, 3))
    frames = [(shapes[t // 100] + rng.normal(0, 0.01, (12, 3)))[: 12 - t % 2] for t in range(200)]
    (change,) = mg.spectrogram(frames, window=8).change_points()
    assert abs(change - 100) <= 4
    assert not len(mg.spectrogram([shapes[0]] * 120, window=8).change_points())


def test_recorded_changes_of_motion(data):
    with np.load(data / "motion/cmu_86_01.npz") as file:
        recording = dict(file)
    found = mg.spectrogram(recording["positions"], hop=30).change_points()
    near = abs(found[:, None] - recording["segment_ends"][:-1]) <= 120
    assert near.any(axis=0).sum() >= 5
    assert (~near.any(axis=1)).sum() <= 2


def test_time_as_layers_helps_on_traffic_sensors(data):
    series, rng = sensors.metr_la(), np.random.default_rng(0)
    errors, precision = sensors.filling_errors(*series, rng), sensors.fault_precision(*series, rng)
    assert min(errors, key=errors.get) == max(precision, key=precision.get) == "time as layers"


def test_clustering_estimator():
    g = mg.construct.sbm(300, n_groups=3, within=0.9)
    model = clone(mg.MultilayerClustering(2)).set_params(n_clusters=3).fit(g)
    assert mg.mean_iou(g.attributes["group"], pickle.loads(pickle.dumps(model)).labels_) == 1
    A = g.adjacency().flatten()
    layers = [A[:300, :300], A[300:600, 300:600]]
    assert mg.MultilayerClustering().fit(layers).n_clusters_ == 3


def test_minus_one_is_unlabelled_in_any_type():
    y = np.array(["a", "-1", "b", -1], object)
    model = mg.FilterClassifier(random_state=None).fit([[0], [0.1], [5], [5.1]], y)
    assert model.predict().tolist() == ["a", "a", "b", "b"]
