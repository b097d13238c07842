"""All of `TableSelector` below the estimator: from a table as it is to a choice of its columns."""

from .coders import LevelRule
from .fit import TableFit, as_numbers
from .held_out import Rebuilder
from .rows import as_table
from .table import Table, read_table

__all__ = ["LevelRule", "Rebuilder", "Table", "TableFit", "as_numbers", "as_table", "read_table"]
