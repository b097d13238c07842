"""How many to keep: by cross-validation, by a tolerance, and hundreds."""

from functools import partial
from typing import Any

import numpy as np
from inputs import Data, pixels
from markup import duration, grid_table, means, rival_rows, table, with_error
from measure import mean_and_error, race, race_seconds
from scipy import sparse
from section import Headline, Report, Results, Section
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import scale

import sklearn_cssp
from sklearn_cssp import ColumnSubsetSelector, CURDecomposition, NystromARP, SubsetSearchCV

SELECTOR, ID, CUR, DEIM, NYSTROM = (
    "ColumnSubsetSelector",
    "InterpolativeDecomposition",
    "CURDecomposition",
    "DEIM",
    "NystromARP",
)
SUPERVISED = ColumnSubsetSelector(supervision=1, center=True, random_state=0)


def large_labelled(collection: list[Data]) -> list[Data]:
    return [data for data in collection if data.y is not None and min(data.X.shape) > 500]


def measure_search(collection: list[Data]) -> Results:
    transformers = {
        "selector": ColumnSubsetSelector(random_state=0),
        "selector with labels": SUPERVISED,
        "`NystromARP` with labels": NystromARP(
            gamma="scale", supervision=1, alpha=0.01, random_state=0
        ),
    }
    fits = {}
    for name, X, y in large_labelled(collection) or collection[:1]:
        fits[name], most = {}, min(100, X.shape[1])
        for who, transformer in transformers.items():
            search = SubsetSearchCV(transformer, n_components=range(1, most + 1))
            one = clone(transformer).set_params(n_components=most)
            runs = {"search": partial(search.fit, X, y), "one": partial(one.fit, X, y)}
            whole, single = race_seconds(runs, 3).values()
            fits[name][who] = whole / single
    return {"fits": fits}


def describe_search(results: Results) -> Report:
    return Report(
        [
            "`SubsetSearchCV` over the counts up to 100 with five folds and its refit: its time in "
            "single fits at the largest count.",
            grid_table("data", results["fits"], ".1f"),
        ]
    )


def measure_planted(collection: list[Data]) -> Results:
    searches = {
        "`SubsetSearchCV`": SubsetSearchCV(SUPERVISED),
        "`RFECV`": RFECV(LinearRegression()),
        "`SequentialFeatureSelector`": SequentialFeatureSelector(LinearRegression(), tol=1e-3),
    }
    trials = {who: [] for who in searches}
    for seed in range(3):
        X, y, true = make_regression(
            1500, 300, n_informative=10, noise=30, coef=True, random_state=seed
        )
        y += X[:, true > 0] @ np.full(10, 20)
        X, X_test, y, y_test = train_test_split(X, y, test_size=1 / 3, random_state=seed)
        runs = {who: partial(search.fit, X, y) for who, search in searches.items()}
        for who, (time, fit) in race(runs, 1).items():
            kept = fit.get_support()
            score = LinearRegression().fit(X[:, kept], y).score(X_test[:, kept], y_test)
            trials[who].append((time, score, kept.sum(), (kept == (true > 0)).all()))
    results = {}
    for who, found in trials.items():
        time, score, count, exact = np.transpose(found)
        results[who] = {
            "time": time.mean(),
            "test R²": mean_and_error(score),
            "columns": count.mean(),
            "exactly the ten": exact.sum(),
        }
    return results


def describe_planted(results: Results) -> Report:
    formats = [duration, partial(with_error, digits=4), ".1f", "{:.0f} of 3".format]
    (_, ours), *peers = ((who, row["time"]) for who, row in results.items())
    peer, theirs = min(peers, key=lambda pair: pair[1])
    return Report(
        [
            "Ten planted columns among 300, with 1000 training rows and noise, over three seeds. "
            "Each search has five folds and its default counts; the forward search stops at a gain "
            "of 0.001.",
            table(["search", *means(results)], rival_rows(results, formats, [min, max, None, max])),
        ],
        [Headline("speed", "The number of features", peer, [theirs / ours])],
    )


def tolerance_cases(collection: list[Data]) -> list[tuple[str, str, Any, float]]:
    """Each tolerance is a little above the selector's error at the data's usual count."""
    cases = []
    for data in collection:
        if data.is_for_kernels:
            cases.append((NYSTROM, data.name, scale(data.X), 0.01))
        elif data.y is not None:
            fit = ColumnSubsetSelector(data.rank, random_state=0).fit(data.X)
            error = fit.reconstruction_error_
            tol = float(f"{min(1.2 * error, (1 + 3 * error) / 4):.2g}")
            cases += [(name, data.name, data.X, tol) for name in (SELECTOR, ID, CUR, DEIM)]
    return sorted(cases, key=lambda case: case[0] == NYSTROM)


def measure_tolerances(collection: list[Data]) -> Results:
    fits = {}
    for name, label, X, tol in tolerance_cases(collection):
        make = partial(getattr(sklearn_cssp, name), random_state=0)
        count = make(None, tol=tol).fit(X).n_components_
        runs = {"tol": partial(make(None, tol=tol).fit, X), "count": partial(make(count).fit, X)}
        by_tol, by_count = race_seconds(runs, 1).values()
        short = {SELECTOR: "selector", ID: "ID", CUR: "CUR"}.get(name, f"`{name}`")
        fits.setdefault(f"{label}, {tol}", {})[short] = [by_tol / by_count, count]
    return {"fits": fits}


def describe_tolerances(results: Results) -> Report:
    return Report(
        [
            "The time of a fit with `tol` over that of a fit with the count that it finds, which "
            "is in brackets.",
            grid_table("data, `tol`", results["fits"], lambda pair: "{:.1f} ({})".format(*pair)),
        ]
    )


def measure_large(collection: list[Data]) -> Results:
    results = {}
    for name, X, _ in [Data("pixels", pixels()), *large_labelled(collection)]:
        large = 1000 if min(X.shape) > 1500 else 500
        turned = X.T.tocsr() if sparse.issparse(X) else np.ascontiguousarray(X.T)
        for label, A, k in ((name, X, 200), (name, X, large), (f"{name}ᵀ", turned, 300)):
            row = results[f"{label}, {k}"] = []
            for cls in (ColumnSubsetSelector, CURDecomposition):
                runs = {
                    method: partial(cls(k, method=method, random_state=0).fit, A)
                    for method in ("auto", "qrcp")
                }
                ours, qrcp = race(runs, budget=1.5).values()
                error = ours.result.reconstruction_error_ / qrcp.result.reconstruction_error_
                row.append([error, ours.seconds / qrcp.seconds])
    return results


def describe_large(results: Results) -> Report:
    rows = [
        [name, *(cell for error, time in fits for cell in (f"{error:.3f}", f"{time:.1f}"))]
        for name, fits in results.items()
    ]
    return Report(
        [
            'The error and time of the default over those of `method="qrcp"`. '
            '"pixels" are 5,000 of scikit-learn\'s digits, enlarged to 784 columns, and turned and '
            "shifted at random. ᵀ marks a transposed matrix.",
            table(["data, k", "selector: error", "time", "CUR: error", "time"], rows),
        ]
    )


SEARCH = Section("The cost of choosing the count", measure_search, describe_search)
PLANTED = Section("Finding planted columns", measure_planted, describe_planted)
TOLERANCES = Section("Fits by tolerance", measure_tolerances, describe_tolerances)
LARGE = Section("Hundreds of columns", measure_large, describe_large)
