"""The trace error: the share of a kernel's diagonal that the features do not reproduce."""

import numpy as np

from ...matrices import blas
from ...matrices.blas import Array


def trace_sums(diagonal: Array, features: Array) -> Array:
    """Each feature's squared norm, the trace that all leave, and the whole trace.

    They add up over blocks of rows. Magnitudes keep an overshoot from hiding an error.
    """
    diagonal = diagonal.real.astype(np.float64)
    left = np.abs(diagonal - blas.squared_norms(features.T)).sum()
    return np.append(blas.squared_norms(features), [left, np.abs(diagonal).sum()])


def trace_errors(energies: Array, left: float, trace: float) -> Array:
    """The relative error after each feature, from their squared norms and what all leave."""
    return (left + blas.tail_sums(energies[1:])) / (trace or 1.0)


def trace_error(diagonal: Array, features: Array) -> float:
    sums = trace_sums(diagonal, features)
    return float(trace_errors(sums[:-2], *sums[-2:])[-1])
