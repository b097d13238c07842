"""The test error of ridge regression behind each choice of landmarks."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from inputs import Data
from measure import duration, mean_and_error, table
from scipy import sparse
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from sklearn_cssp import NystromARP

ALPHA = 0.01


def contenders(k: int, gamma: float, seed: int) -> dict[str, Any]:
    shared = {"gamma": gamma, "random_state": seed}
    return {
        "`supervision=1`": NystromARP(k, supervision=1, alpha=ALPHA, **shared),
        '`"kmeans"`': NystromARP(k, method="kmeans", **shared),
        "default": NystromARP(k, **shared),
        **{
            f"`Nystroem`, {f if f > 1 else ''}k": Nystroem(n_components=f * k, **shared)
            for f in (1, 2, 4)
        },
    }


def trial(features: Any, data: Data, seed: int) -> tuple[float, float, float]:
    """The test error, and the times to fit and to predict."""
    X_train, X_test, y_train, y_test = train_test_split(data.X, data.y.ravel(), random_state=seed)
    model = make_pipeline(features, (RidgeClassifier if data.has_classes else Ridge)(ALPHA))
    began = time.perf_counter()
    model.fit(X_train, y_train)
    fitted = time.perf_counter()
    predicted = model.predict(X_test)
    seconds = fitted - began, time.perf_counter() - fitted
    error = (
        np.mean(predicted != y_test)
        if data.has_classes
        else np.sqrt(np.mean((predicted - y_test) ** 2))
    )
    return error, *seconds


def ridge_error(collection: list[Data], figures: Path) -> str:
    cases = []
    for data in collection:
        if data.is_for_kernels and data.name != "cloud":
            data, n = data._replace(X=scale(data.X)), data.X.shape[1]
            cases += [(f"{data.name}, γ = 1", data, 1.0, k, 3) for k in (50, 200)]
            cases += [(f"{data.name}, γ = 1/{n}", data, 1 / n, k, 3) for k in (50, 200, 600)]
        elif data.y is not None and data.has_classes and not sparse.issparse(data.X):
            gamma = 1 / (data.X.shape[1] * data.X.var())
            cases += [(data.name, data, gamma, k, 5) for k in (25, 50, 100)]
    errors, times, names = [], [], list(contenders(1, 1.0, 0))
    for label, data, gamma, k, n_seeds in cases:
        trials = np.array(
            [
                [trial(f, data, seed) for f in contenders(k, gamma, seed).values()]
                for seed in range(n_seeds)
            ]
        )
        errors.append([label, k, *map(mean_and_error, trials[:, :, 0].T)])
        best = trials[:, :, 1:].min(axis=0)[[0, 3, 4, 5]]
        times.append([label, k, *(f"{duration(fit)} / {duration(use)}" for fit, use in best)])
    return (
        f"The test error of ridge regression with `alpha={ALPHA}` behind k landmarks: the share of "
        "wrong classes, or the root mean squared error. Each is a mean with its standard error, "
        "over five random 75/25 splits and seeds, or three on large data. The kernel is RBF, with "
        "`gamma` as for `SVC` unless it is given.\n\n"
        + table(["data", "k", *names], errors)
        + "\n\nThe times to fit the whole pipeline, and to predict the test rows:\n\n"
        + table(["data", "k", names[0], *names[3:]], times)
    )
