"""Gradient boosting behind `TableSelector`, and the selector's time beside one boosting fit."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from inputs import Data
from joblib import Parallel, delayed
from markup import grid_rows, means, ranked_table, spread_table, with_error
from measure import column_means, race_seconds
from mrmr import mrmr_classif, mrmr_regression
from public_data import CLASSES, QUANTITIES, public_table, read_table, with_categories
from section import Report, Results, Section, against_best
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.feature_selection import mutual_info_classif, mutual_info_regression
from sklearn.inspection import permutation_importance
from sklearn.metrics import get_scorer
from sklearn.model_selection import RepeatedKFold, RepeatedStratifiedKFold, train_test_split

from sklearn_cssp import SubsetSearchCV, TableSelector

# Beyond these, the permutation importances take minutes in each fold.
MOST_COLUMNS, MOST_CLASSES = 80, 4
LOANS = "loans_full_schema"


def booster(data: Data) -> Any:
    model = HistGradientBoostingClassifier if data.has_classes else HistGradientBoostingRegressor
    return model(random_state=0)


def scorer_for(data: Data) -> Any:
    if not data.has_classes:
        return get_scorer("r2")
    return get_scorer("roc_auc" if len(np.unique(data.y)) == 2 else "accuracy")


def our_choices(data: Data, k: int) -> dict[str, Any]:
    fits = {"ours": TableSelector(k), "ours: `nonlinear`": TableSelector(k, nonlinear=True)}
    return {who: fit.fit(data.X, data.y).get_feature_names_out() for who, fit in fits.items()}


def peer_choices(data: Data, k: int) -> dict[str, Any]:
    X, y = data.X, pd.Series(data.y, data.X.index)
    text = X.select_dtypes("category").columns
    codes = X.apply(lambda c: c.cat.codes if c.name in text else c.fillna(c.median()))
    # mRMR's measures are linear, so a category is given as the mean target of its level.
    encoded = codes.apply(lambda c: y.groupby(c).transform("mean") if c.name in text else c)
    mrmr = mrmr_classif if data.has_classes else mrmr_regression
    information = (mutual_info_classif if data.has_classes else mutual_info_regression)(
        codes, y, discrete_features=X.columns.isin(text), random_state=0
    )
    inner, judging, inner_y, judging_y = train_test_split(X, y, random_state=0)
    model = booster(data).fit(inner, inner_y)
    importances = permutation_importance(
        model, judging, judging_y, scoring=scorer_for(data), n_repeats=2, random_state=0
    )
    return {
        "mRMR": mrmr(encoded, y, k, n_jobs=1, show_progress=False),
        "mutual information": X.columns[np.argsort(-information)[:k]],
        "permutation importances": X.columns[np.argsort(-importances.importances_mean)[:k]],
        "all columns": X.columns,
    }


def fold_scores(data: Data, k: int, split: Any) -> dict[str, float]:
    warnings.simplefilter("ignore")
    X = with_categories(data.X)
    seen, unseen = (data._replace(X=X.iloc[rows], y=data.y[rows]) for rows in split)
    scores = {}
    for who, names in (our_choices(seen, k) | peer_choices(seen, k)).items():
        kept = X.columns[X.columns.isin(names)]
        model = booster(data).fit(seen.X[kept], seen.y)
        scores[who] = scorer_for(data)(model, unseen.X[kept], unseen.y)
    return scores


def cross_validated(data: Data, k: int) -> pd.DataFrame:
    splitter = RepeatedStratifiedKFold if data.has_classes else RepeatedKFold
    splits = splitter(n_repeats=2, random_state=0).split(data.X, data.y)
    return pd.DataFrame(Parallel(-1)(delayed(fold_scores)(data, k, split) for split in splits))


def measure_scores(collection: list[Data]) -> Results:
    scores = {}
    for data in map(public_table, QUANTITIES | CLASSES):
        n_classes = len(np.unique(data.y)) if data.has_classes else 0
        if data.X.shape[1] <= MOST_COLUMNS and n_classes <= MOST_CLASSES:
            k = 10 if data.X.shape[1] > 30 else 5
            scores[f"{data.name}, {k}"] = column_means(cross_validated(data, k))
    found = {"linear": 0, "nonlinear": 0}
    for seed in range(10):
        X, y = make_friedman1(500, 40, noise=1.0, random_state=seed)
        for kind in found:
            columns = TableSelector(5, nonlinear=kind == "nonlinear").fit(X, y).selected_columns_
            found[kind] += columns.tolist() == [0, 1, 2, 3, 4]
    return {"scores": scores, "found": found}


def describe_scores(results: Results) -> Report:
    scores, found, values = results["scores"], results["found"], means(results["scores"])
    selectors = [*values][:-1]
    mean = grid_rows({"mean": values.mean().to_dict()}, ".3f", max, selectors)
    return Report(
        [
            "The held-out R², AUC or accuracy of scikit-learn's histogram boosting behind k "
            "columns that `TableSelector` or a peer chooses, inside five folds that are drawn "
            "twice. The peers get medians in the gaps, and mRMR each level's mean target. The "
            "importances are the boosted model's own, on a quarter of the training rows.",
            ranked_table("data, k", scores, with_error, max, selectors, mean),
            "On `make_friedman1` with 500 rows, 40 features and noise 1, five columns are the "
            f"true ones for {found['nonlinear']} of 10 seeds with `nonlinear=True`, and "
            f"{found['linear']} without.",
        ],
        [against_best("score", "Table columns for boosting", scores, "ours", selectors[2:])],
    )


def loans() -> Data:
    """Five of its columns are 57% to 85% empty."""
    frame = read_table("openintro", LOANS).sample(6000, random_state=0)
    # A job title has too many levels for boosting, and the others follow from the interest rate.
    unused = ["emp_title", "grade", "sub_grade", "installment", "balance"]
    unused += ["paid_total", "paid_principal", "paid_interest"]
    frame = frame.drop(columns=unused).reset_index(drop=True)
    y = frame.pop("interest_rate").to_numpy()
    return Data(LOANS, frame, y)


def measure_speed(collection: list[Data]) -> Results:
    seconds = {}
    for data in [*map(public_table, QUANTITIES | CLASSES), loans()]:
        (m, n), X, y = data.X.shape, data.X, data.y
        if n <= 10 or m < 500:
            continue
        runs = {
            "boosting": partial(booster(data).fit, with_categories(X), y),
            "ten columns": partial(TableSelector(10).fit, X, y),
            "search": partial(SubsetSearchCV(TableSelector()).fit, X, y),
        }
        target = f"{len(np.unique(y))} classes" if data.has_classes else "quantity"
        if data.name == LOANS:
            target += " with many gaps"
        seconds[f"{data.name}, {m:,} × {n}, {target}"] = race_seconds(runs, 0.7)
    return {"seconds": seconds}


def describe_speed(results: Results) -> Report:
    seconds = means(results["seconds"])
    fits = seconds.div(seconds["boosting"], axis=0)
    ratios = {
        f"{target} ({len(own)})": {
            "`TableSelector(10)`": own["ten columns"],
            "`SubsetSearchCV`": own["search"],
        }
        for target, own in fits.groupby(lambda name: name.rpartition(", ")[2], sort=False)
    }
    return Report(
        [
            "The time to choose ten columns, and for `SubsetSearchCV(TableSelector())` to choose "
            "their number, in default boosting fits on the same table. A cell has the median and "
            "the range over public tables of at least 500 rows. The one with many gaps is "
            "loans_full_schema, 6,000 × 46, where some columns are 85% empty.",
            spread_table("target (tables)", ratios),
        ]
    )


SCORES = Section("Boosting behind chosen columns", measure_scores, describe_scores)
SPEED = Section("The time to choose columns", measure_speed, describe_speed)
