"""The covariance of a table with gaps, by expectation maximisation under a Gaussian model.

Each round fills every gap with its regression on the rest of its row, and adds the uncertainty
of that to the covariance. See Schneider, "Analysis of incomplete climate data", 2001.
"""

import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh

from .._numeric import blas
from .._numeric.blas import Array, lapack, mm
from .._numeric.memory import block_length, slices
from .._numeric.precision import FORMULA_ROUNDING, JITTER, LEAST_PENALTY
from .._progress import stage
from ..linalg._core.moments import Sums
from ..matrices.weights import effective_rows
from .encoding import Encoding

# The rounds run on this many rows, or on 8 for each column; one last pass reads all the others.
_SAMPLE_ROWS = 10_000
_FEWEST_ROUNDS, _MOST_ROUNDS = 4, 60
# Multiplications: what all rounds together should take, and what one pass may.
_WORK, _MOST_WORK = 1e11, 2e13
# The rounds end when no column's variance given the others changes by more than this share.
_SETTLED = 0.01
_LEAST_RIDGE = JITTER
# Up to this many columns, the ridge's eigenvalues are cheap enough for every round.
_SMALL = 150
# A column with very few values is related to a few others only, and only if they leave this share.
_MOST_TERMS, _ROWS_FOR_EACH_TERM, _THIN_SHARE = 3, 15, 0.1


@dataclass(frozen=True)
class Moments:
    """Of the encoded columns, followed by the targets."""

    mean: Array
    covariance: Array
    #: The share of each column's variance that was added to its diagonal for the regressions.
    ridge: float
    #: Columns with too few values for a regression, whose gaps keep the mean.
    is_thin: Array
    #: Some of the rows, ascending.
    sample: Array

    def filled(self, numbers: Array, gaps: Array, columns: Array) -> Array:
        """These columns about their means, with their gaps estimated from each other alone."""
        gaps = gaps[:, columns]
        centred = np.where(gaps, 0, numbers[:, columns] - self.mean[columns])
        if (gaps := gaps & ~self.is_thin[columns]).any():
            _fill(centred, gaps, _precision(self.covariance[np.ix_(columns, columns)], self.ridge))
        return centred


def _variances(covariance: Array) -> Array:
    return np.where(covariance.diagonal() > FORMULA_ROUNDING, covariance.diagonal(), 1.0)


def _precision(covariance: Array, ridge: float) -> Array:
    while True:
        factor, failed = lapack("potrf", covariance.dtype)(
            covariance + np.diag(ridge * _variances(covariance))
        )
        if not failed:
            return blas.mirrored(lapack("potri", factor.dtype)(factor)[0])
        ridge *= 10


def _ridge(covariance: Array, n_rows: float) -> float:
    """A typical eigenvalue, scaled down as the rows come to outnumber the columns."""
    lengths, n = np.sqrt(_variances(covariance)), len(covariance)
    values = eigvalsh(covariance / lengths / lengths[:, None], check_finite=False)
    typical = np.median(values[-int(np.clip(n_rows - 1, 1, n)) :])
    return max(float(typical) * min(n / n_rows, 1) ** 3, _LEAST_RIDGE)


def _fill(centred: Array, gaps: Array, precision: Array, weights: Array | None = None) -> Array:
    """Fill the gaps, which hold 0. With weights, return the sum of the rows' uncertainties."""
    n, counts = len(precision), gaps.sum(axis=1)
    order = np.argsort(counts, kind="stable")
    ends, uncertainty = (
        np.cumsum(np.bincount(counts)),
        np.zeros(n * n if weights is not None else 0),
    )
    pulls, flat = mm(centred, precision), precision.ravel(order="K")
    for count in (np.flatnonzero(np.diff(ends)) + 1).tolist():
        alike = order[ends[count - 1] : ends[count]]
        for part in slices(len(alike), max(2**20 // count**2, 1)):
            rows = alike[part]
            columns = np.flatnonzero(gaps[rows]).reshape(-1, count) % n
            places = columns[:, :, None] * n + columns[:, None]
            pull = pulls[rows[:, None], columns][:, :, None]
            if weights is None:
                centred[rows[:, None], columns] = -np.linalg.solve(flat.take(places), pull)[:, :, 0]
                continue
            inverse = np.linalg.inv(flat.take(places))
            centred[rows[:, None], columns] = -(inverse @ pull)[:, :, 0]
            np.add.at(uncertainty, places.ravel(), (inverse * weights[rows, None, None]).ravel())
    return uncertainty


def estimate_moments(
    encoding: Encoding, targets: Array, weights: Array | None, rng: np.random.Generator
) -> Moments:
    """The targets have no gaps."""
    m, n = encoding.n_rows, encoding.width + targets.shape[1]
    shares = np.ones(m) if weights is None else weights
    sample, size = np.flatnonzero(shares), max(_SAMPLE_ROWS, 8 * n)
    if is_sampled := len(sample) > 2 * size:
        sample = np.sort(rng.choice(sample, size, replace=False))
    numbers, gaps = encoding.block(sample, targets)
    n_rows = effective_rows(shares[sample], len(sample))
    known = 1 - mm(shares[sample], gaps.astype(np.float64)) / shares[sample].sum()
    is_thin = (known < 0.5) & (known * n_rows < 2 * n)
    thin_gaps, gaps[:, is_thin] = gaps[:, is_thin], False
    work = 2 * float((gaps.sum(axis=1, dtype=np.float64) ** 3).sum())
    if work * np.count_nonzero(shares) / len(sample) > _MOST_WORK:
        raise ValueError(
            f"The rows have up to {gaps.sum(axis=1).max():,} gaps each after encoding, too many to "
            "estimate. Drop the emptiest columns, use a sample of the rows, or fill the gaps first."
        )
    n_rounds = int(
        np.clip(
            _WORK / (work + 3.0 * len(sample) * n * n + 5.0 * n**3), _FEWEST_ROUNDS, _MOST_ROUNDS
        )
    )
    mean, covariance, ridge, uncertainty = _rounds(numbers, gaps, shares[sample], n_rows, n_rounds)
    if is_sampled:
        sums, precision = Sums.empty(n), _precision(covariance, ridge)
        with stage("reading rows", m) as advance:
            for part in slices(m, max(block_length(8 * n), 256)):
                centred, gaps = encoding.block(part, targets)
                centred -= mean
                if gaps.any():
                    np.putmask(centred.T, gaps.T, 0)
                    gaps[:, is_thin] = False
                    _fill(centred, np.ascontiguousarray(gaps), precision)
                sums.add(centred, shares[part])
                advance(len(centred))
        mean, covariance = mean + sums.mean, sums.covariance() + uncertainty
    moments = Moments(mean, covariance, ridge, is_thin, sample)
    if is_thin.any():
        _relate_thin_columns(moments, encoding, numbers, thin_gaps, shares[sample])
    return moments


def _relate_thin_columns(
    moments: Moments, encoding: Encoding, numbers: Array, gaps: Array, weights: Array
) -> None:
    """Too few values for a regression on all columns can still show a copy, or a short sum."""
    covariance, thin = moments.covariance, np.flatnonzero(moments.is_thin)
    singles = (np.cumsum(encoding.widths) - 1)[encoding.widths == 1]
    others = np.flatnonzero(~moments.is_thin[: encoding.width])
    for j, is_known in zip(thin, ~gaps.T, strict=True):
        if j not in singles or not len(others) or is_known.sum() < _ROWS_FOR_EACH_TERM:
            continue
        shares = weights[is_known] / weights[is_known].sum()
        block = numbers[np.ix_(is_known, np.append(others, j))]
        block = (block - (means := mm(shares, block))) * np.sqrt(shares)[:, None]
        terms = _few_best(block, min(_MOST_TERMS, is_known.sum() // _ROWS_FOR_EACH_TERM))
        slopes = np.linalg.lstsq(block[:, terms], block[:, -1])[0]
        left, total = (
            blas.squared_norm(block[:, -1] - block[:, terms] @ slopes),
            blas.squared_norm(block[:, -1]),
        )
        if left < _THIN_SHARE * total:
            row = slopes @ covariance[others[terms]]
            row[j] = row[others[terms]] @ slopes + left
            covariance[j], covariance[:, j], moments.is_thin[j] = row, row, False
            moments.mean[j] = means[-1] + slopes @ (moments.mean[others[terms]] - means[terms])


def _few_best(block: Array, count: int) -> list[int]:
    """Columns for the last one, each of which explains a quarter of what is left."""
    left, floors = block.copy(), JITTER * blas.squared_norms(block) + np.finfo(float).tiny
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
    n, has_gaps = numbers.shape[1], gaps.any(axis=1)
    complete = Sums.empty(n)
    complete.add(numbers[~has_gaps] if has_gaps.any() else numbers, weights[~has_gaps])
    numbers, gaps, weights = numbers[has_gaps], gaps[has_gaps], weights[has_gaps]

    def with_rows(filled: Array) -> tuple[Array, Array]:
        sums = copy.deepcopy(complete)
        sums.add(filled, weights)
        return sums.mean, sums.covariance()

    (mean, covariance), ridge, uncertainty = with_rows(numbers), _LEAST_RIDGE, np.zeros((n, n))
    if not has_gaps.any():
        return mean, covariance, ridge, uncertainty
    total, before = complete.weight + weights.sum(), np.zeros(n)
    missing = mm(weights, gaps.astype(np.float64)) / total
    covariance[range(n), range(n)] /= 1 - missing
    with stage("estimating gaps", n_rounds) as advance:
        for round_number in range(n_rounds):
            if round_number % 3 == 0 or len(covariance) <= _SMALL:
                ridge = _ridge(covariance, n_rows)
            precision, variances = _precision(covariance, ridge), _variances(covariance)
            centred = np.where(gaps, 0, numbers - mean)
            uncertainty = _fill(centred, gaps, precision, weights).reshape(n, n) / total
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
