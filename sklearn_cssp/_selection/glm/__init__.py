"""Choosing columns for the loss of the model behind them."""

from .choice import LossChoice
from .design import Design
from .held_out import explained_deviances
from .naming import LOSSES, PRESUMED_TYPES, resolved_loss
from .targets import GLMTargets

__all__ = [
    "LOSSES",
    "PRESUMED_TYPES",
    "Design",
    "GLMTargets",
    "LossChoice",
    "explained_deviances",
    "resolved_loss",
]
