"""Sensors for the discrete empirical interpolation method."""

from .sensors import fit_sensors

__all__ = ["fit_sensors"]
