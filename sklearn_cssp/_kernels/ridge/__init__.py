"""Kernel ridge regression on m landmarks, without the matrix of features.

With K_nm the kernel between the rows and the landmarks, K_mm that among the landmarks, and W the
diagonal matrix of the rows' weights, the coefficients c and the intercept b minimise

    ‖W^½ (y - K_nm c - b)‖² + alpha cᵀ K_mm c.

This is the estimator of Rudi, Camoriano and Rosasco, "Less is more: Nyström computational
regularization". With K_mm = RᵀR it is plain ridge regression on the features Z = K_nm R⁻¹. A
*model* is one column of coefficients, with the intercept last.
"""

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
