"""Choosing representative rows, in the data's own space or in a kernel's."""

from .selection import SampleFit, fit_samples
from .spaces import Distances, KernelSpace, PlainSpace, Space

__all__ = ["Distances", "KernelSpace", "PlainSpace", "SampleFit", "Space", "fit_samples"]
