"""An estimator's parameters as the request and the labels that the drivers take."""

from numbers import Real
from typing import Any

from ..._checks import check_choice, check_flag
from ..._numeric.blas import Array
from ...linalg._columns import Request
from ...linalg._core import Goal, Options
from ...linalg._targets import Labels


def request_of(estimator: Any, goal: Goal, weights: Array | None) -> Request:
    """A parameter that the estimator lacks has the value that changes nothing."""
    check_flag("center", center := getattr(estimator, "center", False))
    check_flag("scale", scale := getattr(estimator, "scale", False))
    options = Options.from_arguments(
        estimator.random_state,
        estimator.sketch,
        estimator.sketch_size,
        estimator.n_power_iter,
        estimator.n_jobs,
        getattr(estimator, "basis", "auto"),
    )
    count = estimator.n_components
    tol = getattr(estimator, "tol", None)
    return Request(count, tol, estimator.method, options, goal, bool(center), bool(scale), weights)


def labels_of(estimator: Any, y: Any) -> Labels | None:
    """The settings are checked even where there is no supervision to use them."""
    if isinstance(supervision := estimator.supervision, str):
        check_choice("supervision, unless it is a number,", supervision, ("auto",))
        supervision = float(y is not None)
    labels = Labels(y, estimator.target_type, supervision, estimator.alpha)
    if supervision and y is None:
        raise ValueError(
            "Supervision requires y to be passed, but the target y is None. Pass y, or use "
            "supervision=0."
        )
    return labels if supervision else None


def requires_y(estimator: Any) -> bool:
    return isinstance(estimator.supervision, Real) and estimator.supervision != 0
