"""Choices within a budget, and what groups and budgets cost in time."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pysensors
from inputs import Data, generated
from markup import grid_table
from measure import race_seconds, span_error
from public_data import public_table
from section import Report, Results, Section, against_best
from sklearn.model_selection import train_test_split

from sklearn_cssp import DEIM, ColumnSubsetSelector

from .applications import dense_tables


def brute_force_ratios() -> list[float]:
    ratios = []
    for rng in map(np.random.default_rng, range(100)):
        X = rng.standard_normal((40, 12)) * 0.8 ** np.arange(12) @ rng.standard_normal((12, 12))
        costs = rng.uniform(0.2, 3, 12)
        budget = costs.sum() * rng.uniform(0.15, 0.5)
        sets = (list(s) for k in range(1, 12) for s in combinations(range(12), k))
        full = [s for s in sets if 0 <= budget - costs[s].sum() < np.delete(costs, s).min()]
        chosen = ColumnSubsetSelector(costs=costs, budget=budget).fit(X).selected_columns_
        ratios.append(span_error(X, chosen) / min(span_error(X, s) for s in full))
    return ratios


def at_equal_spend(data: Data, aversion: float) -> tuple[str, dict[str, Any]]:
    train, test = train_test_split(data.X, random_state=0)
    k, costs = min(data.rank, 30), np.random.default_rng(0).uniform(0.1, 1, train.shape[1])
    basis = pysensors.basis.SVD(n_basis_modes=k, random_state=0)
    # Its costs are subtracted from the norms of the modes' rows, so they are put in that unit.
    optimizer = pysensors.optimizers.CCQR(aversion * costs * (k / len(costs)) ** 0.5)
    peer = pysensors.SSPOR(basis, optimizer, n_sensors=k).fit(train, quiet=True, seed=0)
    sensors = peer.get_selected_sensors()
    spend, row = costs[np.sort(sensors)].sum(), {}
    for cls in (DEIM, ColumnSubsetSelector):
        fit = cls(k, costs=costs, budget=spend, random_state=0).fit(train)
        row[f"`{cls.__name__}`"] = -fit.score(test)
    left = test - peer.predict(test[:, sensors], method="unregularized")
    row["PySensors"] = np.linalg.norm(left) / np.linalg.norm(test)
    return f"{data.name}, {k}, {spend:.1f}", row


def measure_budgets(collection: list[Data]) -> Results:
    excess = np.array(brute_force_ratios()) - 1
    fields = [*dense_tables(collection), Data("generated", generated(600, 2000))]
    errors = dict(at_equal_spend(data, aversion) for data in fields for aversion in (0.3, 3))
    return {"errors": errors, "mean excess": excess.mean(), "worst excess": excess.max()}


def describe_budgets(results: Results) -> Report:
    errors = results["errors"]
    return Report(
        [
            "PySensors' `CCQR` places k sensors, with a weak and with a strong aversion to costs "
            "that are uniform from 0.1 to 1. What it spends is our budget, and k our limit. A cell "
            "is the relative error on a held-out quarter of the rows.",
            grid_table("data, k, budget", errors, ".3g", min),
            "On 100 random cases of 12 columns, the selector's error is on average "
            f"{results['mean excess']:.2%} above that of the best affordable set, and at worst "
            f"{results['worst excess']:.1%}.",
        ],
        [against_best("error", "Sensors within a budget", errors, "`DEIM`", ["PySensors"])],
    )


def grouped_inputs(collection: list[Data]) -> list[tuple[Data, np.ndarray]]:
    """ames has a group for each original column, and the others groups of about three."""
    rng, ames = np.random.default_rng(0), public_table("ames")
    parts = [pd.get_dummies(ames.X[[name]]).to_numpy(float) for name in ames.X]
    owners = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    wide = generated(500, 5000)
    y = wide[:, :40] @ rng.standard_normal(40)
    inputs = [
        *(data for data in dense_tables(collection) if data.y is not None),
        Data("500 × 5,000", wide, y + y.std() / 2 * rng.standard_normal(len(y))),
    ]
    return [
        *(
            (data, np.sort(rng.integers(data.X.shape[1] // 3, size=data.X.shape[1])))
            for data in inputs
        ),
        (ames._replace(X=np.hstack(parts)), owners),
    ]


def measure_speed(collection: list[Data]) -> Results:
    fits = {}
    for data, groups in grouped_inputs(collection):
        costs = np.random.default_rng(0).integers(1, 10, len(groups))
        k = 10 if len(groups) > 100 else 5
        requests = {
            "groups": {"n_components": k, "groups": groups},
            "budget": {"costs": costs, "budget": 6 * k},
            "both": {"groups": groups, "costs": costs, "budget": 14 * k},
        }
        for label, supervision in (("", 0), (" with y", 1)):
            shared = {"center": True, "scale": True, "supervision": supervision, "random_state": 0}
            for request, options in requests.items():
                model = ColumnSubsetSelector(**shared, **options).fit(data.X, data.y)
                plain = ColumnSubsetSelector(model.n_components_, **shared)
                runs = {
                    "model": partial(model.fit, data.X, data.y),
                    "plain": partial(plain.fit, data.X, data.y),
                }
                own, by_count = race_seconds(runs, 0.25).values()
                fits.setdefault(data.name, {})[request + label] = own / by_count
    return {"fits": fits}


def describe_speed(results: Results) -> Report:
    return Report(
        [
            "The time of `ColumnSubsetSelector` with 5 or 10 groups, or a budget of about that "
            "size, over its time for a plain count of as many columns. Groups have about three "
            "columns; those of ames are its one-hot encoded categories.",
            grid_table("data", results["fits"], ".1f"),
        ]
    )


BUDGETS = Section("Choices within a budget", measure_budgets, describe_budgets)
SPEED = Section("The cost of groups and budgets", measure_speed, describe_speed)
