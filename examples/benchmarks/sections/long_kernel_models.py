"""`NystromRidge` on many rows: its speed, its memory, its landmarks, and Dask."""

import os
import signal
import threading
import time
from functools import partial
from typing import Any

import numpy as np
from inputs import Data, cloud
from markup import duration, grid_rows, grid_table, means, rival_rows, table, with_error
from measure import mean_and_error, peak_bytes, race, seconds
from public_data import one_hot
from section import Headline, Report, Results, Section
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from sklearn_cssp import NystromARP, NystromRidge

N_ROWS, N_TEST, COUNT, ALPHA = 200_000, 50_000, 1000, 0.1
MILLION_COUNT, DASK_ROWS, DASK_COUNT = 3000, 10_000_000, 300
OURS, PEER = "`NystromRidge`", "`Nystroem`, `Ridge`"
METHODS = ["mixed", "uniform", "rpcholesky", "kmeans", "exchange"]


def rows(n: int) -> tuple[np.ndarray, ...]:
    _, X, y = cloud(n + N_TEST)
    X = scale(X)
    return X[:n], y[:n], X[n:], y[n:]


def kernel_seconds(X: np.ndarray, gamma: float) -> float:
    """The floor of any fit. A model that has a coefficient for each landmark predicts in it."""
    model = NystromRidge(COUNT, kernel="rbf", gamma=gamma, alpha=ALPHA, random_state=0)
    model.fit(X[:5000], X[:5000, 0])
    return seconds(partial(model.predict, X), 1).seconds * COUNT / model.rank_


def beside_the_pipeline(gamma: float) -> dict[str, Any]:
    X, y, X_test, y_test = rows(N_ROWS)
    ours = NystromRidge(COUNT, kernel="rbf", gamma=gamma, alpha=ALPHA, random_state=0)
    peer = make_pipeline(Nystroem(gamma=gamma, n_components=COUNT, random_state=0), Ridge(ALPHA))
    models = {OURS: ours, PEER: peer}
    fits = race({who: partial(model.fit, X, y) for who, model in models.items()}, 10)
    predictions = race({who: partial(model.predict, X_test) for who, model in models.items()}, 1)
    floor = kernel_seconds(X, gamma)
    return {
        f"{who}, gamma {gamma:.2g}": {
            "fit": fits[who].seconds,
            "over the floor": fits[who].seconds / floor,
            "predict": predictions[who].seconds,
            "MB": peak_bytes(partial(model.fit, X, y)) / 1e6,
            "1 − R²": 1 - r2_score(y_test, predictions[who].result),
        }
        for who, model in models.items()
    }


def growing(n: int) -> dict[str, float]:
    X, y, X_test, y_test = rows(1_000_000)
    X, y = X[:n], y[:n]
    model = NystromRidge(MILLION_COUNT, kernel="rbf", gamma=1.0, alpha=ALPHA, random_state=0)
    began = time.perf_counter()
    peak = peak_bytes(partial(model.fit, X, y))
    elapsed = time.perf_counter() - began
    return {"fit": elapsed, "MB": peak / 1e6, "1 − R²": 1 - model.score(X_test, y_test)}


def on_dask(_: list[Data]) -> dict[str, float]:
    import dask.array as da
    from distributed import Client, LocalCluster

    rng = da.random.default_rng(0)
    X = rng.standard_normal((DASK_ROWS, 9), chunks=(250_000, 9))
    y = da.sin(X[:, 0]) + X[:, 1] * X[:, 2] + 0.1 * rng.standard_normal(DASK_ROWS, chunks=250_000)
    model = NystromRidge(DASK_COUNT, random_state=0)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**options, host="127.0.0.1", silence_logs=50) as cluster, Client(cluster):
        began = time.perf_counter()
        first = model.fit(X, y).dual_coef_
        whole = time.perf_counter() - began
        worker = next(iter(cluster.workers.values()))
        loss = threading.Timer(whole / 2, os.kill, (pid := worker.pid, signal.SIGTERM))
        loss.start()
        began = time.perf_counter()
        change = np.abs(model.fit(X, y).dual_coef_ - first).max()
        interrupted = time.perf_counter() - began
        loss.join()
        assert worker.pid != pid, "the worker was not lost"
        r2 = model.score(X[:N_TEST].compute(), y[:N_TEST].compute())
    return {"whole": whole, "interrupted": interrupted, "change": change, "r2": r2}


def measure_speed(_: list[Data]) -> Results:
    return {
        "pipeline": beside_the_pipeline(1 / 9) | beside_the_pipeline(1.0),
        "growth": {f"{n:,}": growing(n) for n in (250_000, 1_000_000)},
    }


def describe_speed(results: Results) -> Report:
    runs, ratios, lines = list(results["pipeline"].items()), [], []
    for ours, peer in zip(runs[::2], runs[1::2], strict=True):
        ratios.append(peer[1]["fit"] / ours[1]["fit"])
        formats = [duration, ".1f", duration, ",.0f", ".4f"]
        lines += rival_rows(dict([ours, peer]), formats, [min] * len(formats))
    return Report(
        [
            f"{N_ROWS:,} generated rows of 9 heavy-tailed features, with the RBF kernel, {COUNT:,} "
            f"landmarks and an alpha of {ALPHA}. The floor is the time of evaluating the kernel "
            f"once in double precision. Prediction and error are on {N_TEST:,} other rows.",
            table(["model", *means(results["pipeline"])], lines),
            f"With {MILLION_COUNT:,} landmarks and a gamma of 1. The memory is beyond the input's, "
            "and is traced while the fit is timed.",
            grid_table("rows", results["growth"], [duration, ",.0f", ".4f"]),
        ],
        [Headline("speed", "Kernel ridge regression on many rows", PEER, ratios)],
    )


def describe_dask(dask: Results) -> Report:
    return Report(
        [
            f"On {DASK_ROWS:,} rows that Dask generates anew in each pass, two worker processes "
            f"fit `NystromRidge({DASK_COUNT})` in {duration(dask['whole'])}, to an R² of "
            f"{dask['r2']:.3f}. With one of them killed halfway it took "
            f"{duration(dask['interrupted'])}, and the coefficients differed by "
            f"{dask['change']:g}.",
        ]
    )


def measure_landmarks(collection: list[Data]) -> Results:
    long = [data for data in collection if data.y is not None and len(data.y) > 10_000]
    errors: Results = {}
    times: dict[str, list[float]] = {method: [] for method in METHODS}
    for data in [*long, one_hot("ames")]:
        found: dict[str, list[float]] = {method: [] for method in METHODS}
        for seed in range(3):
            X, X_test, y, y_test = train_test_split(data.X, data.y, random_state=seed)
            gamma = NystromARP(1, kernel="matern", gamma="learn", random_state=0).fit(X, y).gamma_
            for method in METHODS:
                began = time.perf_counter()
                model = NystromRidge(500, gamma=gamma, method=method, random_state=seed).fit(X, y)
                times[method].append(time.perf_counter() - began)
                found[method].append(1 - model.score(X_test, y_test))
        errors[data.name] = {method: mean_and_error(values) for method, values in found.items()}
    return {"errors": errors, "seconds": {method: np.mean(each) for method, each in times.items()}}


def describe_landmarks(results: Results) -> Report:
    rows = grid_rows(results["errors"], partial(with_error, digits=4), min)
    rows += grid_rows({"mean time": results["seconds"]}, duration, min)
    return Report(
        [
            "1 − R² of `NystromRidge(500)` with each `method`, on the held-out quarter of three "
            'random splits, under one learnt gamma. `"mixed"` is the default.',
            table(["data", *METHODS], rows),
        ]
    )


SPEED = Section("A kernel model on many rows", measure_speed, describe_speed)
DASK = Section("A kernel model on Dask", on_dask, describe_dask)
LANDMARKS = Section("The landmarks of a kernel model", measure_landmarks, describe_landmarks)
