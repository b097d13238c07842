"""A kernel from the user's arguments, with a gamma for each feature learnt from y."""

from .distinct_rows import DistinctRows
from .rare_rows import SAMPLE_ROWS, sampled_rows
from .recipe import KernelRecipe

__all__ = ["SAMPLE_ROWS", "DistinctRows", "KernelRecipe", "sampled_rows"]
