"""How many columns: the search for a tolerance, and the warnings about counts."""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from sklearn.exceptions import ConvergenceWarning

from .._numeric import precision
from .._progress import report
from .._warn import warn
from ..exceptions import RankWarning

_FIRST_COUNT = 8
# Counts that differ by this share are not worth another attempt.
_SAME_COUNT = 0.01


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


def refine_count(
    attempt: Callable[[int], Fit],
    tol: float,
    counts: tuple[int, int],
    guess: int,
    slope_of: Callable[[Fit], float],
) -> Fit:
    """The fit of about the smallest count with `error <= tol`, by secant steps from a guess.

    `slope_of` estimates by how much one more column lowers the error's logarithm. If the result
    misses `tol`, it has the most `counts`, or more columns would add nothing.
    """
    failed, enough = counts[0] - 1, counts[1] + 1
    count, best, earlier = min(max(guess, counts[0]), counts[1]), None, None
    while True:
        fit = attempt(count)
        report(f"{count} components leave an error of {fit.error:.3g}")
        excess = math.log(max(fit.error, precision.TINY) / max(tol, precision.TINY))
        if excess <= 0:
            enough, best = count, fit
        elif best is None and (count == counts[1] or fit.is_exhausted):
            return fit
        else:
            failed = count
        slope = slope_of(fit)
        if earlier and abs(count - earlier[0]) > 2:  # over fewer counts it would be noise
            slope = max((earlier[1] - excess) / (count - earlier[0]), slope / 4)
        step, earlier = (
            min(max(excess / max(slope, precision.TINY), -count / 2), count),
            (count, excess),
        )
        step = min(step, -1.0) if fit.is_exhausted and excess <= 0 else step
        slack = max(int(_SAME_COUNT * count), 1)
        if best is not None and (
            enough - failed <= slack or (excess <= 0 and step > 0.5 - slack - (slack > 1))
        ):
            return best
        # Where a few more columns do not matter, aim past the threshold, to land beyond it.
        count = min(max(count + math.ceil(step + (slack - 1) / 2), failed + 1), enough - 1)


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
