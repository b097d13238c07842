"""The columns that other packages choose for a target. X is standardised."""

from typing import Any

import abess
import numpy as np
import pandas as pd
from mrmr import mrmr_regression
from sklearn.feature_selection import RFE
from sklearn.linear_model import LogisticRegression, lars_path
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import l1_min_c

# Before scikit-learn 1.8, `l1_ratio` alone is ignored.
L1 = {"penalty": "l1"} if LogisticRegression().l1_ratio is None else {"l1_ratio": 1}


def abess_columns(model: type, X: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    coefficients = model(support_size=[k]).fit(X, y).coef_
    return np.flatnonzero(coefficients.reshape(X.shape[1], -1).any(axis=1))


def abess_class_columns(X: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    classes, codes = np.unique(y, return_inverse=True)
    model = abess.LogisticRegression if len(classes) == 2 else abess.MultinomialRegression
    return abess_columns(model, X, codes, k)


def lasso_columns(X: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    """The largest coefficients at the first point of the path that has k."""
    path = lars_path(X, y - y.mean(), method="lasso", max_iter=4 * k)[2]
    sizes = np.abs(path[:, np.argmax(np.minimum(np.count_nonzero(path, axis=0), k))])
    return np.argsort(-sizes)[:k]


def l1_logistic_columns(X: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    """The same for logistic regression, with each class against the rest."""
    for C in l1_min_c(X, y, loss="log") * 1.25 ** np.arange(1, 60):
        model = LogisticRegression(
            C=C, solver="liblinear", intercept_scaling=100, tol=1e-3, random_state=0, **L1
        )
        fits = OneVsRestClassifier(model).fit(X, y).estimators_
        sizes = np.linalg.norm([fit.coef_[0] for fit in fits], axis=0)
        if np.count_nonzero(sizes) >= k:
            break
    return np.argsort(-sizes)[:k]


def mrmr_columns(statistic: Any, X: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    """With its default measures, but for all columns at once."""

    def relevance(**_: Any) -> pd.Series:
        return pd.Series(statistic(X, y)[0]).fillna(0)

    def redundancy(target_column: int, features: list[int], **_: Any) -> pd.Series:
        return pd.Series(X[:, target_column] @ X / len(X))[features]

    frame = pd.DataFrame(X)
    return np.array(mrmr_regression(frame, y, k, relevance, redundancy, show_progress=False))


def rfe_columns(model: Any, X: np.ndarray, y: np.ndarray, k: int) -> np.ndarray:
    """A tenth of the columns at a time down to 4k, which saves hours, and then one by one."""
    coarse = RFE(model, n_features_to_select=min(4 * k, X.shape[1]), step=0.1)
    kept = coarse.fit(X, y).get_support(True)
    return kept[RFE(model, n_features_to_select=k).fit(X[:, kept], y).support_]
