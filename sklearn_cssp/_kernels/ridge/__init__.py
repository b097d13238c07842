"""Kernel ridge regression on landmarks, without the matrix of features."""

from .calibration import probabilities
from .fit import RidgeFit, RidgeRequest, fit_ridge, predictions
from .solution import SOLVERS, Solver

__all__ = [
    "SOLVERS",
    "RidgeFit",
    "RidgeRequest",
    "Solver",
    "fit_ridge",
    "predictions",
    "probabilities",
]
