"""Seeded estimators with drawn combinations of parameters, each with data that it can take."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import PredefinedSplit

from sklearn_cssp import (
    DEIM,
    ColumnSubsetSelector,
    CURDecomposition,
    InterpolativeDecomposition,
    NystromARP,
    SampleSelector,
    SubsetSearchCV,
    TableSelector,
)

N_ROWS, NAMES = 120, [f"c{j}" for j in range(12)]


@dataclass(frozen=True)
class Case:
    """Its arguments go by name, so that X's columns can come in any order."""

    model: Any
    X: pd.DataFrame
    y: Any
    #: For a search, the fold of each row.
    folds: np.ndarray

    @property
    def inner(self):
        return getattr(self.model, "transformer", self.model)

    def at(self, rows):
        y = None if self.y is None else self.y[rows]
        return replace(
            self, X=self.X.iloc[rows].reset_index(drop=True), y=y, folds=self.folds[rows]
        )

    def fit(self, weights=None, X=None):
        model = clone(self.model)
        if isinstance(model, SubsetSearchCV):
            model.set_params(cv=PredefinedSplit(self.folds))
        return model.fit(self.X if X is None else X, self.y, sample_weight=weights)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def numbers(rng):
    X = rng.standard_normal((N_ROWS, 4)) @ rng.standard_normal((4, 12))
    X += 0.7 * rng.standard_normal(X.shape) + rng.standard_normal(12)
    return pd.DataFrame(X * rng.uniform(0.5, 2, 12), columns=NAMES)


def target(rng, signal):
    signal = signal / signal.std() + 0.5 * rng.standard_normal(N_ROWS)
    two = np.column_stack([signal, signal**2 + rng.standard_normal(N_ROWS)])
    two[rng.random(N_ROWS) < 0.3, 1] = np.nan
    classes = np.array(["low", "mid", "high"])[np.digitize(signal, np.quantile(signal, [0.3, 0.7]))]
    counts = np.exp(signal.clip(-9, 3) / 2).round() * 1.5
    return pick(rng, signal, counts, classes, classes, signal > 0, two)


def loss_for(rng, y, options):
    is_counts = y.dtype.kind == "f" and y.min() >= 0
    losses = ("auto", "poisson") if is_counts else ("auto", "auto", "squared_error")
    return {"loss": pick(rng, *losses)} if options["supervision"] else {}


def limits(rng, *, has_budget):
    names = rng.permutation(NAMES).tolist()
    options = pick(rng, {}, {"include": names[:1]}, {"exclude": names[:2]})
    if has_budget and rng.random() < 0.4:
        options |= {
            "costs": dict(zip(NAMES, rng.integers(1, 4, 12).tolist(), strict=True)),
            "budget": 7,
        }
    return options


def supervision(rng):
    return {"supervision": pick(rng, 1, 1, 0.7, 0), "alpha": pick(rng, 0, 0.2, "auto")}


def flags(rng):
    return {"center": bool(rng.integers(3)), "scale": bool(rng.integers(2))}


def selector(rng):
    options = supervision(rng) | flags(rng) | limits(rng, has_budget=True)
    if rng.random() < 0.4:
        options["groups"] = dict(zip(NAMES, "aabcddeefghi", strict=True))
    X = numbers(rng)
    y = target(rng, X.c0 + X.c3 - X.c7)
    return ColumnSubsetSelector(3, random_state=0, **options, **loss_for(rng, y, options)), X, y


def decomposition(rng):
    cls = pick(rng, InterpolativeDecomposition, CURDecomposition, DEIM)
    options = limits(rng, has_budget=cls is DEIM) | ({} if cls is CURDecomposition else flags(rng))
    return cls(3, random_state=0, **options), numbers(rng), None


def table(rng):
    X = numbers(rng)
    y = target(rng, X.c0 + X.c3 - X.c7 + 3 * (X.c8 > X.c8.median()))
    X["c1"] = X.c0 + 0.2 * X.c1
    X["c8"] = "level " + pd.qcut(X.c8, 6, labels=False).astype(str)
    X["c9"] = "rare " + pd.Series(np.minimum(rng.geometric(0.25, N_ROWS), 12)).astype(str)
    X["c10"] = pd.Timestamp("2020") + pd.to_timedelta((99 * X.c10).round(), "D")
    X["c11"] = np.exp(3 * X.c11 / X.c11.std())
    if rng.random() < 0.7:
        X = X.mask(rng.random(X.shape) < rng.choice([0, 0, 0.1, 0.3], 12))
    options = supervision(rng) | limits(rng, has_budget=True)
    options |= {"nonlinear": rng.random() < 0.25, "max_categories": pick(rng, 4, 50)}
    return TableSelector(pick(rng, None, 3, 4), **options, **loss_for(rng, y, options)), X, y


def landmarks(rng):
    options = pick(rng, {}, {"supervision": 1}, {"supervision": 0.8, "alpha": 5})
    options |= {"kernel": pick(rng, "rbf", "laplacian"), "gamma": "scale"}
    X = numbers(rng)
    return NystromARP(4, random_state=0, **options), X, target(rng, X.c0 * X.c3 + X.c7)


def samples(rng):
    options = pick(rng, {}, {"kernel": "rbf", "gamma": "scale"}) | {"stratify": rng.random() < 0.5}
    X = numbers(rng)
    return SampleSelector(4, random_state=0, **options), X, np.asarray(X.c0 > X.c0.quantile(0.4))


def searched(make):
    def search(rng):
        transformer, X, y = make(rng)
        model = RidgeClassifier() if y.dtype.kind in "Ub" else Ridge()
        can_fit = make is not table and y.ndim == 1 and rng.random() < 0.4
        options = {"estimator": model} if can_fit else {}
        return SubsetSearchCV(transformer, n_components=[2, 3, 5], **options), X, y

    return search


MAKERS = {make.__name__: make for make in (selector, decomposition, table, landmarks, samples)}
MAKERS |= {f"{make.__name__} search": searched(make) for make in (selector, table, landmarks)}


def draw(kind, seed):
    model, X, y = MAKERS[kind](np.random.default_rng([seed, len(kind)]))
    return Case(model, X, None if y is None else np.asarray(y), np.arange(N_ROWS) % 3)
