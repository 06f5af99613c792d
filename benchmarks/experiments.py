"""Rerun the paper's applications: ``python -m benchmarks.experiments [NAME ...]``."""

import sys
import warnings

import numpy as np
import scipy.io
from skimage.io import imread
from sklearn.preprocessing import scale
from sklearn.semi_supervised import LabelPropagation
from sklearn.svm import SVC

import mgsp_sparse as mg
from examples import decomposition_errors, sensors
from examples.classification import cleveland
from examples.shelby_county import shelby_county

from .common import LARGE, data, print_header, print_row

SEGMENTERS = ["kmeans", "single", "singular", "cp", "auto"]


def decompositions():
    rows = {size: decomposition_errors.errors(*size) for size in decomposition_errors.SIZES}
    print_header("graph", *next(iter(rows.values())))
    for size, errors in rows.items():
        print_row(f"ER{size}", *(f"{error:.3g}" for error in errors.values()))


def cascades():
    grid = mg.read(data(f"infrastructure/matpower/case{'6515rte' if LARGE else '1354pegase'}.m"))
    print_header("graph", "infection", "ρ", "recursion's steady share", "runs that died out")
    for name, g in {"Shelby County": shelby_county(), "grid": grid}.items():
        critical = 0.01 * mg.SIS(g, 0.01, 0.5).threshold().scale
        for factor in (0.8, 1.5):
            model = mg.SIS(g, factor * critical, 0.5)
            share = model.steady_state().sum() / g.present.sum()
            ended = model.simulate(steps=300, runs=50).died_out.sum()
            print_row(
                name,
                f"{factor * critical:.4f}",
                f"{model.spectral_radius():.3f}",
                f"{share:.2%}",
                f"{ended} of 50",
            )
    nodes, rng = np.flatnonzero(grid.present), np.random.default_rng(0)
    budget = len(nodes) // 100

    def radius(chosen):
        flags = np.isin(np.arange(grid.present.size), chosen)
        return model.spectral_radius(flags.reshape(grid.present.shape))

    print_header("nodes protected", "none", "greedy", "by degree", "at random (mean of 10)")
    radii = [
        model.spectral_radius(),
        model.protect(budget).radii[-1],
        radius(np.argsort(-grid.degrees.ravel(), kind="stable")[:budget]),
        np.mean([radius(rng.choice(nodes, budget, replace=False)) for _ in range(10)]),
    ]
    print_row(budget, *(f"{value:.3f}" for value in radii))


def segmentation_scores(method, superpixels):
    """Return each image's mIoU against its coarsest human segmentation, and that one's count."""
    scores = []
    for path in sorted(data("images/bsds500").glob("*.jpg"))[: None if LARGE else 1]:
        people = scipy.io.loadmat(path.with_suffix(".mat"))["groundTruth"][0]
        truth = min((p["Segmentation"][0, 0] for p in people), key=lambda s: len(np.unique(s)))
        count = len(np.unique(truth))
        labels = mg.segment(imread(path), count, n_superpixels=superpixels, method=method)
        scores.append((mg.mean_iou(truth, labels), count))
    return np.transpose(scores)


def segmentation(sizes=(100, 300, 900)):
    print_header("superpixels", "images", *SEGMENTERS)
    for superpixels in sizes:
        results = [segmentation_scores(method, superpixels) for method in SEGMENTERS]
        coarse = results[0][1] <= 6
        for name, chosen in ((f"all {len(coarse)}", ...), (f"{coarse.sum()} coarse", coarse)):
            print_row(superpixels, name, *(f"{scores[chosen].mean():.3f}" for scores, _ in results))


def classifiers():
    """Return functions from labels with −1 to predictions, and the truth."""
    X, truth = cleveland()
    Z, methods = scale(X), {}
    for prefix, multilayer in (("", True), ("one graph, ", False)):
        g = mg.construct.from_features(X, multilayer=multilayer)
        for name, method in (("AF", "adaptive"), ("APF", "power")):
            methods[prefix + name] = lambda y, g=g, m=method: (
                mg.FilterClassifier(m).fit(g, y).predict()
            )
    for kernel in ("rbf", "knn"):
        methods[f"label propagation, {kernel}"] = lambda y, kernel=kernel: (
            LabelPropagation(kernel, gamma=1, tol=0.01).fit(Z, y).transduction_
        )
    methods["SVM"] = lambda y: SVC().fit(Z[y >= 0], y[y >= 0]).predict(Z)
    return methods, truth


def accuracy(classify, truth, share):
    rng, scores = np.random.default_rng(0), []
    for _ in range(100 if LARGE else 2):
        hidden = rng.permutation(len(truth)) >= share * len(truth)
        scores.append(np.mean((classify(np.where(hidden, -1, truth)) == truth)[hidden]))
    return np.mean(scores)


def classification():
    methods, truth = classifiers()
    print_header("labelled", *methods)
    for share in (0.05, 0.1, 0.2, 0.5):
        print_row(f"{share:.0%}", *(f"{accuracy(f, truth, share):.3f}" for f in methods.values()))


def motion():
    recording = np.load(data("motion/cmu_86_01.npz"))
    result, truth = mg.spectrogram(recording["positions"]), recording["segment_ends"][:-1]
    print_header("span", "changes found", "of the 6 true", "false")
    for span in (240, 300, 360, 420):
        found = result.change_points(span=span)
        near = abs(found[:, None] - truth) <= 120
        print_row(
            span, ", ".join(map(str, found)), near.any(axis=0).sum(), (~near.any(axis=1)).sum()
        )


def sensor_series():
    print_header("experiment", "method", "score")
    for experiment in (sensors.filling_errors, sensors.fault_precision):
        for name, score in experiment(*sensors.metr_la(), np.random.default_rng(0)).items():
            print_row(experiment.__name__, name, f"{score:.2f}")


EXPERIMENTS = [decompositions, cascades, segmentation, classification, motion, sensor_series]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    named = {experiment.__name__: experiment for experiment in EXPERIMENTS}
    for name in sys.argv[1:] or named:
        named[name]()
