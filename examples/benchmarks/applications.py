"""CUR, sensors and supervised selection against their peers."""

from pathlib import Path
from typing import Any

import numpy as np
import pysensors
from inputs import Data
from measure import Timed, duration, product_seconds, race, seconds, table
from scipy import linalg, sparse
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


def cur(collection: list[Data], figures: Path) -> str:
    rows = []
    for data in dense_tables(collection):
        X, k = data.X, data.rank
        ours, peer = race(
            {
                "ours": lambda X=X, k=k: CURDecomposition(k, random_state=0).fit(X),
                "peer": lambda X=X, k=k: pivoted_cur(X, k),
            }
        ).values()
        ratio = linalg.norm(X - rebuilt(ours.result, X)) / linalg.norm(X - peer.result)
        rows.append(
            [
                f"{data.name}, k = {k}",
                f"{ratio:.3f}",
                duration(ours.seconds),
                f"{ours.seconds / product_seconds(X, k):.0f}",
                duration(peer.seconds),
            ]
        )
    hilbert = linalg.hilbert(300)
    hilbert_error = linalg.norm(
        hilbert - rebuilt(CURDecomposition(25, random_state=0).fit(hilbert), hilbert)
    )

    n, read = 10**6, []

    def entries(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        read.append(len(i) * len(j))
        return 1 / (i[:, None] / (n - 1) + 2 * j / (n - 1) + 0.1)

    model = CURDecomposition(20, method="sublinear", core="cross", random_state=0)
    time = seconds(lambda: model.fit(EntryMatrix(entries, (n, n))), budget=0).seconds
    share = sum(read) / n**2
    i, j = np.random.default_rng(0).integers(n, size=(2, 2000))
    worst = np.abs(model.C_[i] @ model.components_[:, j] - entries(i, j)).max()
    return (
        "The default against pivoted QR on both sides, with the optimal core. A product is one of "
        "X with k vectors.\n\n"
        + table(["input", "our error over theirs", "our time", "in products", "theirs"], rows)
        + "\n\nOn the 300 × 300 Hilbert matrix with k = 25, the Frobenius error is "
        + f"{hilbert_error:.1e}.\n\nA 10⁶ × 10⁶ `EntryMatrix` of 1 / (x + 2y + 0.1) with k = 20, "
        + f'`method="sublinear"` and `core="cross"` takes {duration(time)} and reads {share:.3%} '
        + f"of the entries. The largest error in a random 2000 × 2000 block is {worst:.1e}."
    )


def sensor_errors(train: np.ndarray, test: np.ndarray, k: int) -> tuple[list[str], list[str]]:
    def error(fields: np.ndarray) -> str:
        return f"{np.mean(linalg.norm(test - fields, axis=1) / linalg.norm(test, axis=1)):.4g}"

    def peer() -> Any:
        basis = pysensors.basis.SVD(n_basis_modes=k, random_state=0)
        return pysensors.SSPOR(basis, n_sensors=2 * k).fit(train, quiet=True, seed=0)

    square = [
        error(rebuilt(DEIM(k, method=m, random_state=0).fit(train), test)) for m in SENSOR_METHODS
    ]
    ours, theirs = race(
        {"ours": lambda: DEIM(k, n_sensors=2 * k, random_state=0).fit(train), "peer": peer}
    ).values()
    floor = product_seconds(train, k)

    def timing(timed: Timed) -> str:
        return f"{duration(timed.seconds)} ({timed.seconds / floor:.0f})"

    measured = test[:, theirs.result.get_selected_sensors()]
    predicted = theirs.result.predict(measured, method="unregularized")
    return square, [
        f"{error(rebuilt(ours.result, test))}, {timing(ours)}",
        f"{error(predicted)}, {timing(theirs)}",
    ]


def sensors(collection: list[Data], figures: Path) -> str:
    cases = [
        (data.name, *train_test_split(data.X, random_state=0), data.rank)
        for data in dense_tables(collection)
    ]
    cases += [("four peaks", make_peak_snapshots(12), make_peak_snapshots(11), k) for k in (10, 30)]
    results = {
        f"{name}, {k} modes": sensor_errors(train, test, k) for name, train, test, k in cases
    }
    return (
        "The mean relative error on unseen snapshots: a random quarter of the rows, or the test "
        "grid of Cortinovis and Kressner's section 6.3 (four peaks). With one sensor for each "
        "mode, where `exchange` is the default:\n\n"
        + table(
            ["input", *SENSOR_METHODS], [[name, *square] for name, (square, _) in results.items()]
        )
        + "\n\nWith two sensors for each mode, and least squares. In brackets is the time in "
        "products of the snapshots with k vectors:\n\n"
        + table(
            ["input", "our default", "PySensors"],
            [[name, *more] for name, (_, more) in results.items()],
        )
    )


def supervised(collection: list[Data], figures: Path) -> str:
    rows = []
    for name, X, y in (data for data in dense_tables(collection) if data.y is not None):
        k, y, has_classes = 15 if X.shape[1] > 100 else 5, y.ravel(), bool((y == y.round()).all())
        model = make_pipeline(
            StandardScaler(),
            LogisticRegression(max_iter=500) if has_classes else LinearRegression(),
        )
        scores = []
        for train, test in KFold(5, shuffle=True, random_state=0).split(X):
            A, b = X[train], y[train]
            Y = label_binarize(b, classes=np.unique(b)) if has_classes else b[:, None]
            A0, Y0 = (
                (M - M.mean(axis=0)) / linalg.norm(M - M.mean(axis=0)) * len(M) ** 0.5
                for M in (A, Y)
            )
            selectors = [
                ColumnSubsetSelector(k, supervision=0.9, center=True, random_state=0).fit(A, b),
                ColumnSubsetSelector(k, center=True, random_state=0).fit(A),
                SelectKBest(f_classif if has_classes else f_regression, k=k).fit(A, b),
                *(PCovCUR(mixing=mixing, n_to_select=k).fit(A0, Y0) for mixing in (0.1, 0.5)),
            ]
            masks = [selector.get_support() for selector in selectors]
            scores.append(
                [model.fit(A[:, mask], b).score(X[test][:, mask], y[test]) for mask in masks]
            )
        rows.append([f"{name}, k = {k}", *(f"{score:.3f}" for score in np.mean(scores, axis=0))])
    header = [
        "data",
        "`supervision=0.9`",
        "`supervision=0`",
        "`SelectKBest`",
        "`PCovCUR`, mixing 0.1",
        "mixing 0.5",
    ]
    return (
        "Accuracy of logistic regression, or R² of least squares, behind k columns. Five shuffled "
        "folds, with the selection inside each. Ours has `center=True`; `PCovCUR` gets centred and "
        "normalised data, with classes as indicator columns.\n\n" + table(header, rows)
    )
