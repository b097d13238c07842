"""`SampleSelector`: the model behind its rows, and its speed."""

import logging
from functools import partial

import numpy as np
from apricot import FacilityLocationSelection
from inputs import Data, pixels
from kennard_stone import train_test_split as kennard_stone_split
from markup import duration, grid_table, means, ranked_table, with_error
from measure import mean_and_error, peak_bytes, race, seconds, span_error
from section import Headline, Report, Results, Section, against_best
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances_argmin
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC
from skmatter.sample_selection import CUR, FPS

from sklearn_cssp import SampleSelector


def labelled_images(collection: list[Data]) -> list[Data]:
    return [data for data in collection if data.name in ("digits", "isolet", "coil20")]


def plain_loop(X: np.ndarray, start: int, count: int) -> list[int]:
    chosen, distances = [start], np.full(len(X), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, ((X - X[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distances.argmax()))
    return chosen


def farthest_points() -> dict[str, float]:
    X = pixels()
    ours, theirs = race(
        {
            "ours": partial(SampleSelector(500, method="farthest", include=[0]).fit, X),
            "theirs": partial(FPS(n_to_select=500, initialize=0).fit, X),
        }
    ).values()
    long = np.random.default_rng(0).random((10**6, 50))
    fit = partial(SampleSelector(500, method="farthest").fit, long)
    return {
        "seconds": ours.seconds,
        "faster": theirs.seconds / ours.seconds,
        "same": np.count_nonzero(ours.result.pivots_ == plain_loop(X, 0, 500)),
        "long seconds": seconds(fit, 1).seconds,
        "long bytes": peak_bytes(fit),
    }


def measure_speed(collection: list[Data]) -> Results:
    fits = {}
    for data in labelled_images(collection):
        for k in (data.rank, 2 * data.rank):
            ours, theirs = race(
                {
                    "ours": partial(SampleSelector(k, random_state=0).fit, data.X),
                    "theirs": partial(CUR(n_to_select=k).fit, data.X),
                }
            ).values()
            error = partial(span_error, data.X.T)
            fits[f"{data.name}, {k}"] = {
                "our error over theirs": error(ours.result.pivots_)
                / error(theirs.result.selected_idx_),
                "our time": ours.seconds,
                "their time over ours": theirs.seconds / ours.seconds,
            }
    return {"fits": fits, "farthest": farthest_points()}


def describe_speed(results: Results) -> Report:
    far, job, peer = results["farthest"], "Rows that rebuild the rest", "scikit-matter"
    errors, _, faster = means(results["fits"]).to_numpy().T
    return Report(
        [
            "The default against scikit-matter's sample `CUR`. The error is that of rebuilding all "
            "rows from the chosen ones.",
            grid_table("data, k", results["fits"], [".3f", duration, ".0f"]),
            f'`method="farthest"` picks 500 of 5,000 × 784 pixels in {duration(far["seconds"])}, '
            f"{far['faster']:.1f} times faster than scikit-matter's `FPS`, and {far['same']} are "
            "those of a plain loop. For 500 of 1,000,000 × 50 it takes "
            f"{duration(far['long seconds'])} and {far['long bytes'] / 1e9:.2f} GB.",
        ],
        [
            Headline("error", job, peer, errors),
            Headline("speed", job, peer, faster),
            Headline("speed", "Rows far apart", peer, [far["faster"]]),
        ],
    )


def chosen_rows(X: np.ndarray, seed: int, k: int = 100) -> dict[str, np.ndarray]:
    centres = KMeans(k, n_init=1, random_state=seed).fit(X).cluster_centers_
    ours = partial(SampleSelector, k, random_state=seed)
    return {
        "ours: default": ours().fit(X).pivots_,
        "ours: RBF": ours(kernel="rbf", gamma="scale").fit(X).pivots_,
        "random": np.random.default_rng(seed).choice(len(X), k, replace=False),
        "k-means": pairwise_distances_argmin(centres, X),
        "Kennard-Stone": kennard_stone_split(X, np.arange(len(X)), train_size=k)[2],
        "apricot": FacilityLocationSelection(k).fit(X).ranking,
    }


def measure_training_rows(collection: list[Data]) -> Results:
    logging.disable(logging.INFO)  # kennard-stone reports each call
    models, scores = {"logistic": LogisticRegression(C=10, max_iter=300), "SVC": SVC(C=10)}, {}
    for data in labelled_images(collection):
        for seed in range(5):
            X, X_test, y, y_test = train_test_split(
                data.X / data.X.std(), data.y, random_state=seed
            )
            for who, chosen in chosen_rows(X, seed).items():
                for label, model in models.items():
                    score = model.fit(X[chosen], y[chosen]).score(X_test, y_test)
                    scores.setdefault(f"{data.name}, {label}", {}).setdefault(who, []).append(score)
    return {
        name: {who: mean_and_error(own) for who, own in row.items()} for name, row in scores.items()
    }


def describe_training_rows(results: Results) -> Report:
    job = "Rows to label (RBF kernel)"
    return Report(
        [
            "The test accuracy of a classifier trained on 100 rows, which are chosen without their "
            "labels, over five 75/25 splits. Ours is `SampleSelector`. k-means gives the rows "
            "nearest to its centres, and apricot's method is facility location.",
            ranked_table("data, model", results, with_error, max),
        ],
        [against_best("score", job, results, "ours: RBF", [*means(results)][2:])],
    )


SPEED = Section("Rows that rebuild the rest", measure_speed, describe_speed)
TRAINING_ROWS = Section(
    "The model behind chosen rows", measure_training_rows, describe_training_rows
)
