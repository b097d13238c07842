"""The errors of the defaults on seeded inputs. Run this file to store them anew."""

import json
from pathlib import Path

import numpy as np
from helpers import decaying, gaussian, span_error
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_digits, make_friedman1
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import scale

import sklearn_cssp as cssp

STORED = Path(__file__).with_name("quality.json")
DIGITS, DIGIT = load_digits(return_X_y=True)
CANCER = scale(load_breast_cancer().data)
WIDE = decaying(150, 1500, rate=0.95)
LARGE = decaying(1500, 700, rate=0.97) + 1e-3 * gaussian((1500, 700), seed=5)
WORDS = sparse.random_array((800, 2000), density=0.01, random_state=0) @ sparse.diags_array(
    np.arange(1, 2001) ** -0.5
)
SIGNAL = LARGE[:, ::50].sum(axis=1)
FRIEDMAN = make_friedman1(1500, 12, noise=1, random_state=0)
SENSORS = cssp.datasets.make_peak_snapshots(10, 30)


def error_of(cls, X, *args, **options):
    return lambda: cls(*args, random_state=0, **options).fit(X).reconstruction_error_


def error_for(cls, X, y, targets, *args, **options):
    """Of least squares on the chosen columns, or on the features."""

    def error():
        Z = np.asarray(cls(*args, supervision=1, random_state=0, **options).fit(X, y).transform(X))
        centred = targets - targets.mean(axis=0)
        return span_error(Z - Z.mean(axis=0), range(Z.shape[1]), centred) / np.linalg.norm(centred)

    return error


def log_loss_of(cls, X, y, count):
    def error():
        Z = cls(count, supervision=1, loss="log_loss", random_state=0).fit_transform(X, y)
        return log_loss(y, LogisticRegression(tol=1e-8, max_iter=999).fit(Z, y).predict_proba(Z))

    return error


def held_out_error(cls, X, y, n_rows):
    """On the rows after the first ones, which are fitted: the log loss, or the relative error."""

    def error():
        model = cls(random_state=0).fit(X[:n_rows], y[:n_rows])
        if hasattr(model, "predict_proba"):
            return log_loss(y[n_rows:], model.predict_proba(X[n_rows:]))
        return (1 - model.score(X[n_rows:], y[n_rows:])) ** 0.5

    return error


Selector, CLASSES = cssp.ColumnSubsetSelector, np.eye(10)[DIGIT]
ERRORS = {
    "selector, digits": error_of(Selector, DIGITS, 15),
    "selector, wide": error_of(Selector, WIDE, 30),
    "selector, large": error_of(Selector, LARGE, 80),
    "selector, sparse": error_of(Selector, WORDS.tocsr(), 40),
    "selector, groups": error_of(Selector, DIGITS, 6, groups=np.arange(64) // 3, center=True),
    "selector, budget": error_of(Selector, DIGITS, costs=np.arange(64) % 7 + 1, budget=30),
    "selector, classes": error_for(Selector, DIGITS, DIGIT, CLASSES, 10, center=True),
    "selector, quantity": error_for(Selector, LARGE, SIGNAL, SIGNAL, 8, center=True),
    "table, classes": error_for(
        cssp.TableSelector,
        CANCER[:, 1:],
        CANCER[:, 0] > 0,
        1.0 * (CANCER[:, 0] > 0),
        5,
        loss="squared_error",
    ),
    "selector, log loss": log_loss_of(Selector, scale(DIGITS), DIGIT, 10),
    "table, log loss": log_loss_of(cssp.TableSelector, CANCER[:, 1:], CANCER[:, 0] > 0, 5),
    "table, no y": lambda: -cssp.TableSelector(6).fit(CANCER).score(CANCER),
    "id, large": error_of(cssp.InterpolativeDecomposition, LARGE, 80),
    "cur, digits": error_of(cssp.CURDecomposition, DIGITS, 15),
    "cur, large": error_of(cssp.CURDecomposition, LARGE, 40),
    "deim, peaks": error_of(cssp.DEIM, SENSORS, 15),
    "deim, more sensors": error_of(cssp.DEIM, DIGITS, 10, n_sensors=20),
    "landmarks, digits": error_of(cssp.NystromARP, DIGITS, 60, gamma="scale"),
    "landmarks, many rows": error_of(cssp.NystromARP, gaussian((20_000, 5)), 40, gamma=0.2),
    "landmarks, classes": error_for(
        cssp.NystromARP, DIGITS[:700], DIGIT[:700], CLASSES[:700], 20, gamma="scale"
    ),
    "rows, digits": error_of(cssp.SampleSelector, DIGITS, 25),
    "kernel model, curves": held_out_error(cssp.NystromRidge, *FRIEDMAN, 300),
    "kernel model, wide": held_out_error(cssp.NystromRidge, LARGE, SIGNAL, 150),
    "kernel model, classes": held_out_error(cssp.NystromRidgeClassifier, DIGITS, DIGIT, 400),
}

if __name__ == "__main__":
    STORED.write_text(
        json.dumps({name: round(f(), 7) for name, f in ERRORS.items()}, indent=1) + "\n"
    )
