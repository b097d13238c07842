"""Sensors for the discrete empirical interpolation method."""
