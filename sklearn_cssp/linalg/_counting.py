"""How many columns: the search for a tolerance, and the warnings about counts."""

import warnings
from collections.abc import Callable
from typing import Protocol, TypeVar

from sklearn.exceptions import ConvergenceWarning

from .._progress import report
from ..exceptions import RankWarning

_FIRST_COUNT = 8


class Attempt(Protocol):
    @property
    def error(self) -> float: ...
    @property
    def is_exhausted(self) -> bool: ...


Fit = TypeVar("Fit", bound=Attempt)


def fewest(
    attempt: Callable[[int], Fit],
    tol: float,
    least: int,
    most: int,
    shorten: Callable[[Fit, int], tuple[Fit, int]] | None = None,
    nested: bool = False,
) -> tuple[Fit, int]:
    """The fit of the smallest count found with `error <= tol`, or else of the last one tried.

    `shorten` cuts a fit that is good enough down to a leading part that still is.
    """
    failed, count = least - 1, min(max(least, _FIRST_COUNT), most)
    while True:
        fit = attempt(count)
        report(f"{count} components leave an error of {fit.error:.3g}")
        if fit.error <= tol:
            break
        if count == most or fit.is_exhausted:
            return fit, count
        failed, count = count, min(2 * count, most)
    if shorten is not None:
        fit, count = shorten(fit, count)
    # A leading part is nearly as good as a run of its own, so the answer is then close below.
    stride = 1 if shorten is not None else most
    while not nested and count - failed > 1:
        trial_count = max(count - stride, (count + failed) // 2)
        trial = attempt(trial_count)
        report(f"{trial_count} components leave an error of {trial.error:.3g}")
        if trial.error > tol:
            failed = trial_count
        else:
            fit, count = (trial, trial_count) if shorten is None else shorten(trial, trial_count)
            stride *= 2
    return fit, count


def clip_count(count: int | None, available: int, what: str = "columns") -> int | None:
    if count is not None and count > available:
        warnings.warn(
            f"Asked for {count} {what}, but there are only {available} to choose from. "
            f"Using all {available}.",
            UserWarning,
            stacklevel=4,
        )
        return available
    return None if count is None else int(count)


def warn_if_dependent(count: int, rank: int, what: str = "columns") -> None:
    if rank < count:
        warnings.warn(
            f"The numerical rank is {rank}, so only {rank} of the {count} {what} are independent. "
            "The others add nothing; ask for fewer, or use tol.",
            RankWarning,
            stacklevel=4,
        )


def warn_if_missed(error: float, tol: float, rounding: float) -> None:
    if error > max(tol, rounding):
        warnings.warn(
            f"tol={tol:g} was not reached: no further column that may be chosen lowers the "
            f"error of {error:.3g}. Raise tol, allow more columns or try another method.",
            ConvergenceWarning,
            stacklevel=4,
        )
