"""Choosing among a table's columns, from the covariance of the numbers that they are encoded as."""

from .counted import CountedChoice
from .explanation import Relations, relations
from .gram import TableGram
from .redundancy import Redundancy, without_redundancy

__all__ = [
    "CountedChoice",
    "Redundancy",
    "Relations",
    "TableGram",
    "relations",
    "without_redundancy",
]
