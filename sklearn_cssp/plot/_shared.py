"""What the displays share."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._containers.frames import column_labels
from ..estimators._arguments.names import check_features
from ..matrices import as_matrix

#: Keywords for text from the user's data, in which dollar signs must not start a formula.
PLAIN_TEXT = {"parse_math": False, "usetex": False}


def axes(ax: Any) -> Any:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "sklearn_cssp.plot needs matplotlib: install the 'plot' extra."
        ) from error
    return plt.subplots(layout="constrained")[1]


def check_fitted_on(estimator: Any, X: Any) -> None:
    """Raise unless the estimator is fitted, and X, if given, has the features of that fit."""
    check_is_fitted(estimator)
    if X is None or not hasattr(estimator, "n_features_in_"):
        return
    n = as_matrix(X).n_columns
    if n != estimator.n_features_in_:
        raise ValueError(f"X has {n} features, but the fit had {estimator.n_features_in_}.")
    if column_labels(X) is not None and hasattr(estimator, "feature_names_in_"):
        check_features(estimator, X, n, reset=False)
