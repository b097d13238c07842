"""The covariance of a table with gaps, by expectation maximisation under a Gaussian model.

Each round fills every gap with its regression on the rest of its row, and adds the uncertainty
of that to the covariance. See Schneider, "Analysis of incomplete climate data", 2001.
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from .._core.moments import Sums
from .._numeric import blas
from .._numeric.blas import Array, lapack, mm
from .._numeric.memory import slices
from .._numeric.precision import FORMULA_ROUNDING, JITTER, LEAST_PENALTY, TINY
from .._progress import stage
from ..matrices.weights import effective_rows

_FEWEST_ROUNDS, _MOST_ROUNDS = 4, 60
# Multiplications: what all rounds together should take, and what one pass may.
_WORK, _MOST_WORK = 1e11, 2e13
# Multiplications: for a row on average, and saved for a pattern. Less is the interpreter's time.
_WORTH_SORTING, _WORTH_SHARING = 300, 3e4
# The rounds end when no column's variance given the others changes by more than this share.
_SETTLED = 0.01
_LEAST_RIDGE = JITTER
# Up to this many columns, the ridge's eigenvalues are cheap enough for every round.
_SMALL = 150
# A column with very few values is related to a few others only, and only if they leave this share.
_MOST_TERMS, _ROWS_FOR_EACH_TERM, _THIN_SHARE = 3, 15, 0.1


class GapModel(NamedTuple):
    mean: Array
    covariance: Array
    #: The share of each column's variance that is added to its diagonal for the regressions.
    ridge: float
    #: The part of the covariance that the estimates of the gaps lack.
    uncertainty: Array


def _variances(covariance: Array) -> Array:
    return np.where(covariance.diagonal() > FORMULA_ROUNDING, covariance.diagonal(), 1.0)


def inverse_covariance(covariance: Array, ridge: float) -> Array:
    factor = blas.cholesky(covariance, ridge, _variances(covariance))
    return blas.mirrored(lapack("potri", factor.dtype)(factor)[0])


def _ridge(covariance: Array, n_rows: float) -> float:
    """A typical eigenvalue, scaled down as the rows come to outnumber the columns."""
    lengths = np.sqrt(_variances(covariance))
    n = len(covariance)
    values = eigvalsh(covariance / lengths / lengths[:, None], check_finite=False)
    typical = np.median(values[-int(np.clip(n_rows - 1, 1, n)) :])
    return max(float(typical) * min(n / n_rows, 1) ** 3, _LEAST_RIDGE)


class Gaps:
    """Rows with a common pattern of gaps share one inverse. The others go in batches by number."""

    def __init__(self, gaps: Array) -> None:
        self._gaps = gaps
        counts = gaps.sum(axis=1)
        self._common: list[Array] = []
        #: The multiplications that one round of inverses takes.
        self.work = 0.0
        if len(gaps) and np.mean(counts**3.0) > _WORTH_SORTING:
            packed = np.ascontiguousarray(np.packbits(gaps, axis=1))
            kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
            is_common = (np.bincount(kinds)[kinds] - 1) * counts**3.0 > _WORTH_SHARING
            self._common = _alike(np.flatnonzero(is_common), kinds)
            self.work = sum(
                counts[rows[0]] ** 2.0 * (counts[rows[0]] + len(rows)) for rows in self._common
            )
            counts = np.where(is_common, 0, counts)
        self._batches = _alike(np.flatnonzero(counts), counts)
        self.work = 2 * (self.work + float((counts**3.0).sum()))

    def fill(self, centred: Array, precision: Array, weights: Array | None = None) -> Array:
        """Fill the gaps, which hold 0. With weights, return the sum of the rows' uncertainties."""
        n = len(precision)
        gaps = self._gaps
        uncertainty = np.zeros(n * n if weights is not None else 0)
        pulls = mm(centred, precision)
        flat = precision.ravel(order="K")
        for rows in self._common:
            columns: Array = np.flatnonzero(gaps[rows[0]])
            inverse = inverse_covariance(precision[np.ix_(columns, columns)], TINY)
            centred[np.ix_(rows, columns)] = -mm(pulls[np.ix_(rows, columns)], inverse)
            if weights is not None:
                uncertainty[columns[:, None] * n + columns] += inverse * weights[rows].sum()
        for alike in self._batches:
            count = int(gaps[alike[0]].sum())
            for part in slices(len(alike), max(2**20 // count**2, 1)):
                rows = alike[part]
                columns = np.flatnonzero(gaps[rows]).reshape(-1, count) % n
                places = columns[:, :, None] * n + columns[:, None]
                pull = pulls[rows[:, None], columns][:, :, None]
                if weights is None:
                    centred[rows[:, None], columns] = -np.linalg.solve(flat.take(places), pull)[
                        :, :, 0
                    ]
                    continue
                inverse = np.linalg.inv(flat.take(places))
                centred[rows[:, None], columns] = -(inverse @ pull)[:, :, 0]
                np.add.at(
                    uncertainty, places.ravel(), (inverse * weights[rows, None, None]).ravel()
                )
        return uncertainty


def _alike(rows: Array, keys: Array) -> list[Array]:
    rows = rows[np.argsort(keys[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(keys[rows])) + 1) if len(rows) else []


def fill(centred: Array, gaps: Array, precision: Array) -> None:
    Gaps(gaps).fill(centred, precision)


def estimated(numbers: Array, gaps: Array, weights: Array, n_for_each: float) -> GapModel:
    """From a sample whose gaps hold 0. The table has `n_for_each` rows for each of these."""
    m, n = numbers.shape
    work = Gaps(gaps).work
    if work * n_for_each > _MOST_WORK:
        raise ValueError(
            f"The rows have up to {gaps.sum(axis=1).max():,} gaps each after encoding, too many to "
            "estimate. Drop the emptiest columns, use a sample of the rows, or fill the gaps first."
        )
    n_rounds = np.clip(_WORK / (work + 3.0 * m * n * n + 5.0 * n**3), _FEWEST_ROUNDS, _MOST_ROUNDS)
    return GapModel(*_rounds(numbers, gaps, weights, effective_rows(weights, m), int(n_rounds)))


def relate_thin_columns(
    mean: Array, covariance: Array, thin: Array, others: Array, sample: tuple[Array, Array, Array]
) -> list[int]:
    """Too few values for a regression on all columns can still show a copy, or a short sum.

    It corrects the moments of the columns that do, and returns those.
    """
    numbers, gaps, weights = sample
    related = []
    for j in thin.tolist() if len(others) else ():
        is_known = ~gaps[:, j]
        if (n_rows := effective_rows(weights[is_known], 0)) < _ROWS_FOR_EACH_TERM:
            continue
        shares = weights[is_known] / weights[is_known].sum()
        block = numbers[np.ix_(is_known, np.append(others, j))]
        block = (block - (means := mm(shares, block))) * np.sqrt(shares)[:, None]
        terms = _few_best(block, min(_MOST_TERMS, n_rows // _ROWS_FOR_EACH_TERM))
        slopes = np.linalg.lstsq(block[:, terms], block[:, -1])[0]
        left = blas.squared_norm(block[:, -1] - block[:, terms] @ slopes)
        if left < _THIN_SHARE * blas.squared_norm(block[:, -1]):
            row = slopes @ covariance[others[terms]]
            row[j] = row[others[terms]] @ slopes + left
            covariance[j] = row
            covariance[:, j] = row
            mean[j] = means[-1] + slopes @ (mean[others[terms]] - means[terms])
            related.append(j)
    return related


def _few_best(block: Array, count: int) -> list[int]:
    """Columns for the last one, each of which explains a quarter of what is left."""
    left = block.copy()
    floors = JITTER * blas.squared_norms(block) + np.finfo(float).tiny
    terms: list[int] = []
    while len(terms) < count and (error := blas.squared_norm(left[:, -1])) > floors[-1]:
        gains = (mm(left[:, -1], left) ** 2 / np.maximum(blas.squared_norms(left), floors))[:-1]
        if gains.max() < error / 4:
            break
        terms.append(best := int(gains.argmax()))
        direction = left[:, [best]] / blas.squared_norm(left[:, best]) ** 0.5
        left -= direction * mm(direction.T, left)
    return terms


def _rounds(
    numbers: Array, gaps: Array, weights: Array, n_rows: float, n_rounds: int
) -> tuple[Array, Array, float, Array]:
    """The mean, the covariance, the ridge, and the part of the covariance that is uncertainty."""
    n = numbers.shape[1]
    has_gaps = gaps.any(axis=1)
    complete = Sums.empty(n)
    complete.add(numbers[~has_gaps] if has_gaps.any() else numbers, weights[~has_gaps])
    numbers = numbers[has_gaps]
    gaps = gaps[has_gaps]
    weights = weights[has_gaps]

    def with_rows(filled: Array) -> tuple[Array, Array]:
        sums = copy.deepcopy(complete)
        sums.add(filled, weights)
        return sums.mean, sums.covariance()

    mean, covariance = with_rows(numbers)
    ridge = _LEAST_RIDGE
    uncertainty = np.zeros((n, n))
    if not has_gaps.any():
        return mean, covariance, ridge, uncertainty
    patterns = Gaps(gaps)
    total = complete.weight + weights.sum()
    before = np.zeros(n)
    missing = mm(weights, gaps.astype(np.float64)) / total
    covariance[range(n), range(n)] /= 1 - missing
    with stage("estimating gaps", n_rounds) as advance:
        for round_number in range(n_rounds):
            if round_number % 3 == 0 or len(covariance) <= _SMALL:
                ridge = _ridge(covariance, n_rows)
            precision = inverse_covariance(covariance, ridge)
            variances = _variances(covariance)
            centred = np.where(gaps, 0, numbers - mean)
            uncertainty = patterns.fill(centred, precision, weights).reshape(n, n) / total
            uncertainty[range(n), range(n)] -= missing * ridge * variances
            mean, covariance = with_rows(centred + mean)
            covariance += uncertainty
            advance(1)
            unexplained = 1 / (precision.diagonal() * variances) + LEAST_PENALTY
            # A column with few values moves slowly, and has further to go than its step shows.
            if (np.abs(unexplained - before) <= _SETTLED * unexplained * (1 - missing)).all():
                break
            before = unexplained
    return mean, covariance, ridge, uncertainty
