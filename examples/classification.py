"""Heart disease in the Cleveland data, from a fifth of the labels."""

import numpy as np

import mgsp_sparse as mg
from examples.public_data import data, save


def cleveland():
    table = np.genfromtxt(data("tabular/processed.cleveland.data"), delimiter=",")
    table = table[~np.isnan(table).any(axis=1)]
    return table[:, :-1], (table[:, -1] > 0).astype(int)


if __name__ == "__main__":
    X, y = cleveland()
    hidden = np.random.default_rng(0).random(len(y)) > 0.2
    model = mg.FilterClassifier().fit(X, np.where(hidden, -1, y))
    print(f"Accuracy on the hidden labels: {np.mean(model.predict()[hidden] == y[hidden]):.3f}")
    ax = mg.plot.response((-1, 1), np.polynomial.Polynomial(model.coef_))
    save(ax, "fitted_filter.png")
