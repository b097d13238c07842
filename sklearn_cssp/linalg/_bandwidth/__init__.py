"""A kernel from the user's arguments, with a gamma for each feature learnt from y."""

from .observations import Observations, distinct_rows
from .recipe import KernelRecipe

__all__ = ["KernelRecipe", "Observations", "distinct_rows"]
