"""The chosen columns and landmarks, over the data."""

from typing import Any, Self

import numpy as np

from .._numeric.blas import Array
from ..estimators import NystromARP, SampleSelector
from ..matrices import as_matrix
from ._shared import PLAIN_TEXT, axes, check_fitted_on

_MOST_SPECTRA = 50
_MOST_POINTS = 20_000


def _evenly_spaced_rows(X: Any, most: int) -> Array:
    matrix = as_matrix(X)
    m = matrix.shape[0]
    return matrix.rows(np.linspace(0, m - 1, min(m, most)).astype(np.intp))


class SelectedColumnsDisplay:
    """The chosen columns, as pixels of an image or as positions along a spectrum.

    Parameters
    ----------
    pivots : ndarray of shape (k,)
        The chosen columns.
    samples : ndarray of shape (n_samples, n_features)
        The data for the background, which shows their mean image, or each sample as a line.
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
        self.pivots = pivots
        self.samples = samples
        self.image_shape = image_shape
        self.positions = positions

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
            A fitted estimator that chooses columns.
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
        check_fitted_on(estimator, X)
        if isinstance(estimator, NystromARP | SampleSelector):
            raise TypeError(
                f"{type(estimator).__name__} chooses rows, not columns. Use LandmarkDisplay."
            )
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
        self.ax_ = ax = axes(ax)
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
        if x.dtype.kind in "OU":  # names, which become the labels of the ticks
            for label in ax.get_xticklabels():
                label.set(**PLAIN_TEXT)
        ax.set(xlabel="Column" if self.positions is None else "Position", ylabel="Value")
        ax.legend()
        return self


class LandmarkDisplay:
    """Nyström landmarks, or chosen rows, on a scatter plot of the data.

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
        self.points = points
        self.landmarks = landmarks
        self.labels = labels

    @classmethod
    def from_estimator(
        cls,
        estimator: NystromARP | SampleSelector,
        X: Any,
        *,
        features: tuple[int, int] = (0, 1),
        ax: Any = None,
        **marker_kw: Any,
    ) -> Self:
        """Plot the landmarks of a fitted estimator over the data, in two features.

        Parameters
        ----------
        estimator : NystromARP or SampleSelector
            An estimator that was fitted on numeric points, and not on a precomputed kernel.
        X : matrix of shape (n_samples, n_features)
            The data. For a ``SampleSelector``, it must be the training data. Up to 20,000 evenly
            spaced rows are drawn.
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
        check_fitted_on(estimator, X)
        has_points = isinstance(estimator, SampleSelector) or (
            isinstance(estimator, NystromARP) and estimator.components_.dtype != object
        )
        if not has_points or estimator.kernel == "precomputed":
            raise TypeError(
                "LandmarkDisplay needs a NystromARP or a SampleSelector that was fitted on points."
            )
        pair = np.array(features)
        n = estimator.n_features_in_
        if pair.shape != (2,) or pair.dtype.kind != "i" or not ((pair >= 0) & (pair < n)).all():
            raise ValueError(f"features must be two column indices below {n}, got {features!r}.")
        names = getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(n)])
        points = _evenly_spaced_rows(as_matrix(X).subset(pair), _MOST_POINTS)
        if isinstance(estimator, SampleSelector):
            landmarks = as_matrix(X).block(estimator.selected_rows_, pair)
        else:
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
        self.ax_ = ax = axes(ax)
        self.figure_ = ax.figure
        self.scatter_ = ax.scatter(*self.points.T, s=6, color="0.7", label="Data")
        style = {"color": "tab:red", "marker": "x", "label": "Landmarks"} | marker_kw
        self.markers_ = ax.scatter(*self.landmarks.T, **style)
        ax.set_xlabel(self.labels[0], **PLAIN_TEXT)
        ax.set_ylabel(self.labels[1], **PLAIN_TEXT)
        ax.legend()
        return self
