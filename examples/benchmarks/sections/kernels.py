"""`NystromARP` against scikit-learn's `Nystroem`: the model behind it, its error and its time."""

import time
from functools import partial
from typing import Any

import numpy as np
from inputs import Data, cloud, pixels
from markup import error_and_time, grid_table, means, ranked_table, spread_table, with_error
from measure import mean_and_error, race, race_seconds
from plots import error_against_time
from public_data import breast_cancer, diabetes, one_hot
from scipy import sparse
from section import Headline, Report, Results, Section, against_best
from sklearn.impute import SimpleImputer
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from sklearn_cssp import NystromARP

ALPHA = 0.01
POLYNOMIAL_TABLES = (
    *("ad_data", "cells", "credit_data", "leaf_id_flavia", "pd_speech"),
    *("ames", "Boston", "College", "concrete", "Hitters"),
)
MAKERS: dict[str, Any] = {
    "ours: default": lambda k: NystromARP(k, random_state=0),
    "ours: rpcholesky": lambda k: NystromARP(k, method="rpcholesky", random_state=0),
    "`Nystroem`": lambda k: Nystroem(n_components=k, random_state=0),
}


def landmark_choices(k: int, gamma: float, seed: int) -> dict[str, Any]:
    shared = {"gamma": gamma, "random_state": seed}
    return {
        "ours: with labels": NystromARP(k, supervision=1, alpha=ALPHA, **shared),
        "ours: kmeans": NystromARP(k, method="kmeans", **shared),
        "ours: default": NystromARP(k, **shared),
        "`Nystroem`": Nystroem(n_components=k, **shared),
        **{f"`Nystroem`, {f}k": Nystroem(n_components=f * k, **shared) for f in (2, 4)},
    }


def trial(features: Any, data: Data, seed: int, alpha: float) -> tuple[float, float, float]:
    """The test error of ridge regression, and the times to fit and to predict."""
    X_train, X_test, y_train, y_test = train_test_split(data.X, data.y, random_state=seed)
    model = make_pipeline(features, (RidgeClassifier if data.has_classes else Ridge)(alpha))
    began = time.perf_counter()
    model.fit(X_train, y_train)
    fitted = time.perf_counter()
    predicted = model.predict(X_test)
    seconds = fitted - began, time.perf_counter() - fitted
    if data.has_classes:
        return np.mean(predicted != y_test), *seconds
    return np.sqrt(np.mean((predicted - y_test) ** 2)), *seconds


def measure_landmarks(collection: list[Data]) -> Results:
    cases = []
    for data in collection:
        if data.is_for_kernels and data.name != "cloud":
            data, n = data._replace(X=scale(data.X)), data.X.shape[1]
            cases += [(f"{data.name}, γ = 1", data, 1.0, k, 3) for k in (50, 200)]
            cases += [(f"{data.name}, γ = 1/{n}", data, 1 / n, k, 3) for k in (50, 200, 600)]
        elif data.has_classes and not sparse.issparse(data.X):
            gamma = 1 / (data.X.shape[1] * data.X.var())
            cases += [(data.name, data, gamma, k, 5) for k in (25, 50, 100)]
    errors, times = {}, {}
    for label, data, gamma, k, n_seeds in cases:
        trials = {}
        for seed in range(n_seeds):
            for who, features in landmark_choices(k, gamma, seed).items():
                trials.setdefault(who, []).append(trial(features, data, seed, ALPHA))
        errors[f"{label}, {k}"] = {
            who: mean_and_error(np.array(own)[:, 0]) for who, own in trials.items()
        }
        times[f"{label}, {k}"] = {
            who: np.min(own, axis=0)[1:]
            for who, own in trials.items()
            if "labels" in who or "Nystroem" in who
        }
    return {"errors": errors, "seconds": times}


def describe_landmarks(results: Results) -> Report:
    errors, job = results["errors"], "Ridge on landmarks chosen with y"
    seconds, ratios = results["seconds"], {}
    ours, *peers = means(seconds)
    for who in peers:
        fit, predict = np.array([np.divide(row[who], row[ours]) for row in seconds.values()]).T
        ratios[who] = {"fit": fit, "predict": predict}
    return Report(
        [
            f"The test error of ridge regression with `alpha={ALPHA}` behind k landmarks: the "
            "share of wrong classes, or the root mean squared error, over five 75/25 splits, or "
            "three on large data. The kernel is RBF, with `gamma` as for `SVC` unless it is given. "
            "The last two columns have twice and four times the landmarks.",
            ranked_table("data, k", errors, with_error, min, [*means(errors)][:4]),
            "The time of each peer's pipeline over that of ours with labels, as the median and "
            "the range of these cases:",
            spread_table("peer", ratios),
        ],
        [
            against_best(kind, job, grid, ours, ["`Nystroem`"])
            for kind, grid in (("error", errors), ("speed", seconds))
        ],
    )


def polynomial_scores(data: Data, k: int, seed: int) -> dict[str, float]:
    shared = {"n_components": k, "kernel": "poly", "random_state": seed}
    contenders = {
        "ours: default": NystromARP(**shared),
        "ours: exchange": NystromARP(method="exchange", **shared),
        "`Nystroem`": Nystroem(**shared),
    }
    X_train, X_test, y_train, y_test = train_test_split(data.X, data.y, random_state=seed)
    ridge = RidgeClassifier() if data.has_classes else Ridge()
    return {
        who: make_pipeline(SimpleImputer(), StandardScaler(), features, ridge)
        .fit(X_train, y_train)
        .score(X_test, y_test)
        for who, features in contenders.items()
    }


def measure_polynomial(collection: list[Data]) -> Results:
    images = [data for data in collection if data.name in ("digits", "coil20", "isolet")]
    scores = {}
    for data in [*images, breast_cancer(), diabetes(), *map(one_hot, POLYNOMIAL_TABLES)]:
        for k in (30, 100):
            runs = [polynomial_scores(data, k, seed) for seed in range(10)]
            scores[f"{data.name}, {k}"] = {
                who: mean_and_error([run[who] for run in runs]) for who in runs[0]
            }
    return scores


def describe_polynomial(results: Results) -> Report:
    job = "Ridge on polynomial features"
    return Report(
        [
            'The test accuracy or R² of ridge regression behind k landmarks of `kernel="poly"`, on '
            "standardised data, over ten 75/25 splits. The default chooses for the typical rows, "
            'and `method="exchange"` for the lowest trace error.',
            ranked_table("data, k", results, with_error, max),
        ],
        [against_best("score", job, results, "ours: default", ["`Nystroem`"])],
    )


def trace_error(Z: np.ndarray) -> float:
    return float(1 - np.einsum("ij,ij->", Z, Z) / len(Z))


def landmarks_to_match(X: np.ndarray, error: float) -> int:
    count = NystromARP(None, tol=error, random_state=0).fit(X).n_components_
    while NystromARP(count, random_state=0).fit(X).reconstruction_error_ > error:
        count += 2
    return count


def measure_nystrom(collection: list[Data]) -> Results:
    errors, times, ridge = {}, {}, {}
    for data in (data._replace(X=scale(data.X)) for data in collection if data.is_for_kernels):
        reached = trace_error(MAKERS["`Nystroem`"](1000).fit_transform(data.X))
        for k in (100, landmarks_to_match(data.X, reached), 1000):
            name = f"{data.name}, {k}"
            runs = race(
                {who: partial(make(k).fit_transform, data.X) for who, make in MAKERS.items()}
            )
            errors[name] = {who: trace_error(run.result) for who, run in runs.items()}
            times[name] = {who: run.seconds for who, run in runs.items()}
            ridge[name] = {who: trial(make(k), data, 0, 1e-3)[0] for who, make in MAKERS.items()}
    return {"errors": errors, "seconds": times, "ridge": ridge}


def describe_nystrom(results: Results) -> Report:
    errors, times, panels = results["errors"], results["seconds"], {}
    for name, row in errors.items():
        points = panels.setdefault(name.rpartition(", ")[0], {})
        for who, error in row.items():
            points.setdefault(who, []).append((times[name][who], error))
    both = {
        name: {who: [row[who], times[name][who]] for who in row} for name, row in errors.items()
    }
    at_equal_error = [
        own["`Nystroem`"][2][0] / own["ours: default"][1][0] for own in panels.values()
    ]
    return Report(
        [
            "`fit_transform` on standardised data with the default RBF kernel. The kernel error is "
            "the share of the kernel matrix's trace that the features miss. The middle k is where "
            "our default reaches the error of `Nystroem` with 1000 landmarks. The ridge error is "
            "the test RMSE of `Ridge(1e-3)` behind the features, on a 75/25 split.",
            grid_table("kernel error (time): data, k", both, error_and_time, min),
            grid_table("ridge error: data, k", results["ridge"], ".4g", min),
            error_against_time("nystrom", panels, "Kernel error", log=True),
        ],
        [
            against_best("error", "Kernel approximation", errors, "ours: default", ["`Nystroem`"]),
            Headline("speed", "Landmarks, equal kernel error", "`Nystroem`", at_equal_error),
        ],
    )


def measure_speed(collection: list[Data]) -> Results:
    images, fits = pixels(), {}
    images /= images.std()
    inputs = [scale(cloud(n).X[:, :6]) for n in (5000, 15_000, 50_000)]
    inputs += [images, np.vstack([np.roll(images, shift, axis=1) for shift in range(10)])]
    for X in inputs:
        row = fits[f"{len(X):,} × {X.shape[1]}"] = {}
        for k in (100, 300, 1000):
            runs = {
                who: partial(MAKERS[who](k).fit_transform, X)
                for who in ("ours: default", "`Nystroem`")
            }
            ours, peer = race_seconds(runs, 1.5).values()
            row[f"k = {k}"] = ours / peer
    return {"fits": fits}


def describe_speed(results: Results) -> Report:
    ratios = 1 / means(results["fits"]).to_numpy().ravel()
    return Report(
        [
            "The time of the default `NystromARP.fit_transform` over that of `Nystroem` with as "
            "many landmarks.",
            grid_table("input", results["fits"], ".1f"),
        ],
        [Headline("speed", "Landmarks, equal count", "`Nystroem`", ratios)],
    )


LANDMARKS = Section("The model behind chosen landmarks", measure_landmarks, describe_landmarks)
POLYNOMIAL = Section("The polynomial kernel", measure_polynomial, describe_polynomial)
NYSTROM = Section("Approximating the kernel", measure_nystrom, describe_nystrom)
SPEED = Section("The speed of kernel features", measure_speed, describe_speed)
