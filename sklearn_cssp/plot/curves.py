"""Errors and scores against the number of components."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._numeric.blas import Array
from ..estimators import NystromARP, SubsetSearchCV
from ..estimators._arguments.kernel import read_samples
from ..estimators.subset_search import standard_errors
from ..matrices import KernelMatrix, as_matrix
from ..matrices.kernels.kernel_functions import Kernel
from ._best_errors import best_errors, best_trace_errors
from ._shared import axes, check_fitted_on

_MOST_MARKERS = 50
_RATIO_FOR_LOG_SCALE = 30


class ErrorCurveDisplay:
    """The error after each chosen column, beside the lowest that so many features can reach.

    Parameters
    ----------
    errors : ndarray of shape (k,)
        The relative error with 1, ..., k columns.
    lower_bound : ndarray of shape (k,), default=None
        The error of the truncated SVD with as many components.
    name : str, default=None
        The curve's label.
    ylabel : str, default="Relative Frobenius error"
        The label of the vertical axis.

    Attributes
    ----------
    ax_, figure_, line_, bound_line_ : matplotlib objects
        Set by :meth:`plot`. ``bound_line_`` is None without a bound.
    """

    def __init__(
        self,
        errors: Array,
        lower_bound: Array | None = None,
        *,
        name: str | None = None,
        ylabel: str = "Relative Frobenius error",
    ) -> None:
        self.errors = errors
        self.lower_bound = lower_bound
        self.name = name
        self.ylabel = ylabel

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        name: str | None = None,
        ax: Any = None,
        **line_kw: Any,
    ) -> Self:
        """Plot the ``error_curve_`` of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            A fitted estimator of this package that has an ``error_curve_``.
        X : matrix of shape (n_samples, n_features), default=None
            The training data. If it is given, the error of the truncated SVD is drawn too, as a
            lower bound for a fit without weights. On large input that bound comes from a sketch,
            and lies slightly above the exact one.
        name : str, default=None
            The label of the curve. None uses the estimator's ``method_``.
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure.
        **line_kw : dict
            Keywords for ``Axes.plot``, which draws the error curve.

        Returns
        -------
        ErrorCurveDisplay
            The display, which holds the figure and what was drawn on it.
        """
        check_fitted_on(estimator, X)
        if not hasattr(estimator, "error_curve_"):
            raise TypeError(
                f"{type(estimator).__name__} has no error curve. See TableReportDisplay or "
                "SubsetSearchDisplay."
            )
        count = estimator.n_components_
        bound = None
        is_kernel = isinstance(estimator, NystromARP)
        if X is not None and is_kernel:
            kernel = Kernel(**estimator._kernel)
            K = read_samples(estimator, X, kernel.function, reset=False)
            if kernel.function != "precomputed":
                K = KernelMatrix.in_own_unit(kernel, kernel.cast(K.take()))
            bound = best_trace_errors(K, count)
        elif X is not None:
            if getattr(estimator, "kernel", None) is not None:
                raise ValueError(
                    "There is no lower bound for rows chosen with a kernel. Leave X out."
                )
            center = getattr(estimator, "mean_", None) is not None
            scale = getattr(estimator, "scale_", None) is not None
            bound = best_errors(as_matrix(X), count, center=center, scale=scale)
        ylabel = f"Relative {'trace' if is_kernel else 'Frobenius'} error"
        display = cls(estimator.error_curve_, bound, name=name or estimator.method_, ylabel=ylabel)
        return display.plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> Self:
        """Draw the error curve, and the lower bound if there is one.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure.
        **line_kw : dict
            Keywords for ``Axes.plot``, which draws the error curve.

        Returns
        -------
        ErrorCurveDisplay
            This display, with its attributes set.
        """
        self.ax_ = ax = axes(ax)
        self.figure_ = ax.figure
        counts = np.arange(1, len(self.errors) + 1)
        marker = "." if len(counts) <= _MOST_MARKERS else None
        style = {"label": self.name, "marker": marker} | line_kw
        (self.line_,) = ax.plot(counts, self.errors, **style)
        self.bound_line_ = None
        if self.lower_bound is not None:
            (self.bound_line_,) = ax.plot(
                counts, self.lower_bound, "k--", label="SVD (lower bound)"
            )
        positive = self.errors[self.errors > 0]
        if len(positive) and positive.max() > _RATIO_FOR_LOG_SCALE * positive.min():
            ax.set_yscale("log", nonpositive="mask")
        ax.set(xlabel="Number of components", ylabel=self.ylabel)
        ax.xaxis.get_major_locator().set_params(integer=True)
        if ax.get_legend_handles_labels()[0]:
            ax.legend()
        return self


class SubsetSearchDisplay:
    """The cross-validated score of each count, with its standard error and the chosen count.

    Parameters
    ----------
    counts : ndarray of shape (n_counts,)
        The counts that were tried.
    scores : ndarray of shape (n_splits, n_counts)
        The held-out score of each count on each fold.
    chosen : int
        The chosen count.
    name : str, default="Mean over the folds"
        The curve's label.

    Attributes
    ----------
    ax_, figure_, line_, band_, chosen_line_ : matplotlib objects
        Set by :meth:`plot`.
    """

    def __init__(
        self, counts: Array, scores: Array, chosen: int, *, name: str = "Mean over the folds"
    ) -> None:
        self.counts = counts
        self.scores = scores
        self.chosen = chosen
        self.name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, name: str = "Mean over the folds", ax: Any = None, **line_kw: Any
    ) -> Self:
        """Plot the results of a search.

        Parameters
        ----------
        estimator : SubsetSearchCV
            A fitted search.
        name : str, default="Mean over the folds"
            The label of the curve.
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure.
        **line_kw : dict
            Keywords for ``Axes.plot``, which draws the curve.

        Returns
        -------
        SubsetSearchDisplay
            The display, which holds the figure and what was drawn on it.
        """
        if not isinstance(estimator, SubsetSearchCV):
            raise TypeError("SubsetSearchDisplay needs a SubsetSearchCV. See ErrorCurveDisplay.")
        check_is_fitted(estimator)
        results = estimator.cv_results_
        scores = np.array([results[f"split{i}_test_score"] for i in range(estimator.n_splits_)])
        display = cls(results["n_components"], scores, estimator.n_components_, name=name)
        return display.plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> Self:
        """Draw the mean scores, a band of one standard error, and the chosen count.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure.
        **line_kw : dict
            Keywords for ``Axes.plot``, which draws the curve.

        Returns
        -------
        SubsetSearchDisplay
            This display, with its attributes set.
        """
        self.ax_ = ax = axes(ax)
        self.figure_ = ax.figure
        means = self.scores.mean(axis=0)
        errors = standard_errors(self.scores)
        style = {"label": self.name, "marker": "."} | line_kw
        (self.line_,) = ax.plot(self.counts, means, **style)
        band = {
            "color": self.line_.get_color(),
            "alpha": 0.2,
            "linewidth": 0,
            "label": "One standard error",
        }
        self.band_ = ax.fill_between(self.counts, means - errors, means + errors, **band)
        self.chosen_line_ = ax.axvline(
            self.chosen, color="0.3", linestyle="--", label=f"Chosen: {self.chosen}"
        )
        ax.set(xlabel="Number of components", ylabel="Held-out score")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend()
        return self
