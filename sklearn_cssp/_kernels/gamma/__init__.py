"""A kernel from the user's arguments, with a gamma for each feature learnt from y."""

from .observations import Observations
from .rare_rows import favours_of
from .recipe import KernelRecipe

__all__ = ["KernelRecipe", "Observations", "favours_of"]
