"""Weights under which the trace error is that of the typical rows.

Row i adds up to Kᵢᵢ to the trace error. Under a polynomial kernel that is thousands of times more
for a few extreme rows than for the rest, so the landmarks go to those rows and explain nothing
else. Let sᵢ be Kᵢᵢ over its median. The default search weighs row i by

    tᵢ / sᵢ,   where   tᵢ = dᵢ / sᵢ   and   dᵢ = mean over the rows j of Kᵢⱼ² / (Kᵢᵢ Kⱼⱼ).

Dividing by sᵢ makes a row count by the share of it that is missed. The typicality tᵢ is small for a
row that is long, or whose density dᵢ shows that it resembles no other. Both factors were chosen by
the test score of ridge regression behind the features.

Where labels choose the landmarks, they say which rows matter. Only the long rows, whose leverage
would rule the fit, are then weighed down, by `min(1, 3 / sᵢ)`.
"""

import numpy as np

from ..._numeric import blas
from ..._numeric.blas import Array, mm
from ..._numeric.memory import block_length, slices
from ...matrices import Matrix
from ...matrices.weights import weighted_median
from .problem import KernelProblem

# The rows j from which the density is estimated. Each costs a column of the kernel.
_N_REFERENCES = 64
# A diagonal that stays within this factor is left as it is.
_NEARLY_CONSTANT = 1.1
# sᵢ counts as at least this, so that rows near zero neither attract landmarks nor magnify rounding.
_LEAST_SIZE = 0.25
# tᵢ counts as at least this share of its mean, so that enough landmarks still reproduce every row.
_LEAST_TYPICALITY = 0.01
# With labels, a row keeps its full weight up to this sᵢ.
_LARGEST_SIZE_WITH_LABELS = 3


def typical_weights(problem: KernelProblem) -> Array | None:
    """Factors for the problem's weights, which keep their mean. None if the rows need none."""
    weights = np.ones(len(problem.diagonal)) if problem.weights is None else problem.weights
    diagonal = problem.diagonal.real.astype(np.float64) / weights
    # A row of zeros is reproduced by any landmarks, and says nothing about the others.
    # Rows that are nearly too short for their ratio to the longest to be a float count as zeros.
    shortest = float(np.finfo(problem.K.dtype).tiny) ** 0.8 * max(diagonal.max(), 0)
    rows = np.flatnonzero(diagonal > shortest)
    if len(rows) == 0 or diagonal.max() <= _NEARLY_CONSTANT * diagonal[rows].min():
        return None
    median = weighted_median(diagonal[rows], weights[rows])
    sizes = np.maximum(diagonal / median, _LEAST_SIZE)
    if problem.ridge is not None:
        factors = np.minimum(1, _LARGEST_SIZE_WITH_LABELS / sizes)
    else:
        references = rows[_spread_by_size(sizes[rows], weights[rows])]
        lengths = np.sqrt(sizes * weights) * median**0.5
        typicality = _density(problem.K, lengths, references) / sizes
        typicality /= np.average(typicality[rows], weights=weights[rows]) or 1.0
        factors = np.maximum(typicality, _LEAST_TYPICALITY) / sizes
    return factors / np.average(factors, weights=weights)


def _spread_by_size(sizes: Array, weights: Array) -> Array:
    """A stratified sample with replacement, in which a weight of 3 is exactly three copies."""
    # In single precision, rounding does not decide the order of equal sizes.
    order = np.argsort(np.log1p(sizes).astype(np.float32), kind="stable")
    offsets = np.random.default_rng(0).random(_N_REFERENCES)
    quantiles = (np.arange(_N_REFERENCES) + offsets) / _N_REFERENCES
    cumulative = np.cumsum(weights[order])
    return order[np.searchsorted(cumulative, quantiles * cumulative[-1])]


def _density(K: Matrix, lengths: Array, references: Array) -> Array:
    """The sum of each row's squared cosines with the references, but for the largest.

    The largest is left out because a row that is a reference would otherwise vouch for itself.
    """
    references, repeats = np.unique(references, return_counts=True)
    density = np.empty(len(lengths))
    for part in slices(len(lengths), block_length(8 * len(references), 2**22)):
        block = K.block(references, np.arange(part.start, part.stop))
        squares = blas.abs2(block / lengths[references, None] / lengths[part])
        density[part] = mm(repeats.astype(np.float64), squares) - squares.max(axis=0)
    return density
