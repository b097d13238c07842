"""A kernel from the user's arguments, with a gamma for each feature learnt from y."""

from .distinct_rows import DistinctRows
from .rare_rows import favours_of
from .recipe import KernelRecipe

__all__ = ["DistinctRows", "KernelRecipe", "favours_of"]
