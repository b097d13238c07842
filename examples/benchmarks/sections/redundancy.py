"""`TableSelector` without y: its two guarantees, and its choice among columns with gaps."""

from functools import partial

import numpy as np
import pandas as pd
from feature_engine.selection import DropCorrelatedFeatures
from inputs import Data
from markup import duration, grid_table
from measure import race, span_error
from public_data import public_table
from scipy import linalg
from section import Report, Results, Section, against_best
from sklearn.preprocessing import scale
from statsmodels.stats.outliers_influence import variance_inflation_factor

from sklearn_cssp import ColumnSubsetSelector, TableSelector

TABLES = ["pd_speech", "chem_proc_yield", "cells", "Hitters", "credit_data", "ames"]


def vif_loop(X: pd.DataFrame) -> list[str]:
    """The usual recipe: drop the column of the largest VIF until none is above 10."""
    while True:
        design = np.column_stack([scale(X), np.ones(len(X))])
        vifs = [variance_inflation_factor(design, j) for j in range(X.shape[1])]
        if np.max(vifs) <= 10:
            return list(X)
        X = X.drop(columns=X.columns[np.argmax(vifs)])


DROPPERS = {
    "ours": lambda X: list(TableSelector().fit(X).get_feature_names_out()),
    "feature-engine": lambda X: list(DropCorrelatedFeatures(threshold=0.9).fit_transform(X)),
    "VIF loop": vif_loop,
}


def guarantees(X: pd.DataFrame, kept: list[str]) -> tuple[int, float, float | None]:
    """The count, the largest VIF, and the least R² of a dropped column."""
    Z = (X - X.mean()) / X.std(ddof=0)
    K, D = Z[kept].to_numpy(), Z.drop(columns=kept).to_numpy()
    _, values, Vt = linalg.svd(K / len(K) ** 0.5, full_matrices=len(K) < len(kept))
    values = np.maximum(np.pad(values, (0, len(kept) - len(values))), 1e-8)
    vif = ((Vt / values[:, None]) ** 2).sum(axis=0).max()
    left = ((D - K @ np.linalg.lstsq(K, D)[0]) ** 2).mean(axis=0).max(initial=0)
    return len(kept), min(vif, 1e15), 1 - left if D.size else None


def measure_redundancy(collection: list[Data]) -> Results:
    rng = np.random.default_rng(0)
    independent = rng.standard_normal((500, 190))
    sums = independent[:, :30].reshape(500, 10, 3).sum(axis=2)
    sums += 0.2 * rng.standard_normal((500, 10))
    inputs = {"generated": pd.DataFrame(np.hstack([independent, sums])).add_prefix("x")}
    inputs |= {name: public_table(name).X.select_dtypes("number").dropna() for name in TABLES}
    kept, times = {}, {}
    for name, X in inputs.items():
        X = X.loc[:, X.nunique() > 1]
        runs = {
            who: partial(drop, X)
            for who, drop in DROPPERS.items()
            if drop is not vif_loop or X.shape[1] < len(X)
        }
        label, timed = f"{name}, {len(X)} × {X.shape[1]}", race(runs, 3)
        kept[label] = {who: guarantees(X, run.result) for who, run in timed.items()}
        times[label] = {who: run.seconds for who, run in timed.items()}
    return {"kept": kept, "seconds": times}


def show_guarantees(value: list) -> str:
    count, vif, explained = value
    text = f"{count}, " + ("over 10¹⁵" if vif >= 1e15 else f"{vif:.3g}")
    text += "" if explained is None else f", {explained:.3f}"
    return f"**{text}**" if vif <= 10 and (explained is None or explained >= 0.9) else text


def describe_redundancy(results: Results) -> Report:
    real = {name: row for name, row in results["seconds"].items() if "generated" not in name}
    return Report(
        [
            "`TableSelector()` on the numeric columns and complete rows of each table, beside "
            "`DropCorrelatedFeatures(threshold=0.9)` and a loop that drops the column of the "
            "largest VIF (variance inflation factor) with statsmodels. A cell has the number of "
            "kept columns, their largest VIF, and the least R² of a dropped column on them. It is "
            "bold if the VIF is at most 10 and the R² at least 0.9.",
            grid_table("table", results["kept"], show_guarantees),
            grid_table("time", results["seconds"], duration, min),
        ],
        [against_best("speed", "Every VIF below 10", real, "ours", ["VIF loop"])],
    )


def errors_with_gaps(X: np.ndarray, k: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    gappy = np.where(rng.random(X.shape) < rng.uniform(0, 0.4, X.shape[1]), np.nan, X)
    filled = np.where(np.isnan(gappy), np.nanmean(gappy, axis=0), gappy)
    plain = ColumnSubsetSelector(k, center=True, scale=True, random_state=0)
    fits = {"ours": TableSelector(k).fit(gappy), "filling with means": plain.fit(filled)}
    return {who: span_error(X, fit.selected_columns_) for who, fit in fits.items()}


def measure_gaps(collection: list[Data]) -> Results:
    errors, matrices = {}, [data for data in collection if data.name in ("digits", "tecator")]
    for data in [*matrices, public_table("cells")]:
        X = scale(np.asarray(data.X, float))
        for k in (5, 10):
            ratios = pd.DataFrame(errors_with_gaps(X, k, seed) for seed in range(5))
            ratios /= span_error(X, TableSelector(k).fit(X).selected_columns_)
            errors[f"{data.name}, {k}"] = {who: [r.mean(), r.max()] for who, r in ratios.items()}
    return {"errors": errors}


def describe_gaps(results: Results) -> Report:
    errors = results["errors"]
    return Report(
        [
            "Each column loses up to 40% of its values at random. A cell is the error with which "
            "the chosen columns rebuild the complete table, over that of a choice without gaps: "
            "the mean of five seeds, and in brackets the worst.",
            grid_table("data, k", errors, lambda pair: "{:.3f} ({:.3f})".format(*pair), min),
        ],
        [against_best("error", "Columns with gaps", errors, "ours", ["filling with means"])],
    )


REDUNDANCY = Section("Redundant columns", measure_redundancy, describe_redundancy)
GAPS = Section("Tables with gaps", measure_gaps, describe_gaps)
