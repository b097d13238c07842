"""How many columns: the search for a tolerance, and the warnings about counts."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from sklearn.exceptions import ConvergenceWarning

from ..._progress import report
from ..._warn import warn
from ...exceptions import RankWarning

_FIRST_COUNT = 8


class Attempt(Protocol):
    @property
    def error(self) -> float: ...
    @property
    def is_exhausted(self) -> bool: ...


Fit = TypeVar("Fit", bound=Attempt)


def search_smallest_count(
    attempt: Callable[[int], Fit],
    tol: float,
    counts: tuple[int, int],
    limit: int | None,
    rounding: float,
    shorten: Callable[[Fit, float], tuple[Fit, int]] | None = None,
    nested: bool = False,
) -> Fit:
    """The fit of the smallest count found with `error <= tol`, from the least to the most `counts`.

    It stops quietly at the user's `limit`. Where `tol` is out of reach, it warns, and finds the
    smallest count within `rounding` of the best error. `shorten` cuts a fit down to the first
    pivots that reach an error.
    """
    least, most = counts
    fits: dict[int, Fit] = {}

    def error_with(count: int) -> float:
        fits[count] = attempt(count)
        report(f"{count} components leave an error of {fits[count].error:.3g}")
        return fits[count].error

    count, was_exhausted = min(max(least, _FIRST_COUNT), most), False
    while error_with(count) > tol:
        if count == limit and not fits[count].is_exhausted:
            return fits[count]
        # One exhausted fit may only have chosen badly, so it takes two to give up.
        if count == most or (was_exhausted and fits[count].is_exhausted):
            best = min(fit.error for fit in fits.values())
            warn_if_missed(best, tol, rounding)
            tol = best + rounding
            break
        count, was_exhausted = min(2 * count, most), fits[count].is_exhausted
    if fits[count].is_exhausted:  # a dependent column is not worth what it saves in rounding
        tol = max(tol, rounding)
    count = min(tried for tried, fit in fits.items() if fit.error <= tol)
    failed = max([least - 1, *(tried for tried in fits if tried < count)])
    fit, count = (fits[count], count) if shorten is None else shorten(fits[count], tol)

    # A leading part is nearly as good as a run of its own, so the answer is then close below.
    stride = 1 if shorten is not None else most
    while not nested and count - failed > 1:
        fits.clear()
        trial = max(count - stride, (count + failed) // 2)
        if error_with(trial) > tol:
            failed = trial
        else:
            fit, count = (fits[trial], trial) if shorten is None else shorten(fits[trial], tol)
            stride *= 2
    return fit


def clip_count(count: int | None, available: int, what: str = "columns") -> int | None:
    if count is not None and count > available:
        warn(
            f"Asked for {count} {what}, but there are only {available} to choose from. "
            f"Using all {available}.",
        )
        return available
    return None if count is None else int(count)


def warn_if_dependent(count: int, rank: int, what: str = "columns") -> None:
    if rank < count:
        warn(
            f"The numerical rank is {rank}, so only {rank} of the {count} {what} are independent. "
            "The others add nothing; ask for fewer, or use tol.",
            RankWarning,
        )


def warn_if_missed(error: float, tol: float, rounding: float) -> None:
    if error > max(tol, rounding):
        warn(
            f"tol={tol:g} was not reached: the least error found is {error:.3g}. Raise tol, lift "
            "the other limits on the choice, or try another method.",
            ConvergenceWarning,
        )
