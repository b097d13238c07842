"""Farthest-point selection: each next point is the one farthest from all that are chosen.

With the points J chosen, the next is `argmaxᵢ min over j in J of ‖xᵢ - xⱼ‖²`. The largest distance
to a chosen point is then within twice the least possible: Gonzalez, "Clustering to minimize the
maximum intercluster distance". Distances come from inner products, so a kernel serves too:

    ‖xᵢ - xⱼ‖² = ⟨xᵢ, xᵢ⟩ + ⟨xⱼ, xⱼ⟩ - 2 ⟨xᵢ, xⱼ⟩.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..._core.goal import Goal
from ..._core.options import Options
from ..._core.sampling import first_best
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint
from ..._numeric.memory import block_length, slices
from ..._progress import stage
from ...matrices import Matrix

# More candidates give more picks for each pass over all points, at the square of their number.
_CANDIDATES = 256
# The bytes of one block of distances to all points.
_BLOCK_BYTES = 2**28
# Beyond this many times their spread from the origin, squared distances lose too many digits.
_FAR_IN_DOUBLE, _FAR_IN_SINGLE = 30, 2
# The distances are searched for the nearest chosen point in blocks of this many rows.
_BLOCK_ROWS = 2**16


class Geometry(ABC):
    """A set of points that is known by its inner products."""

    #: The squared length of each point.
    lengths: Array

    @abstractmethod
    def among(self, points: Array) -> Array:
        """The Gram matrix of these points."""

    @abstractmethod
    def with_all(self, points: Array) -> Array:
        """The inner products of all points, in rows, with these points, in columns."""

    @abstractmethod
    def with_centre(self) -> Array:
        """The inner product of each point with the mean of all points."""

    def distances(self, points: Array) -> Array:
        """The squared distances from all points, in rows, to these points, in columns."""
        return self._from_products(self.with_all(points), np.arange(len(self.lengths)), points)

    def distances_among(self, points: Array) -> Array:
        """The squared distances between these points."""
        return self._from_products(precision.double(self.among(points)), points, points)

    def _from_products(self, block: Array, rows: Array, points: Array) -> Array:
        block *= -2
        block += self.lengths[points]
        block += self.lengths[rows, None]
        return block


class RowGeometry(Geometry):
    """The rows of a matrix as points."""

    def __init__(self, X: Matrix) -> None:
        self._X, self.lengths = X, X.T.squared_column_norms
        self._mean = X.left(np.full((1, X.shape[0]), 1 / X.shape[0], X.dtype))
        offset = blas.squared_norm(self._mean)
        far = _FAR_IN_DOUBLE if X.dtype.itemsize > 4 else _FAR_IN_SINGLE
        if offset > far**2 * (self.lengths.mean() - offset):
            # The origin moves to a row, so that whole numbers stay whole and their ties exact.
            origin = X.rows(np.zeros(1, np.intp))[0]
            self._X = X.without_copies().shifted(origin)
            self.lengths, self._mean = self._X.T.squared_column_norms, self._mean - origin

    def _from_products(self, block: Array, rows: Array, points: Array) -> Array:
        """Squared distances. Where the products cancel, the two rows are subtracted instead."""
        block = super()._from_products(block, rows, points)
        limits = precision.cancellation_level(self._X.dtype) * self.lengths[rows]
        near = np.flatnonzero(block.min(axis=1) < limits)
        for some in slices(len(near), block_length(16 * len(points))):
            i, j = np.nonzero(block[near[some]] < limits[near[some], None])
            i = near[some][i]
            for part in slices(len(i), block_length(8 * self._X.shape[1])):
                differences = self._X.rows(rows[i[part]]) - self._X.rows(points[j[part]])
                block[i[part], j[part]] = blas.squared_norms(differences.T)
        return block

    def among(self, points: Array) -> Array:
        return blas.gram(self._X.rows(points).T).real

    def with_all(self, points: Array) -> Array:
        return precision.double(self._X.right(adjoint(self._X.rows(points))).real)

    def with_centre(self) -> Array:
        return self._X.right(adjoint(self._mean))[:, 0].real


class Coverage:
    """Chosen points, and for every point the nearest of them, with its squared distance."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, n = geometry, len(geometry.lengths)
        self.chosen: list[int] = []
        self.distances, self.nearest = np.full(n, np.inf), np.zeros(n, np.intp)

    def add(self, points: Array) -> None:
        """Choose these points too."""
        n = len(self.distances)
        for part in slices(len(points), max(block_length(8 * n, _BLOCK_BYTES), 8)):
            self.take(points[part], self.geometry.distances(points[part]))

    def take(self, points: Array, distances: Array) -> None:
        """Choose these points, given the squared distances from all points to them."""
        least = distances.min(axis=1)
        moved = np.flatnonzero(least < self.distances * (1 - precision.TIE))
        for part in slices(len(moved), _BLOCK_ROWS):
            self.nearest[moved[part]] = len(self.chosen) + distances[moved[part]].argmin(axis=1)
        np.clip(least, 0, self.distances, out=self.distances)
        self.distances[points], self.nearest[points] = 0, len(self.chosen) + np.arange(len(points))
        self.chosen += points.tolist()


def farthest_points(geometry: Geometry, count: int, goal: Goal) -> Coverage:
    """Choose `count` points, starting from the included ones or the farthest from the mean."""
    coverage, is_open = Coverage(geometry), goal.free(len(geometry.lengths))
    coverage.add(goal.included)
    with stage("farthest points", count) as advance:
        while len(coverage.chosen) < count and is_open.any():
            if coverage.chosen:
                scores = np.where(is_open, coverage.distances, -1)
                block = _next_points(geometry, scores, count - len(coverage.chosen))
            else:
                spreads = geometry.lengths - 2 * geometry.with_centre()
                block = np.array([first_best(np.where(is_open, spreads, -np.inf))])
            coverage.add(block)
            is_open[block] = False
            advance(len(block))
    return coverage


def _next_points(geometry: Geometry, scores: Array, limit: int) -> Array:
    """What the plain rule would take next: one point or more, from the farthest ones alone.

    Distances only fall, so a pick among those is exact while it stays above all the others.
    """
    first, others = first_best(scores), 0.0
    if scores[first] <= 0:
        return np.flatnonzero(scores == 0)[:limit]
    if len(scores) > _CANDIDATES:
        cutoff = float(np.partition(scores, -_CANDIDATES)[-_CANDIDATES])
        others = max(cutoff, 0) * (1 + 2 * precision.TIE)
    candidates = np.flatnonzero(scores > others)
    if limit == 1 or len(candidates) < 2:
        return np.array([first])
    left, apart = scores[candidates], geometry.distances_among(candidates)
    picks: list[int] = []
    while len(picks) < limit and left.max() > others:
        place = first_best(left)
        picks.append(place)
        np.minimum(left, apart[place], out=left)
        left[place] = 0
    return candidates[picks]


def select_farthest(A: Matrix, rank: int, options: Options, goal: Goal) -> Array:
    return np.array(farthest_points(RowGeometry(A.T), rank, goal).chosen, np.intp)
