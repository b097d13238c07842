"""Plots of fitted estimators, in the manner of scikit-learn's displays. Needs matplotlib."""

from .choices import LandmarkDisplay, SelectedColumnsDisplay
from .curves import ErrorCurveDisplay, SubsetSearchDisplay
from .table import TableReportDisplay

__all__ = [
    "ErrorCurveDisplay",
    "LandmarkDisplay",
    "SelectedColumnsDisplay",
    "SubsetSearchDisplay",
    "TableReportDisplay",
]
