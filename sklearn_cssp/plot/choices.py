"""Plots of fitted estimators, in the manner of scikit-learn's displays. Needs matplotlib."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .estimators import NystromARP, SubsetSearchCV
from .estimators._names import check_features
from .linalg._lower_bound import best_errors, best_trace_errors
from .matrices import KernelMatrix, as_matrix
from .matrices.blas import Array
from .matrices.frames import column_labels
from .matrices.kernel_functions import Kernel

__all__ = ["ErrorCurveDisplay", "LandmarkDisplay", "SelectedColumnsDisplay", "SubsetSearchDisplay"]

_MOST_SPECTRA = 50
_MOST_POINTS = 20_000


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "sklearn_cssp.plot needs matplotlib: install the 'plot' extra."
        ) from error
    return plt.subplots(layout="constrained")[1]


def _evenly_spaced_rows(X: Any, most: int) -> Array:
    matrix = as_matrix(X)
    m = matrix.shape[0]
    return matrix.rows(np.linspace(0, m - 1, min(m, most)).astype(np.intp))


def _check_features(estimator: Any, X: Any) -> None:
    check_is_fitted(estimator)
    if X is None or not hasattr(estimator, "n_features_in_"):
        return
    if (n := as_matrix(X).n_columns) != estimator.n_features_in_:
        raise ValueError(f"X has {n} features, but the fit had {estimator.n_features_in_}.")
    if column_labels(X) is not None and hasattr(estimator, "feature_names_in_"):
        check_features(estimator, X, n, reset=False)


class ErrorCurveDisplay:
    """The error after each chosen column, against the best that any approximation can do.

    Parameters
    ----------
    errors : ndarray of shape (k,)
        The relative error with 1, ..., k columns.
    lower_bound : ndarray of shape (k,), default=None
        The error of the truncated SVD with as many components.
    name : str, default=None
        The curve's label.
    ylabel : str, default="Relative Frobenius error"
        What the error is.

    Attributes
    ----------
    ax_, figure_, line_, bound_line_ : matplotlib objects
        Set by :meth:`plot`. The last is None without a bound.
    """

    def __init__(
        self,
        errors: Array,
        lower_bound: Array | None = None,
        *,
        name: str | None = None,
        ylabel: str = "Relative Frobenius error",
    ) -> None:
        self.errors, self.lower_bound, self.name, self.ylabel = errors, lower_bound, name, ylabel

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
            Any fitted estimator of this package.
        X : matrix of shape (n_samples, n_features), default=None
            The training data. If it is given, the error of the truncated SVD is drawn too, as a
            lower bound. On large input that bound comes from a sketch, and lies slightly above the
            exact one.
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
        _check_features(estimator, X)
        count, bound = estimator.n_components_, None
        is_kernel = isinstance(estimator, NystromARP)
        if X is not None and is_kernel:
            kernel = Kernel(**estimator._kernel)
            K = estimator._input(X, kernel.function, reset=False)
            if kernel.function != "precomputed":
                K = KernelMatrix.in_own_unit(kernel, kernel.cast(K.take()))
            bound = best_trace_errors(K, count)
        elif X is not None:
            bound = best_errors(as_matrix(X), count, center=estimator.mean_ is not None)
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
        self.ax_ = ax = _axes(ax)
        self.figure_, counts = ax.figure, np.arange(1, len(self.errors) + 1)
        style = {"label": self.name, "marker": "." if len(counts) <= 50 else None} | line_kw
        (self.line_,), self.bound_line_ = ax.plot(counts, self.errors, **style), None
        if self.lower_bound is not None:
            (self.bound_line_,) = ax.plot(
                counts, self.lower_bound, "k--", label="SVD (lower bound)"
            )
        positive = self.errors[self.errors > 0]
        if len(positive) and positive.max() > 30 * positive.min():
            ax.set_yscale("log", nonpositive="mask")
        ax.set(xlabel="Number of components", ylabel=self.ylabel)
        ax.xaxis.get_major_locator().set_params(integer=True)
        if ax.get_legend_handles_labels()[0]:
            ax.legend()
        return self


class SelectedColumnsDisplay:
    """The chosen columns, as pixels of an image or as positions along a spectrum.

    Parameters
    ----------
    pivots : ndarray of shape (k,)
        The chosen columns.
    samples : ndarray of shape (n_samples, n_features)
        The background: their mean as an image, or each as a line.
    image_shape : tuple of two int, default=None
        The shape of one sample as an image. None draws spectra.
    positions : ndarray of shape (n_features,), default=None
        Where each column lies along a spectrum, such as its wavelength.

    Attributes
    ----------
    ax_, figure_, markers_ : matplotlib objects
        Set by :meth:`plot`.
    """

    def __init__(
        self,
        pivots: Array,
        samples: Array,
        *,
        image_shape: tuple[int, int] | None = None,
        positions: Array | None = None,
    ) -> None:
        self.pivots, self.samples = pivots, samples
        self.image_shape, self.positions = image_shape, positions

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        image_shape: tuple[int, int] | None = None,
        positions: Array | None = None,
        ax: Any = None,
        **marker_kw: Any,
    ) -> Self:
        """Plot the columns that a fitted estimator chose, over the data.

        Parameters
        ----------
        estimator : estimator
            A fitted estimator that chooses columns, which is any but ``NystromARP``.
        X : matrix of shape (n_samples, n_features)
            The data for the background: its mean image, or up to 50 of its rows as spectra.
        image_shape : tuple of two int, default=None
            The shape of one sample as an image. None draws spectra.
        positions : ndarray of shape (n_features,), default=None
            Where each column lies along a spectrum, such as its wavelength. None uses the column's
            index.
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure.
        **marker_kw : dict
            Keywords for what marks the chosen columns: ``Axes.scatter`` on an image, and
            ``Axes.vlines`` on spectra.

        Returns
        -------
        SelectedColumnsDisplay
            The display, which holds the figure and what was drawn on it.
        """
        _check_features(estimator, X)
        if isinstance(estimator, NystromARP):
            raise TypeError("NystromARP chooses rows, not columns. Use LandmarkDisplay.")
        samples = (
            as_matrix(X).column_means()[None]
            if image_shape
            else _evenly_spaced_rows(X, _MOST_SPECTRA)
        )
        display = cls(estimator.pivots_, samples, image_shape=image_shape, positions=positions)
        return display.plot(ax, **marker_kw)

    def plot(self, ax: Any = None, **marker_kw: Any) -> Self:
        """Draw the samples, and mark the chosen columns on them.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure.
        **marker_kw : dict
            Keywords for what marks the chosen columns: ``Axes.scatter`` on an image, and
            ``Axes.vlines`` on spectra.

        Returns
        -------
        SelectedColumnsDisplay
            This display, with its attributes set.
        """
        n = self.samples.shape[1]
        if self.image_shape is not None and np.prod(self.image_shape) != n:
            raise ValueError(f"image_shape {self.image_shape} does not hold {n} features.")
        if self.positions is not None and np.shape(self.positions) != (n,):
            raise ValueError(f"positions must have one value for each of the {n} features.")
        self.ax_ = ax = _axes(ax)
        self.figure_ = ax.figure
        style = {"color": "tab:red", "label": "Chosen columns"}
        if self.image_shape is not None:
            ax.imshow(self.samples.mean(axis=0).reshape(self.image_shape), cmap="gray")
            rows, columns = np.unravel_index(self.pivots, self.image_shape)
            self.markers_ = ax.scatter(
                columns, rows, **(style | {"edgecolor": "white"} | marker_kw)
            )
            ax.set(xticks=[], yticks=[])
            return self
        x = np.arange(n) if self.positions is None else np.asarray(self.positions)
        ax.plot(x, self.samples.T, color="0.6", linewidth=0.6)
        span = ax.get_xaxis_transform()
        self.markers_ = ax.vlines(x[self.pivots], 0, 1, transform=span, **(style | marker_kw))
        ax.set(xlabel="Column" if self.positions is None else "Position", ylabel="Value")
        ax.legend()
        return self


class LandmarkDisplay:
    """Nyström landmarks on a scatter plot of the data.

    Parameters
    ----------
    points : ndarray of shape (n_samples, 2)
        The data.
    landmarks : ndarray of shape (k, 2)
        The landmarks.
    labels : tuple of two str, default=("x0", "x1")
        The names of the axes.

    Attributes
    ----------
    ax_, figure_, scatter_, markers_ : matplotlib objects
        Set by :meth:`plot`.
    """

    def __init__(
        self, points: Array, landmarks: Array, *, labels: tuple[str, str] = ("x0", "x1")
    ) -> None:
        self.points, self.landmarks, self.labels = points, landmarks, labels

    @classmethod
    def from_estimator(
        cls,
        estimator: NystromARP,
        X: Any,
        *,
        features: tuple[int, int] = (0, 1),
        ax: Any = None,
        **marker_kw: Any,
    ) -> Self:
        """Plot the landmarks of a fitted estimator over the data, in two features.

        Parameters
        ----------
        estimator : NystromARP
            An estimator that was fitted on numeric points, and not on a precomputed kernel.
        X : matrix of shape (n_samples, n_features)
            The data. Up to 20,000 evenly spaced rows are drawn.
        features : tuple of two int, default=(0, 1)
            The indices of the columns on the horizontal and the vertical axis.
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure.
        **marker_kw : dict
            Keywords for ``Axes.scatter``, which marks the landmarks.

        Returns
        -------
        LandmarkDisplay
            The display, which holds the figure and what was drawn on it.
        """
        _check_features(estimator, X)
        if (
            not isinstance(estimator, NystromARP)
            or estimator.kernel == "precomputed"
            or estimator.components_.dtype == object
        ):
            raise TypeError("LandmarkDisplay needs a NystromARP that was fitted on points.")
        pair, n = np.array(features), estimator.n_features_in_
        if pair.shape != (2,) or pair.dtype.kind != "i" or not ((pair >= 0) & (pair < n)).all():
            raise ValueError(f"features must be two column indices below {n}, got {features!r}.")
        names = getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(n)])
        points = _evenly_spaced_rows(as_matrix(X).subset(pair), _MOST_POINTS)
        landmarks = as_matrix(estimator.components_).columns(pair)
        return cls(points, landmarks, labels=(names[pair[0]], names[pair[1]])).plot(ax, **marker_kw)

    def plot(self, ax: Any = None, **marker_kw: Any) -> Self:
        """Draw the points, and mark the landmarks among them.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure.
        **marker_kw : dict
            Keywords for ``Axes.scatter``, which marks the landmarks.

        Returns
        -------
        LandmarkDisplay
            This display, with its attributes set.
        """
        self.ax_ = ax = _axes(ax)
        self.figure_ = ax.figure
        self.scatter_ = ax.scatter(*self.points.T, s=6, color="0.7", label="Data")
        style = {"color": "tab:red", "marker": "x", "label": "Landmarks"} | marker_kw
        self.markers_ = ax.scatter(*self.landmarks.T, **style)
        ax.set(xlabel=self.labels[0], ylabel=self.labels[1])
        ax.legend()
        return self


class SubsetSearchDisplay:
    """The cross-validated score of each count, with its standard error and the chosen count.

    Parameters
    ----------
    counts : ndarray of shape (n_counts,)
        The counts that were tried.
    scores : ndarray of shape (n_splits, n_counts)
        The score of each on each fold.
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
        self.counts, self.scores, self.chosen, self.name = counts, scores, chosen, name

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
            The curve's label.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        **line_kw : dict
            Keywords for the curve's line.

        Returns
        -------
        SubsetSearchDisplay
            The display, drawn.
        """
        if not isinstance(estimator, SubsetSearchCV):
            raise TypeError("SubsetSearchDisplay needs a SubsetSearchCV. See ErrorCurveDisplay.")
        check_is_fitted(estimator)
        results = estimator.cv_results_
        scores = np.array([results[f"split{i}_test_score"] for i in range(estimator.n_splits_)])
        display = cls(results["n_components"], scores, estimator.n_components_, name=name)
        return display.plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> Self:
        """Draw the curve, its band and the choice.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        **line_kw : dict
            Keywords for the curve's line.

        Returns
        -------
        SubsetSearchDisplay
            This display.
        """
        self.ax_ = ax = _axes(ax)
        self.figure_, means = ax.figure, self.scores.mean(axis=0)
        errors = self.scores.std(axis=0) / np.sqrt(max(len(self.scores) - 1, 1))
        (self.line_,) = ax.plot(
            self.counts, means, **({"label": self.name, "marker": "."} | line_kw)
        )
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
