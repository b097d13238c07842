"""What the user is told of a table: the fields of its report, and warnings of doubtful guesses."""

from .choice_doubts import warn_of_choice, warn_of_drops
from .findings import findings
from .reading_doubts import warn_of_reading

__all__ = ["findings", "warn_of_choice", "warn_of_drops", "warn_of_reading"]
