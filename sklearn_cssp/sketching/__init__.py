"""Sketches: random matrices that compress the rows of a matrix into a few."""

from .base import Sketch
from .factory import SKETCHES, make_sketch
from .gaussian import GaussianSketch
from .range_finder import Range, range_finder
from .sparse_sign import SparseSignSketch
from .srft import SRFTSketch
from .srht import SRHTSketch
from .uniform import UniformSketch

__all__ = [
    "SKETCHES",
    "GaussianSketch",
    "Range",
    "SRFTSketch",
    "SRHTSketch",
    "Sketch",
    "SparseSignSketch",
    "UniformSketch",
    "make_sketch",
    "range_finder",
]

Range.__module__ = __name__  # the name under which it is pickled
