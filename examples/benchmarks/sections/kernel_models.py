"""`NystromRidge` and its classifier with no arguments, beside the usual models."""

import contextlib
import importlib.util
import io
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from inputs import Data
from markup import duration, grid_rows, means, ranked_table, spread_table, with_error
from measure import dense, mean_and_error
from plots import error_against_time
from public_data import QUANTITIES, Source, one_hot, read_table
from scipy import sparse
from section import Report, Results, Section, against_best
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeClassifier, RidgeClassifierCV, RidgeCV
from sklearn.metrics import accuracy_score, r2_score, roc_auc_score
from sklearn.model_selection import KFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from sklearn_cssp import NystromRidge, NystromRidgeClassifier

TABLES = ["ad_data", "ames", "attrition", "Boston", "cells", "chem_proc_yield", "College"]
TABLES += ["concrete", "credit_data", "Hitters", "hpc_data", "mlc_churn", "OJ", "pd_speech"]
N_SPLITS, MOST_ROWS, GRID_LANDMARKS = 3, 12_000, 300
GAMMAS, ALPHAS = 4.0 ** np.arange(-3, 2), 10.0 ** np.arange(-3, 2)
OURS, GRID, LINEAR = "ours", "`Nystroem` grid", "linear"
LINEAR_ALPHAS = np.logspace(-4, 4, 17)
#: For the comparison with a linear model alone. Many are small, skewed or nearly linear, and so
#: they get more splits.
REGRESSIONS = QUANTITIES | {
    "airquality": Source("datasets", "Ozone"),
    "Auto": Source("ISLR", "mpg", ("name",)),
    "bdims": Source("openintro", "wgt"),
    "biomass": Source("modeldata", "HHV", ("sample", "dataset")),
    "Carseats": Source("ISLR", "Sales"),
    "CASchools": Source("AER", "read", ("district", "school", "county")),
    "CPS1985": Source("AER", "wage"),
    "cpus": Source("MASS", "perf", ("name", "estperf")),
    "Credit": Source("ISLR", "Balance", ("ID",)),
    "Electricity1970": Source("AER", "cost"),
    "HousePrices": Source("AER", "price"),
    "hprice1": Source("wooldridge", "price", ("lprice",)),
    "midwest": Source("ggplot2", "poptotal", ("PID", "county", "category")),
    "Prestige": Source("carData", "prestige"),
    "RecreationDemand": Source("AER", "trips"),
    "Sacramento": Source("modeldata", "price", ("zip", "city")),
    "Salaries": Source("carData", "salary"),
    "swiss": Source("datasets", "Fertility"),
}
REGRESSION_SPLITS = 10
CHARTED = ["ames", "cells", "concrete", "mlc_churn", "casp_protein", "isolet"]


def has_classes(y: np.ndarray) -> bool:
    return y.dtype.kind == "i"


def score(model: Any, X: Any, y: np.ndarray) -> float:
    if not has_classes(y):
        return r2_score(y, model.predict(X))
    if len(np.unique(y)) > 2:
        return accuracy_score(y, model.predict(X))
    if hasattr(model, "decision_function"):
        return roc_auc_score(y, model.decision_function(X))
    return roc_auc_score(y, model.predict_proba(X)[:, 1])


def scaler(X: Any) -> Any:
    """Word counts are left as they are, which suits the peers better."""
    return StandardScaler(with_mean=not sparse.issparse(X), with_std=not sparse.issparse(X))


def ours(X: Any, y: np.ndarray) -> tuple[Any, float]:
    cls = NystromRidgeClassifier if has_classes(y) else NystromRidge
    return cls(random_state=0).fit(X, y), 0


def linear(X: Any, y: np.ndarray) -> tuple[Any, float]:
    ridge = RidgeClassifierCV if has_classes(y) else RidgeCV
    return make_pipeline(scaler(X), ridge(LINEAR_ALPHAS)).fit(X, y), 0


def support_vectors(X: Any, y: np.ndarray) -> tuple[Any, float]:
    svm = (
        SVC() if has_classes(y) else TransformedTargetRegressor(SVR(), transformer=StandardScaler())
    )
    return make_pipeline(scaler(X), svm).fit(X, y), 0


def grid(X: Any, y: np.ndarray) -> tuple[Any, float]:
    """And the seconds that `GridSearchCV` would add, by computing features for each alpha anew."""
    ridge = RidgeClassifier if has_classes(y) else Ridge
    unit = 1 / (dense(X).var(axis=0).sum() if sparse.issparse(X) else X.shape[1])

    def features(gamma: float) -> list[Any]:
        return [
            scaler(X),
            Nystroem(gamma=gamma * unit, n_components=GRID_LANDMARKS, random_state=0),
        ]

    scores, shared = np.zeros((len(GAMMAS), len(ALPHAS))), 0.0
    for train, test in KFold(5, shuffle=True, random_state=0).split(X):
        for i, gamma in enumerate(GAMMAS):
            began = time.perf_counter()
            steps = make_pipeline(*features(gamma))
            Z, held_out = steps.fit_transform(X[train]), steps.transform(X[test])
            shared += time.perf_counter() - began
            scores[i] += [score(ridge(a).fit(Z, y[train]), held_out, y[test]) for a in ALPHAS]
    i, j = np.unravel_index(scores.argmax(), scores.shape)
    best = make_pipeline(*features(GAMMAS[i]), ridge(ALPHAS[j])).fit(X, y)
    return best, shared * (len(ALPHAS) - 1)


class OnDense:
    """For a model that takes no sparse input."""

    def __init__(self, model: Any, prepare: Callable[[Any], Any] = dense) -> None:
        self.model, self.prepare = model, prepare

    def predict(self, X: Any) -> np.ndarray:
        return self.model.predict(self.prepare(X))

    def predict_proba(self, X: Any) -> np.ndarray:
        return self.model.predict_proba(self.prepare(X))


def boosting(X: Any, y: np.ndarray) -> tuple[Any, float]:
    cls = HistGradientBoostingClassifier if has_classes(y) else HistGradientBoostingRegressor
    return OnDense(cls(random_state=0).fit(dense(X), y)), 0


def recursive_features(X: Any, y: np.ndarray) -> tuple[Any, float]:
    """xRFM, which holds out a fifth of the rows to tune itself."""
    import torch
    from xrfm import xRFM

    scaled = scaler(X).fit(X)

    def prepare(Z: Any) -> np.ndarray:
        return dense(scaled.transform(Z)).astype(np.float32)

    mean, deviation = (0, 1) if has_classes(y) else (y.mean(), y.std())
    targets = y if has_classes(y) else ((y - mean) / deviation).astype(np.float32)
    strata = y if has_classes(y) else None
    parts = train_test_split(prepare(X), targets, test_size=0.2, random_state=0, stratify=strata)
    model = xRFM(device=torch.device("cpu"), random_state=0)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        model.fit(parts[0], parts[2], parts[1], parts[3])
    wrapped = OnDense(model, prepare)
    wrapped.predict = lambda Z: model.predict(prepare(Z)).ravel() * deviation + mean
    return wrapped, 0


CONTENDERS = {OURS: ours, LINEAR: linear, "SVM": support_vectors, GRID: grid, "boosting": boosting}
if importlib.util.find_spec("xrfm"):
    CONTENDERS["xRFM"] = recursive_features


def on_one(data: Data, contenders: dict[str, Any], n_splits: int) -> pd.DataFrame:
    y = np.unique(data.y, return_inverse=True)[1] if has_classes(data.y) else data.y
    n_rows, records = min(len(y), MOST_ROWS), []
    sizes = {"train_size": n_rows * 3 // 4, "test_size": n_rows // 4}
    for seed in range(n_splits):
        X, X_test, t, t_test = train_test_split(
            data.X, y, **sizes, random_state=seed, stratify=y if has_classes(y) else None
        )
        if not sparse.issparse(X):
            imputer = SimpleImputer(strategy="median").fit(X)
            X, X_test = imputer.transform(X), imputer.transform(X_test)
        for who, fit in contenders.items():
            began = time.perf_counter()
            model, more = fit(X, t)
            fitted = time.perf_counter()
            value = score(model, X_test, t_test)
            records.append((who, value, fitted - began + more, time.perf_counter() - fitted))
    return pd.DataFrame(records, columns=["who", "score", "fit", "predict"])


def regression_table(name: str) -> Data:
    if name in QUANTITIES:
        return one_hot(name)
    package, target, unused = REGRESSIONS[name]
    frame = read_table(package, name).drop(columns=list(unused)).dropna(subset=target)
    y = frame.pop(target).to_numpy(float)
    return Data(name, pd.get_dummies(frame, drop_first=True).to_numpy(float), y)


def against_linear() -> Results:
    results: Results = {}
    for data in map(regression_table, REGRESSIONS):
        runs = on_one(data, {OURS: ours, LINEAR: linear}, REGRESSION_SPLITS)
        by_contender = runs.groupby("who", sort=False)
        results[data.name] = {who: mean_and_error(own.score) for who, own in by_contender}
    return results


def measure(collection: list[Data]) -> Results:
    arrays = [data for data in collection if data.y is not None and data.name != "cloud"]
    results: Results = {"score": {}, "fit": {}, "predict": {}, "linear": against_linear()}
    for data in [*map(one_hot, TABLES), *arrays]:
        for who, runs in on_one(data, CONTENDERS, N_SPLITS).groupby("who", sort=False):
            results["score"].setdefault(data.name, {})[who] = mean_and_error(runs.score)
            for what in ("fit", "predict"):
                results[what].setdefault(data.name, {})[who] = runs[what].median()
    return results


def describe(results: Results) -> Report:
    scores = means(results["score"])
    overall = grid_rows({"mean": scores.mean().to_dict()}, ".3f", max)
    seconds = {what: means(results[what]) for what in ("fit", "predict")}
    charts = [
        error_against_time(
            f"kernel_models_{what}",
            {
                name: {who: [(seconds, 1 - scores.loc[name, who])] for who, seconds in row.items()}
                for name, row in results[what].items()
                if name in CHARTED
            },
            "1 − score",
        )
        for what in ("fit", "predict")
    ]
    peers = [who for who in scores if who != OURS]
    ratios = {who: {what: own[who] / own[OURS] for what, own in seconds.items()} for who in peers}
    fits = seconds["fit"][OURS]
    leads = means(results["linear"])[OURS] - means(results["linear"])[LINEAR]
    return Report(
        [
            f"`NystromRidge` or `NystromRidgeClassifier` with no arguments, on {N_SPLITS} random "
            f"splits of at most {MOST_ROWS:,} rows, of which a quarter is held out. The score is "
            "R² for a quantity, the AUC for two classes and the accuracy for more. Text is "
            "one-hot encoded and gaps are filled. *Linear* is `RidgeCV` or its classifier with "
            f"{len(LINEAR_ALPHAS)} alphas, and *SVM* is `SVC` or `SVR`, each behind a scaler. "
            "*Boosting* is scikit-learn's histogram boosting. It and the SVM have their defaults, "
            "as has xRFM, which runs where it is installed. The grid is a scaler, `Nystroem` with "
            f"{GRID_LANDMARKS} landmarks and ridge, "
            "with the best of 5 gammas and 5 alphas in five folds.",
            ranked_table("data", results["score"], with_error, max, more=overall),
            f"Our fits take {duration(fits.min())} to {duration(fits.max())}. The next table has "
            "each peer's time over ours, as the median and the range over these data. The grid's "
            "features are computed once for each gamma and counted for each alpha, as "
            "`GridSearchCV` computes them.",
            spread_table("peer", ratios),
            "The error against the time of a fit, and then against that of predicting the "
            "held-out rows:",
            *charts,
            f"A kernel model should not be worse than a linear one. On {len(leads)} tables with a "
            f"quantity for a target, in {REGRESSION_SPLITS} splits each, our R² less the linear "
            f"model's is {leads.mean():+.3f} on average and {leads.min():+.3f} at worst:",
            ranked_table("data", results["linear"], with_error, max),
        ],
        [against_best("score", "A kernel model with no arguments", results["score"], OURS, peers)],
    )


SCORES = Section("Kernel models that tune themselves", measure, describe)
