"""`TableSelector`: its two guarantees, the model behind it, gaps, and long tables."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from feature_engine.selection import DropCorrelatedFeatures
from inputs import Data, frames, mixed_table
from joblib import Parallel, delayed
from measure import duration, mean_and_error, peak_bytes, seconds, span_error, table
from mrmr import mrmr_classif, mrmr_regression
from scipy import linalg
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.feature_selection import mutual_info_classif, mutual_info_regression
from sklearn.inspection import permutation_importance
from sklearn.metrics import get_scorer
from sklearn.model_selection import RepeatedKFold, train_test_split
from sklearn.preprocessing import scale
from statsmodels.stats.outliers_influence import variance_inflation_factor

from sklearn_cssp import ColumnSubsetSelector, TableSelector


def vif_loop(X: pd.DataFrame) -> list[str]:
    """The usual recipe: drop the column of the largest VIF until none is above 10."""
    while True:
        design = np.column_stack([scale(X), np.ones(len(X))])
        vifs = [variance_inflation_factor(design, j) for j in range(X.shape[1])]
        if np.max(vifs) <= 10:
            return list(X)
        X = X.drop(columns=X.columns[np.argmax(vifs)])


def guarantees(X: pd.DataFrame, kept: list[str]) -> str:
    Z = (X - X.mean()) / X.std(ddof=0)
    K, D = Z[kept].to_numpy(), Z.drop(columns=kept).to_numpy()
    _, values, Vt = linalg.svd(K / len(K) ** 0.5, full_matrices=len(K) < len(kept))
    values = np.maximum(np.pad(values, (0, len(kept) - len(values))), 1e-8)
    vif = ((Vt / values[:, None]) ** 2).sum(axis=0).max()
    left = ((D - K @ np.linalg.lstsq(K, D)[0]) ** 2).mean(axis=0).max(initial=0)
    largest = "over 10¹⁵" if vif > 1e15 else f"{vif:.3g}"
    return f"{len(kept)}, {largest}, " + (f"{1 - left:.3f}" if D.size else "none dropped")


def redundancy(collection: list[Data], figures: Path, folder: Path | None) -> str:
    rng = np.random.default_rng(0)
    independent = rng.standard_normal((500, 190))
    sums = independent[:, :30].reshape(500, 10, 3).sum(axis=2) + 0.2 * rng.standard_normal(
        (500, 10)
    )
    inputs = {"generated": pd.DataFrame(np.hstack([independent, sums])).add_prefix("x")}
    inputs |= {data.name: data.X.select_dtypes("number").dropna() for data in frames(folder)}
    rows = []
    for name, X in inputs.items():
        X = X.loc[:, X.nunique() > 1]
        contenders = [
            lambda X=X: list(TableSelector().fit(X).get_feature_names_out()),
            lambda X=X: list(DropCorrelatedFeatures(threshold=0.9).fit_transform(X)),
            partial(vif_loop, X),
        ]
        timed = [seconds(run, 1) for run in contenders[: 3 if X.shape[1] < len(X) else 2]]
        cells = [f"{guarantees(X, t.result)}, {duration(t.seconds)}" for t in timed]
        ratio = (
            [f"{timed[2].seconds / timed[0].seconds:,.0f}"] if len(timed) == 3 else ["not run", ""]
        )
        rows.append([f"{name}, {len(X)} × {X.shape[1]}", *cells, *ratio])
    header = [
        "input",
        "`TableSelector()`",
        "feature-engine",
        "statsmodels loop",
        "its time over ours",
    ]
    return (
        "The numeric columns and complete rows of each table. Each cell has the number of kept "
        "columns, their largest VIF, the least R² of a dropped column on them, and the time. "
        "The VIF and R² are recomputed from an SVD; the promise is at most 10 and at least 0.9. "
        "feature-engine's `DropCorrelatedFeatures` has the threshold 0.9. The loop drops the "
        "column "
        "of the largest VIF until none is above 10.\n\n" + table(header, rows)
    )


def boosted_scores(data: Data, k: int, train: np.ndarray, test: np.ndarray) -> dict[str, float]:
    warnings.simplefilter("ignore")
    X, y, has_classes = data.X, data.y, data.has_classes
    text = X.select_dtypes(exclude="number").columns
    X = X.astype(dict.fromkeys(text, "category"))
    seen = X.iloc[train]
    codes = seen.apply(lambda c: c.cat.codes if c.name in text else c.fillna(c.median()))
    # mRMR's measures are linear, so a category is given as the mean target of its level.
    target = pd.Series(y[train], seen.index)
    means = codes.apply(lambda c: target.groupby(c).transform("mean") if c.name in text else c)
    model = (HistGradientBoostingClassifier if has_classes else HistGradientBoostingRegressor)(
        random_state=0
    )
    scorer = get_scorer("roc_auc" if has_classes else "r2")
    information = (mutual_info_classif if has_classes else mutual_info_regression)(
        codes, target, discrete_features=X.columns.isin(text), random_state=0
    )
    inner, judging, inner_y, judging_y = train_test_split(seen, target, random_state=0)
    importances = permutation_importance(
        model.fit(inner, inner_y), judging, judging_y, scoring=scorer, n_repeats=2, random_state=0
    )
    mrmr = mrmr_classif if has_classes else mrmr_regression
    chosen = {
        "`TableSelector`": TableSelector(k).fit(seen, target).get_feature_names_out(),
        "with `nonlinear=True`": TableSelector(k, nonlinear=True)
        .fit(seen, target)
        .get_feature_names_out(),
        "mRMR": mrmr(means, target, k, n_jobs=1, show_progress=False),
        "mutual information": X.columns[np.argsort(-information)[:k]],
        "the model's importances": X.columns[np.argsort(-importances.importances_mean)[:k]],
        "all columns": X.columns,
    }
    return {
        name: scorer(model.fit(seen[columns], target), X.iloc[test][columns], y[test])
        for name, columns in chosen.items()
    }


def boosting(collection: list[Data], figures: Path, folder: Path | None) -> str:
    rows, names = [], []
    for data in frames(folder):
        if data.X.shape[1] > 100:
            continue
        k = 10 if data.X.shape[1] > 30 else 5
        splits = RepeatedKFold(n_splits=5, n_repeats=2, random_state=0).split(data.X)
        folds = pd.DataFrame(
            Parallel(-1)(delayed(boosted_scores)(data, k, *split) for split in splits)
        )
        names = list(folds)
        rows.append([f"{data.name}, k = {k}", *(mean_and_error(folds[name]) for name in names)])
    found = {nonlinear: 0 for nonlinear in (False, True)}
    for seed in range(10):
        X, y = make_friedman1(500, 40, noise=1.0, random_state=seed)
        for nonlinear in found:
            columns = TableSelector(5, nonlinear=nonlinear).fit(X, y).selected_columns_
            found[nonlinear] += columns.tolist() == [0, 1, 2, 3, 4]
    return (
        "The held-out R² or AUC of `HistGradientBoostingRegressor` or `Classifier` behind k "
        "original columns: means with their standard errors over five folds, twice, with the "
        "selection inside each. The peers get medians in the gaps, and mRMR gets each level as "
        "its mean target. The importances are the model's permutation importances on a quarter "
        "of the training rows.\n\n"
        + table(["data", *names], rows)
        + "\n\nOn `make_friedman1` with 500 rows, 40 features and noise 1, five columns are "
        f"exactly the true ones for {found[True]} of 10 seeds with `nonlinear=True`, and "
        f"{found[False]} without."
    )


def gaps(collection: list[Data], figures: Path, folder: Path | None) -> str:
    rows = []
    for data in [*collection, *frames(folder)]:
        if data.name not in ("tecator", "cells", "digits"):
            continue
        X = scale(np.asarray(data.X, float))
        for k in (5, 10):
            complete, ratios = span_error(X, TableSelector(k).fit(X).selected_columns_), []
            for rng in map(np.random.default_rng, range(5)):
                gappy = np.where(rng.random(X.shape) < rng.uniform(0, 0.4, X.shape[1]), np.nan, X)
                filled = np.where(np.isnan(gappy), np.nanmean(gappy, axis=0), gappy)
                fits = (
                    TableSelector(k).fit(gappy),
                    ColumnSubsetSelector(k, center=True, scale=True, random_state=0).fit(filled),
                )
                ratios.append([span_error(X, fit.selected_columns_) / complete for fit in fits])
            rows.append(
                [
                    f"{data.name}, k = {k}",
                    *(f"{r.mean():.3f} ({r.max():.3f})" for r in np.array(ratios).T),
                ]
            )
    return (
        "Each column loses from 0 to 40% of its values at random. A cell is the error of the "
        "chosen columns on the complete, standardised data, over that of a choice from the "
        "complete data: the mean of five seeds, and in brackets the worst.\n\n"
        + table(["input", "`TableSelector`", "gaps filled with means"], rows)
    )


def long_tables(collection: list[Data], figures: Path) -> str:
    frame = mixed_table(1_000_000)
    y = (
        frame["c3"].fillna(0) / 1e3
        + (frame["c10"] == "a")
        + np.random.default_rng(1).standard_normal(len(frame))
    )
    encoded = np.ones((len(frame), pd.get_dummies(frame[:1000], drop_first=True).shape[1]))
    product, width = seconds(lambda: encoded.T @ encoded, 3).seconds, encoded.shape[1]
    encoded, size, rows = None, frame.memory_usage(deep=True).sum(), []
    for name, count, target in (
        ("`TableSelector()`", None, None),
        ("`TableSelector(10)` with y", 10, y),
    ):
        fit = partial(TableSelector(count).fit, frame, target)
        tenth = partial(
            TableSelector(count).fit, frame[:100_000], None if target is None else target[:100_000]
        )
        whole = seconds(fit).seconds
        rows.append(
            [
                name,
                duration(whole),
                f"{whole / product:.0f}",
                f"{whole / seconds(tenth, 2).seconds:.1f}",
                f"{peak_bytes(fit) / size:.2f}",
            ]
        )
    return (
        f"1,000,000 rows of 100 columns ({size / 1e6:.0f} MB), with 5% gaps in each: 70 of "
        "numbers, and 10 each of booleans, categories and text. A product is that of the "
        f"encoded table, which has {width} columns, with itself.\n\n"
        + table(
            [
                "fit",
                "time",
                "in products",
                "over a tenth of the rows",
                "peak allocations over the frame",
            ],
            rows,
        )
    )
