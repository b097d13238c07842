"""y, read once: its kind, its gaps, and the columns that a choice is to reconstruct."""

from .encoding import TargetMatrix, completed, encoded, gap_patterns, with_targets
from .reading import (
    TARGET_TYPES,
    Predictors,
    Supervision,
    Target,
    Targets,
    classes_for_models,
    columns_of,
    gaps_of,
    gathered_columns,
    read_y,
    strata_of,
)

__all__ = [
    "TARGET_TYPES",
    "Predictors",
    "Supervision",
    "Target",
    "TargetMatrix",
    "Targets",
    "classes_for_models",
    "columns_of",
    "completed",
    "encoded",
    "gap_patterns",
    "gaps_of",
    "gathered_columns",
    "read_y",
    "strata_of",
    "with_targets",
]
