"""CUR, sensors and partly supervised selection against their peers."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pysensors
from inputs import Data
from markup import duration, error_and_time, grid_table, means, ranked_table
from measure import race, seconds
from scipy import linalg, sparse
from section import Headline, Report, Results, Section, against_best
from sklearn.feature_selection import SelectKBest, f_classif, f_regression
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import KFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, label_binarize
from skmatter.feature_selection import PCovCUR

from sklearn_cssp import DEIM, ColumnSubsetSelector, CURDecomposition, EntryMatrix
from sklearn_cssp.datasets import make_peak_snapshots
from sklearn_cssp.linalg import SENSOR_METHODS


def dense_tables(collection: list[Data]) -> list[Data]:
    return [data for data in collection if not data.is_for_kernels and not sparse.issparse(data.X)]


def pivoted_cur(X: np.ndarray, k: int) -> np.ndarray:
    left, right = (
        linalg.orth(A[:, linalg.qr(A, pivoting=True, mode="r")[1][:k]]) for A in (X, X.T)
    )
    return left @ (left.T @ X @ right) @ right.T


def rebuilt(model: Any, X: np.ndarray) -> np.ndarray:
    return model.inverse_transform(model.transform(X))


def cur_by_entries(n: int) -> dict[str, float]:
    read = []

    def entries(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        read.append(len(i) * len(j))
        return 1 / (i[:, None] / (n - 1) + 2 * j / (n - 1) + 0.1)

    model = CURDecomposition(20, method="sublinear", core="cross", random_state=0)
    time = seconds(lambda: model.fit(EntryMatrix(entries, (n, n))), budget=0).seconds
    share = sum(read) / n**2
    i, j = np.random.default_rng(0).integers(n, size=(2, 2000))
    worst = np.abs(model.C_[i] @ model.components_[:, j] - entries(i, j)).max()
    return {"seconds": time, "share": share, "error": worst}


def measure_cur(collection: list[Data]) -> Results:
    fits = {}
    for data in dense_tables(collection):
        X, k = data.X, data.rank
        ours, peer = race(
            {
                "ours": partial(CURDecomposition(k, random_state=0).fit, X),
                "peer": partial(pivoted_cur, X, k),
            }
        ).values()
        errors = linalg.norm(X - rebuilt(ours.result, X)), linalg.norm(X - peer.result)
        fits[f"{data.name}, {k}"] = {
            "our error over theirs": errors[0] / errors[1],
            "our time": ours.seconds,
            "theirs": peer.seconds,
        }
    hilbert = linalg.hilbert(300)
    left = hilbert - rebuilt(CURDecomposition(25, random_state=0).fit(hilbert), hilbert)
    return {"fits": fits, "hilbert": linalg.norm(left), "entries": cur_by_entries(10**6)}


def describe_cur(results: Results) -> Report:
    fits, entries, peer = results["fits"], results["entries"], "pivoted QR"
    errors, ours, theirs = means(fits).to_numpy().T
    return Report(
        [
            "`CURDecomposition` against SciPy's pivoted QR on both sides, with the optimal core.",
            grid_table("data, k", fits, [".3f", duration, duration], min, ["our time", "theirs"]),
            f"On the 300 × 300 Hilbert matrix with k = 25, the error is {results['hilbert']:.1e}. "
            'A 10⁶ × 10⁶ `EntryMatrix` of 1 / (x + 2y + 0.1) with k = 20, `method="sublinear"` and '
            f'`core="cross"` takes {duration(entries["seconds"])} and reads {entries["share"]:.3%} '
            "of the entries. The largest error in a random 2000 × 2000 block is "
            f"{entries['error']:.1e}.",
        ],
        [Headline("error", "CUR", peer, errors), Headline("speed", "CUR", peer, theirs / ours)],
    )


def mean_error(fields: np.ndarray, test: np.ndarray) -> float:
    return np.mean(linalg.norm(test - fields, axis=1) / linalg.norm(test, axis=1))


def with_twice_the_sensors(train: np.ndarray, test: np.ndarray, k: int) -> dict[str, list[float]]:
    def peer() -> Any:
        basis = pysensors.basis.SVD(n_basis_modes=k, random_state=0)
        return pysensors.SSPOR(basis, n_sensors=2 * k).fit(train, quiet=True, seed=0)

    ours, theirs = race(
        {"ours": lambda: DEIM(k, n_sensors=2 * k, random_state=0).fit(train), "peer": peer}
    ).values()
    measured = test[:, theirs.result.get_selected_sensors()]
    predicted = theirs.result.predict(measured, method="unregularized")
    return {
        "ours": [mean_error(rebuilt(ours.result, test), test), ours.seconds],
        "PySensors": [mean_error(predicted, test), theirs.seconds],
    }


def measure_sensors(collection: list[Data]) -> Results:
    cases = [
        (data.name, *train_test_split(data.X, random_state=0), data.rank)
        for data in dense_tables(collection)
    ]
    cases += [("four peaks", make_peak_snapshots(12), make_peak_snapshots(11), k) for k in (10, 30)]
    once, twice = {}, {}
    for name, train, test, k in cases:
        once[f"{name}, {k}"] = {
            method: mean_error(
                rebuilt(DEIM(k, method=method, random_state=0).fit(train), test), test
            )
            for method in SENSOR_METHODS
        }
        twice[f"{name}, {k}"] = with_twice_the_sensors(train, test, k)
    return {"once": once, "twice": twice}


def describe_sensors(results: Results) -> Report:
    return Report(
        [
            "The mean relative error of `DEIM` on unseen snapshots: a random quarter of the rows, "
            "or the test grid of Cortinovis and Kressner's section 6.3 (four peaks). With one "
            "sensor for each mode, by `method`, of which `exchange` is the default:",
            ranked_table("data, modes", results["once"], ".4g", min),
            "With two sensors for each mode, and the time of the fit:",
            grid_table("data, modes", results["twice"], error_and_time, min),
        ],
        [against_best("error", "Sensors", results["twice"], "ours", ["PySensors"])],
    )


def partly_supervised(data: Data, k: int) -> dict[str, Any]:
    X, y = data.X, data.y
    Y = label_binarize(y, classes=np.unique(y)) if data.has_classes else y[:, None]
    centred = [M - M.mean(axis=0) for M in (X, Y)]
    normalised = [M / linalg.norm(M) * len(M) ** 0.5 for M in centred]
    ours = partial(ColumnSubsetSelector, k, center=True, random_state=0)
    return {
        "ours: 0.9": ours(supervision=0.9).fit(X, y),
        "ours: 0": ours().fit(X),
        "`SelectKBest`": SelectKBest(f_classif if data.has_classes else f_regression, k=k).fit(
            X, y
        ),
        **{
            f"`PCovCUR`, {mixing}": PCovCUR(mixing=mixing, n_to_select=k).fit(*normalised)
            for mixing in (0.1, 0.5)
        },
    }


def measure_supervised(collection: list[Data]) -> Results:
    scores = {}
    for data in (data for data in dense_tables(collection) if data.y is not None):
        X, y, k, folds = data.X, data.y, 15 if data.X.shape[1] > 100 else 5, []
        last = LogisticRegression(max_iter=500) if data.has_classes else LinearRegression()
        model = make_pipeline(StandardScaler(), last)
        for train, test in KFold(5, shuffle=True, random_state=0).split(X):
            folds.append({})
            for who, fit in partly_supervised(data._replace(X=X[train], y=y[train]), k).items():
                kept = X[:, fit.get_support()]
                folds[-1][who] = model.fit(kept[train], y[train]).score(kept[test], y[test])
        scores[f"{data.name}, {k}"] = pd.DataFrame(folds).mean().to_dict()
    return {"scores": scores}


def describe_supervised(results: Results) -> Report:
    scores, job = results["scores"], "Columns for both X and y"
    return Report(
        [
            "Columns that must also rebuild X: the accuracy or R² of a linear model behind them, "
            "with the selection inside five folds. The numbers in the header are our `supervision` "
            "and scikit-matter's `mixing`.",
            grid_table("data, k", scores, ".3f", max),
        ],
        [against_best("score", job, scores, "ours: 0.9", [*means(scores)][2:])],
    )


CUR = Section("CUR", measure_cur, describe_cur)
SENSORS = Section("Sensors", measure_sensors, describe_sensors)
SUPERVISED = Section("Partial supervision", measure_supervised, describe_supervised)
