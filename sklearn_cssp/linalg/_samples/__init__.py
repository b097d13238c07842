"""Choosing representative rows, in the data's own space or in a kernel's."""

from .selection import SampleFit, fit_samples
from .spaces import KernelSpace, PlainSpace, Space

__all__ = ["KernelSpace", "PlainSpace", "SampleFit", "Space", "fit_samples"]
