"""NystromARP against scikit-learn's Nystroem."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from inputs import Data
from measure import duration, race, seconds, table
from plots import error_against_time
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from sklearn_cssp import NystromARP

MAKERS: dict[str, Any] = {
    "Nystroem": lambda k, seed=0: Nystroem(n_components=k, random_state=seed),
    "ours: rpcholesky": lambda k: NystromARP(k, method="rpcholesky", random_state=0),
    "ours: default": lambda k: NystromARP(k, random_state=0),
}


def trace_error(Z: np.ndarray) -> float:
    return float(1 - np.einsum("ij,ij->", Z, Z) / len(Z))


def test_error(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
    predicted = make_pipeline(model, Ridge(1e-3)).fit(X_train, y_train).predict(X_test)
    return float(np.sqrt(np.mean((predicted - y_test) ** 2)))


def landmarks_to_match(X: np.ndarray, error: float) -> int:
    count = NystromARP(None, tol=error, random_state=0).fit(X).n_components_
    while NystromARP(count, random_state=0).fit(X).reconstruction_error_ > error:
        count += 2
    return count


def nystrom(collection: list[Data], figures: Path) -> str:
    rows, panels = [], {}
    for name, X, y in (data for data in collection if data.is_for_kernels):
        X, points = scale(X), {who: [] for who in MAKERS}
        matching = landmarks_to_match(X, trace_error(MAKERS["Nystroem"](1000).fit_transform(X)))
        for k in (100, matching, 1000):
            results = race({who: partial(make(k).fit_transform, X) for who, make in MAKERS.items()})
            floor = seconds(partial(np.matmul, results["Nystroem"].result, np.eye(k)), 2).seconds
            for who, (time, Z) in results.items():
                points[who].append((time, trace_error(Z)))
                ridge = "" if y is None else f"{test_error(MAKERS[who](k), X, y):.4g}"
                rows.append(
                    [
                        name,
                        k,
                        who,
                        f"{trace_error(Z):.2e}",
                        duration(time),
                        f"{time / floor:.1f}",
                        ridge,
                    ]
                )
        panels[name] = points
    return (
        "`fit_transform` on standardised data, RBF kernel, gamma = 1 / n_features. The middle k is "
        "where our default reaches the error of `Nystroem` with 1000 landmarks. The floor is one "
        "n × k × k product. The last column is the test RMSE of `Ridge(1e-3)` behind the features, "
        "on a 75/25 split.\n\n"
        + table(["data", "k", "", "trace error", "time", "in products", "ridge RMSE"], rows)
        + "\n\n"
        + error_against_time(panels, "Relative trace error", figures / "nystrom.png", log=True)
    )
