"""Which counts to try, and which of them to choose from their scores."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from ..._checks import is_integer
from ..._numeric import precision
from ..._numeric.blas import Array
from ..._selection.columns import checked_counts
from ..._warn import listed, warn

# By default, this many counts are tried: every small one, and then ever wider steps.
_N_COUNTS = 40
# While the largest is the best, the range is doubled with this many more. Each time costs more
# than all the counts before.
_N_FURTHER_COUNTS = 6
MOST_DOUBLINGS = 2
# A score near zero is a difference of larger numbers, and has the rounding of this share of those.
_LEAST_SHARE_OF_SIZE = 0.01


def given_counts(given: Any, most: int) -> list[int]:
    """The user's counts, ascending, and none above `most`."""
    if isinstance(given, range) and len(given) > most:  # it may be too long to list
        ascending = given if given.step > 0 else given[::-1]
        given = [*ascending[:most], ascending[-1]]
    counts = checked_counts([given] if is_integer(given) else given, "n_components")
    if max(counts) > most:
        warn(
            f"n_components goes up to {max(counts)}, but a fold has only {most} to choose "
            "from. Trying no more than that."
        )
    return sorted({min(count, most) for count in counts})


def spread_counts(least: int, most: int, n_counts: int = _N_COUNTS) -> list[int]:
    """At most `n_counts` counts, in steps of one at first and then in a geometric series."""
    counts = [least]
    while counts[-1] < most:
        ratio = (most / counts[-1]) ** (1 / max(n_counts - len(counts), 1))
        counts.append(max(round(counts[-1] * ratio), counts[-1] + 1))
    return counts


def further_counts(largest: int, most: int) -> list[int]:
    return spread_counts(largest, min(2 * largest, most), _N_FURTHER_COUNTS + 1)[1:]


def deviations(scores: Array) -> Any:
    """The standard deviation of each column, taken in a unit in which no square overflows."""
    with np.errstate(invalid="ignore"):
        unit = np.ldexp(1.0, np.frexp(np.abs(scores).max(axis=0))[1] - 1)
        return (scores / unit).std(axis=0) * unit


def standard_errors(scores: Array) -> Any:
    """The standard error of each count's mean score, from a row of scores for each fold."""
    return deviations(scores) / np.sqrt(max(len(scores) - 1, 1))


def _means(scores: Array) -> tuple[Array, Array]:
    """Each count's mean score; and those means with minus infinity for NaN, to rank them by."""
    with np.errstate(invalid="ignore"):
        means = scores.mean(axis=0)
    return means, np.where(np.isnan(means), -np.inf, means)


def chosen_index(scores: Array, rule: str, *, is_relative: bool) -> int:
    """The first count whose mean score is the best, or under "one_se" within a standard error.

    `is_relative` says that the scores are shares, whose rounding is that of 1.
    """
    ranked = _means(scores)[1]
    best = int(ranked.argmax())
    if not np.isfinite(ranked[best]):
        return best
    # Scores that differ by rounding alone, as they do past the rank, count as equal.
    size = 1.0 if is_relative else abs(ranked[np.isfinite(ranked)][0])
    margin = precision.SUM_ROUNDING * max(abs(ranked[best]), _LEAST_SHARE_OF_SIZE * size)
    if rule == "one_se":
        margin += standard_errors(scores[:, best])
    return int(np.argmax(ranked >= ranked[best] - margin))


def results_of(counts: list[int], scores: Array) -> dict[str, Array]:
    """`cv_results_`, from a row of scores for each fold."""
    means, ranked = _means(scores)
    if ranked.max() == -np.inf:
        raise ValueError(
            "Every count has a score of NaN or minus infinity in some fold. Check scoring and cv."
        )
    odd = np.flatnonzero(~np.isfinite(means))
    if len(odd):
        warn(
            f"The counts {listed(counts[i] for i in odd)} have a score that is not finite in some "
            "fold. NaN and minus infinity rule a count out."
        )
    return {
        "n_components": np.array(counts),
        "mean_test_score": means,
        "std_test_score": deviations(scores),
        "rank_test_score": rankdata(-ranked, method="min").astype(np.int32),
        **{f"split{i}_test_score": row for i, row in enumerate(scores)},
    }
