"""The trace error: the share of a kernel's diagonal that the features do not reproduce.

With zᵢ the features of row i and wᵢ its weight, it is `Σ wᵢ |Kᵢᵢ - ‖zᵢ‖²| / Σ wᵢ |Kᵢᵢ|`.
"""

import numpy as np

from ..._numeric import blas
from ..._numeric.blas import Array


def trace_sums(diagonal: Array, features: Array, weights: Array | None = None) -> Array:
    """Each feature's squared norm, the trace that all leave, and the whole trace.

    They add up over blocks of rows. Magnitudes keep an overshoot from hiding an error.
    """
    diagonal = diagonal.real.astype(np.float64)
    if weights is not None:
        diagonal = diagonal * weights
        features = features * np.sqrt(weights)[:, None]
    left = np.abs(diagonal - blas.squared_norms(features.T)).sum()
    return np.append(blas.squared_norms(features), [left, np.abs(diagonal).sum()])


def trace_errors(energies: Array, left: float, trace: float) -> Array:
    """The relative error after each feature, from their squared norms and what all leave."""
    return (left + blas.tail_sums(energies[1:])) / (trace or 1.0)


def trace_curve(diagonal: Array, features: Array, weights: Array | None = None) -> Array:
    """The relative trace error after each column of `features`."""
    sums = trace_sums(diagonal, features, weights)
    return trace_errors(sums[:-2], *sums[-2:])
