"""`SampleSelector`, and choices within a budget."""

import logging
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pysensors
from apricot import FacilityLocationSelection
from inputs import Data, generated, pixels
from kennard_stone import train_test_split as kennard_stone_split
from measure import duration, mean_and_error, peak_bytes, race, seconds, span_error, table
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances_argmin
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC
from skmatter.sample_selection import CUR, FPS

from sklearn_cssp import DEIM, ColumnSubsetSelector, SampleSelector


def labelled_images(collection: list[Data]) -> list[Data]:
    return [data for data in collection if data.name in ("digits", "isolet", "coil20")]


def plain_loop(X: np.ndarray, start: int, count: int) -> list[int]:
    chosen, distances = [start], np.full(len(X), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, ((X - X[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distances.argmax()))
    return chosen


def speed(collection: list[Data], figures: Path) -> str:
    X = pixels()
    ours, theirs = race(
        {
            "ours": partial(SampleSelector(500, method="farthest", include=[0]).fit, X),
            "theirs": partial(FPS(n_to_select=500, initialize=0).fit, X),
        }
    ).values()
    n_same = np.count_nonzero(ours.result.pivots_ == plain_loop(X, 0, 500))
    fit = partial(
        SampleSelector(500, method="farthest").fit, np.random.default_rng(0).random((10**6, 50))
    )
    long, peak = seconds(fit, 1), peak_bytes(fit)
    rows = []
    for data, k in [
        (each, k) for each in labelled_images(collection) for k in (each.rank, 2 * each.rank)
    ]:
        timed = race(
            {
                "ours": partial(SampleSelector(k, random_state=0).fit, data.X),
                "theirs": partial(CUR(n_to_select=k).fit, data.X),
            }
        )
        errors = (
            span_error(data.X.T, timed["ours"].result.pivots_),
            span_error(data.X.T, timed["theirs"].result.selected_idx_),
        )
        times = [t.seconds for t in timed.values()]
        rows.append(
            [
                f"{data.name}, k = {k}",
                f"{errors[0] / errors[1]:.3f}",
                duration(times[0]),
                f"{times[1] / times[0]:.0f}",
            ]
        )
    return (
        f"Farthest-point selection picks 500 of 5,000 × 784 pixels in {duration(ours.seconds)}, "
        f"with its errors and weights: {theirs.seconds / ours.seconds:.1f} times faster than "
        f"scikit-matter's `FPS`. {n_same} of the 500 are those of a plain loop. For 500 of "
        f"1,000,000 × 50 it takes {duration(long.seconds)}, and allocates at most "
        f"{peak / 1e9:.2f} GB.\n\nThe default, beside scikit-matter's sample `CUR`. The error is "
        "that of rebuilding all rows from the chosen ones.\n\n"
        + table(["input", "our error over theirs", "our time", "their time over ours"], rows)
    )


def chosen_rows(X: np.ndarray, seed: int, k: int = 100) -> dict[str, np.ndarray]:
    centres = KMeans(k, n_init=1, random_state=seed).fit(X).cluster_centers_
    return {
        "default": SampleSelector(k, random_state=seed).fit(X).pivots_,
        '`kernel="rbf"`': SampleSelector(k, kernel="rbf", gamma="scale", random_state=seed)
        .fit(X)
        .pivots_,
        "random": np.random.default_rng(seed).choice(len(X), k, replace=False),
        "k-means": pairwise_distances_argmin(centres, X),
        "Kennard-Stone": kennard_stone_split(X, np.arange(len(X)), train_size=k)[2],
        "apricot": FacilityLocationSelection(k).fit(X).ranking,
    }


def training_rows(collection: list[Data], figures: Path) -> str:
    logging.disable(logging.INFO)  # kennard-stone reports each call
    models, rows = {"logistic": LogisticRegression(C=10, max_iter=300), "SVC": SVC(C=10)}, []
    for data in labelled_images(collection):
        scores: dict[str, dict[str, list[float]]] = {model: {} for model in models}
        for seed in range(5):
            X, X_test, y, y_test = train_test_split(
                data.X / data.X.std(), data.y.ravel(), random_state=seed
            )
            for name, chosen in chosen_rows(X, seed).items():
                for label, model in models.items():
                    scores[label].setdefault(name, []).append(
                        model.fit(X[chosen], y[chosen]).score(X_test, y_test)
                    )
        rows += [
            [data.name, label, *map(mean_and_error, found.values())]
            for label, found in scores.items()
        ]
    return (
        "The test accuracy of a classifier trained on 100 rows, which are chosen without their "
        "labels: means with their standard errors over five 75/25 splits. k-means gives the rows "
        "nearest to its centres, and apricot's method is facility location.\n\n"
        + table(["data", "model", *scores["SVC"]], rows)
    )


def brute_force_ratios() -> list[float]:
    ratios = []
    for rng in map(np.random.default_rng, range(100)):
        X, costs = (
            rng.standard_normal((40, 12)) * 0.8 ** np.arange(12) @ rng.standard_normal((12, 12)),
            rng.uniform(0.2, 3, 12),
        )
        budget = costs.sum() * rng.uniform(0.15, 0.5)
        sets = (list(s) for k in range(1, 12) for s in combinations(range(12), k))
        full = [s for s in sets if 0 <= budget - costs[s].sum() < np.delete(costs, s).min()]
        chosen = ColumnSubsetSelector(costs=costs, budget=budget).fit(X).selected_columns_
        ratios.append(span_error(X, chosen) / min(span_error(X, s) for s in full))
    return ratios


def at_equal_spend(data: Data, aversion: float) -> list[str]:
    train, test = train_test_split(data.X, random_state=0)
    k, costs = min(data.rank, 30), np.random.default_rng(0).uniform(0.1, 1, train.shape[1])
    basis = pysensors.basis.SVD(n_basis_modes=k, random_state=0)
    # Its costs are subtracted from the norms of the modes' rows, so they are put in that unit.
    optimizer = pysensors.optimizers.CCQR(aversion * costs * (k / len(costs)) ** 0.5)
    peer = pysensors.SSPOR(basis, optimizer, n_sensors=k).fit(train, quiet=True, seed=0)
    sensors = peer.get_selected_sensors()
    spend, norm = costs[np.sort(sensors)].sum(), np.linalg.norm(test)
    theirs = np.linalg.norm(test - peer.predict(test[:, sensors], method="unregularized")) / norm
    options = {"costs": costs, "budget": spend, "random_state": 0}
    ours = [
        seconds(partial(model.fit, train), 0)
        for model in (DEIM(k, **options), ColumnSubsetSelector(k, **options))
    ]
    return [
        f"{data.name}, k = {k}",
        f"{spend:.1f}",
        f"{theirs:.4g}",
        *(f"{-t.result.score(test):.4g}, {duration(t.seconds)}" for t in ours),
    ]


def budgets(collection: list[Data], figures: Path) -> str:
    ratios = brute_force_ratios()
    fields = [
        *labelled_images(collection),
        *(data for data in collection if data.name == "tecator"),
        Data("generated", generated(600, 2000)),
    ]
    rows = [at_equal_spend(data, aversion) for data in fields for aversion in (0.3, 3)]
    return (
        "On 100 random cases of 12 columns, the selector's error is on average "
        f"{np.mean(ratios) - 1:.2%} above that of the best affordable set, and at worst "
        f"{max(ratios) - 1:.1%}.\n\nBelow, PySensors' `CCQR` places k sensors for k modes, with "
        "a weak and with a strong aversion to costs that are uniform from 0.1 to 1. What it "
        "spends is our budget, and k our limit. A cell is the relative Frobenius error on a "
        "held-out quarter of the rows, and our time.\n\n"
        + table(["input", "spend", "`CCQR`", "`DEIM`", "`ColumnSubsetSelector`"], rows)
    )
