"""The score of the model behind each choice of features, and the search for their number."""

import warnings
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import abess
import numpy as np
import pandas as pd
from fastcan import FastCan
from inputs import Data, labelled_tables
from joblib import Parallel, delayed
from measure import dense, duration, mean_and_error, race, table
from mrmr import mrmr_regression
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.feature_selection import (
    RFE,
    RFECV,
    SelectKBest,
    SequentialFeatureSelector,
    f_classif,
    f_regression,
)
from sklearn.impute import SimpleImputer
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    MultiTaskLasso,
    Ridge,
    lars_path,
)
from sklearn.metrics import get_scorer
from sklearn.model_selection import RepeatedKFold, RepeatedStratifiedKFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, label_binarize, scale

from sklearn_cssp import ColumnSubsetSelector, NystromARP, SubsetSearchCV

SUPERVISED = ColumnSubsetSelector(supervision=1, center=True, random_state=0)


def lasso_columns(X: np.ndarray, Y: np.ndarray, k: int) -> np.ndarray:
    """The largest coefficients at the first point of the path that has k."""
    Y = Y - Y.mean(axis=0)
    if Y.shape[1] == 1:
        path = lars_path(X, Y[:, 0], method="lasso", max_iter=4 * k)[2]
        sizes = np.abs(path[:, np.argmax(np.minimum(np.count_nonzero(path, axis=0), k))])
    else:
        model = MultiTaskLasso(
            np.linalg.norm(X.T @ Y, axis=1).max() / len(X), warm_start=True, tol=1e-3
        )
        while np.count_nonzero(sizes := np.linalg.norm(model.fit(X, Y).coef_, axis=0)) < k:
            model.alpha *= 0.93
    return np.argsort(-sizes)[:k]


def selections(X: np.ndarray, y: np.ndarray, k: int, has_classes: bool) -> dict[str, np.ndarray]:
    Y = label_binarize(y, classes=np.unique(y)).astype(float) if has_classes else y[:, None]
    if Y.shape[1] > 1:
        best_subset = abess.MultiTaskRegression(support_size=[k]).fit(X, Y)
    else:
        best_subset = (abess.LogisticRegression if has_classes else abess.LinearRegression)(
            support_size=[k]
        ).fit(X, y)
    statistic = f_classif if has_classes else f_regression
    ranker = LogisticRegression(max_iter=200) if has_classes else Ridge()
    ours = partial(clone(SUPERVISED).set_params, n_components=k)
    return {
        '`alpha="auto"`': ours(alpha="auto").fit(X, y).selected_columns_,
        "`alpha=0`": ours(alpha=0).fit(X, y).selected_columns_,
        "abess": np.flatnonzero(best_subset.coef_.reshape(X.shape[1], -1).any(axis=1)),
        "fastcan": FastCan(k, verbose=0).fit(X, Y[:, : max(Y.shape[1] - 1, 1)]).indices_,
        "Lasso path": lasso_columns(X, Y, k),
        "mRMR": mrmr_columns(X, y, k, statistic),
        "`RFE`": rfe_columns(ranker, X, y, k),
        "`SelectKBest`": SelectKBest(statistic, k=k).fit(X, y).get_support(True),
    }


def mrmr_columns(X: np.ndarray, y: np.ndarray, k: int, statistic: Any) -> np.ndarray:
    """With its default measures, but for all columns at once. X is standardised."""

    def relevance(**_: Any) -> pd.Series:
        return pd.Series(statistic(X, y)[0]).fillna(0)

    def redundancy(target_column: int, features: list[int], **_: Any) -> pd.Series:
        return pd.Series(X[:, target_column] @ X / len(X))[features]

    frame = pd.DataFrame(X)
    return np.array(mrmr_regression(frame, y, k, relevance, redundancy, show_progress=False))


def rfe_columns(model: Any, X: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    """A tenth of the columns at a time down to 4k, which saves hours, and then one by one."""
    kept = (
        RFE(model, n_features_to_select=min(4 * k, X.shape[1]), step=0.1)
        .fit(X, y)
        .get_support(True)
    )
    return kept[RFE(model, n_features_to_select=k).fit(X[:, kept], y).support_]


def fold_scores(data: Data, k: int, train: np.ndarray, test: np.ndarray) -> dict[str, float]:
    warnings.simplefilter("ignore")
    X, y = dense(data.X), data.y.ravel()
    X = make_pipeline(SimpleImputer(strategy="median"), StandardScaler()).fit(X[train]).transform(X)
    X = X[:, X[train].std(axis=0) > 0.5]
    model = LogisticRegression(max_iter=500) if data.has_classes else LinearRegression()
    scorer = get_scorer(
        "r2" if not data.has_classes else "roc_auc" if len(np.unique(y)) == 2 else "accuracy"
    )
    sets = selections(X[train], y[train], k, data.has_classes)
    return {
        who: scorer(model.fit(X[train][:, J], y[train]), X[test][:, J], y[test])
        for who, J in sets.items()
    }


def hitters_optimum(data: Data) -> str:
    X, y = scale(data.X), data.y - data.y.mean()
    gram, overlaps = X.T @ X, X.T @ y

    def explained(sets: np.ndarray) -> np.ndarray:
        weights = np.linalg.solve(gram[sets[:, :, None], sets[:, None]], overlaps[sets][..., None])
        return (weights[..., 0] * overlaps[sets]).sum(axis=1)

    exact = [
        explained(clone(SUPERVISED).set_params(n_components=k).fit(data.X, y).pivots_[None])[0]
        >= explained(np.array(list(combinations(range(X.shape[1]), k)))).max() * (1 - 1e-10)
        for k in range(1, 12)
    ]
    return (
        "\n\nOn hitters with `alpha=0`, the search finds the best of all subsets for "
        f"{sum(exact)} of the counts 1 to 11."
    )


def model_scores(collection: list[Data], figures: Path, folder: Path | None) -> str:
    tables = labelled_tables(folder)
    rows, means = [], []
    for data in [*(d for d in collection if d.y is not None and not d.is_for_kernels), *tables]:
        k = 30 if data.X.shape[1] > 2000 else 10 if data.X.shape[1] > 25 else 5
        splitter = RepeatedStratifiedKFold if data.has_classes else RepeatedKFold
        splits = splitter(n_repeats=3 if np.prod(data.X.shape) < 5e5 else 2, random_state=0).split(
            data.X, data.y
        )
        scores = pd.DataFrame(
            Parallel(-1)(delayed(fold_scores)(data, k, *split) for split in splits)
        )
        rows.append([f"{data.name}, k = {k}", *(mean_and_error(scores[who]) for who in scores)])
        means.append(scores.mean())
    means = pd.DataFrame(means)
    rows.append(["mean", *(f"{mean:.3f}" for mean in means.mean())])
    rows.append(
        ["mean rank", *(f"{rank:.1f}" for rank in means.rank(axis=1, ascending=False).mean())]
    )
    return (
        "The held-out score of a linear model behind k columns: R² of least squares, or for "
        "logistic regression the AUC with two classes and the accuracy with more. Each is a mean "
        "with its standard error over five folds, repeated three times or on large data twice. "
        "Filling gaps, standardising and selecting all happen inside the folds. Ours has "
        "`supervision=1` and `center=True`. With many classes, abess and the Lasso fit indicator "
        "columns.\n\n"
        + table(["data", *means], rows)
        + "".join(hitters_optimum(data) for data in tables if data.name == "hitters")
    )


def count_search(collection: list[Data], figures: Path) -> str:
    rows = []
    for name, X, y in (
        data for data in collection if data.y is not None and min(data.X.shape) > 500
    ):
        makers = {
            "selector": ColumnSubsetSelector(random_state=0),
            "selector with labels": SUPERVISED,
        }
        makers["`NystromARP` with labels"] = NystromARP(
            gamma="scale", supervision=1, alpha=0.01, random_state=0
        )
        rows.append([name])
        for transformer in makers.values():
            search = SubsetSearchCV(transformer, n_components=range(1, 101))
            one = clone(transformer).set_params(n_components=100)
            whole, single = race(
                {
                    "search": partial(search.fit, X, y.ravel()),
                    "one": partial(one.fit, X, y.ravel()),
                },
                3,
            ).values()
            rows[-1].append(f"{whole.seconds / single.seconds:.1f} ({duration(whole.seconds)})")
    if not rows:
        return "No data set is large enough."
    return (
        "`SubsetSearchCV` over the counts 1 to 100 with five folds and its refit, in fits "
        "at k = 100:\n\n" + table(["data", *makers], rows)
    )


def planted_columns(collection: list[Data], figures: Path) -> str:
    peers = {
        "`SubsetSearchCV`": SubsetSearchCV(SUPERVISED),
        "`RFECV`": RFECV(LinearRegression()),
        "`SequentialFeatureSelector`": SequentialFeatureSelector(LinearRegression(), tol=1e-3),
    }
    results = {who: [] for who in peers}
    for seed in range(3):
        X, y, true = make_regression(
            1500, 300, n_informative=10, noise=30, coef=True, random_state=seed
        )
        y += X[:, true > 0] @ np.full(10, 20)
        X_train, X_test, y_train, y_test = train_test_split(
            X, y, test_size=1 / 3, random_state=seed
        )
        for who, (time, fit) in race(
            {who: partial(s.fit, X_train, y_train) for who, s in peers.items()}, 1
        ).items():
            score = (
                LinearRegression()
                .fit(fit.transform(X_train), y_train)
                .score(fit.transform(X_test), y_test)
            )
            results[who].append(
                (time, score, fit.get_support().sum(), (fit.get_support() == (true > 0)).all())
            )
    ours = np.mean(results["`SubsetSearchCV`"], axis=0)[0]
    rows = [
        [
            who,
            duration(t.mean()),
            f"{t.mean() / ours:.0f}",
            mean_and_error(score, 4),
            f"{count.mean():.1f}",
            f"{exact.sum():.0f} of 3",
        ]
        for who, (t, score, count, exact) in (
            (who, np.transpose(found)) for who, found in results.items()
        )
    ]
    return (
        "Ten planted columns among 300, with 1000 training rows and noise, over three seeds. Each "
        "search has five folds and its default counts; the forward search stops "
        "at a gain of 0.001.\n\n"
        + table(["", "time", "over ours", "test R²", "columns", "exact support"], rows)
    )
