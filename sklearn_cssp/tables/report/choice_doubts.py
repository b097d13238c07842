"""Warnings of a result that rests on a guess, on a handful of rows, or on chance."""

import numpy as np
from scipy.special import betaincc

from ..._containers.columns import less_origin
from ..._core import Goal
from ..._core.moments import Sums
from ..._numeric import blas
from ..._numeric.blas import Array, mm
from ..._numeric.precision import JITTER, TINY
from ..._warn import listed, warn
from ...matrices.weights import effective_rows
from ..coders import LevelCoder, NumberCoder, as_levels
from ..fit import TableFit
from ..identifiers import MEASURED, NAMED, NUMBERING
from ..selection.gram import swept

# A gain counts if it is this many times what a column of noise gains.
_BEYOND_CHANCE = 12
# A drop is doubtful if, but for some cause, this many times the allowed share were unexplained.
_DOUBTFUL = 3
# Or if unrelated columns would give as high an R² for some column this often.
_BY_CHANCE = 0.05
# Each costs a regression on the sample.
_MOST_SUSPECTS = 30


def _names(fit: TableFit, places: list[int]) -> str:
    return listed(fit.table.names[j] for j in places)


def _with_doubt(fit: TableFit, goal: Goal, *doubts: str) -> list[int]:
    """Those that the user has not settled."""
    found = [j for j, reading in enumerate(fit.table.readings) if reading.doubt in doubts]
    return np.setdiff1d(found, np.append(goal.included, goal.excluded)).astype(int).tolist()


def _as_number(fit: TableFit, j: int) -> Array:
    """An identifier on the sample, had it been read as one; centred, with 0 in its gaps."""
    column, profile = fit.table.sample.columns[j], fit.table.profiles[j]
    span = less_origin(np.array([profile.high]), profile.low)[0] or 1.0
    x = np.where(column.missing, 0, less_origin(column.values, profile.low) / span)
    weights = fit.moments.weights * ~column.missing
    return np.where(column.missing, 0, x - x @ weights / (weights.sum() or 1.0))


def _covariance(rows: Array, weights: Array) -> Array:
    sums = Sums.empty(rows.shape[1])
    sums.add(rows - np.average(rows, 0, weights), weights)
    return sums.covariance()


def _left_of_last(rows: Array, weights: Array) -> float:
    """The share of the last column that a regression on the others leaves."""
    covariance = _covariance(rows, weights)
    lengths = np.sqrt(np.maximum(covariance.diagonal(), TINY))
    return float(
        swept(covariance / lengths / lengths[:, None], np.arange(len(lengths) - 1))[-1, -1]
    )


def _warn_of_identifiers(
    fit: TableFit, as_identifiers: list[int], as_numbers: list[int], effect: str
) -> None:
    if as_identifiers:
        warn(
            f"The columns {_names(fit, as_identifiers)} look like row numbers or identifiers, so "
            f"they are not judged. As numbers they would be {effect}. Use include for one that is "
            "a real measurement, or exclude to say that it is not."
        )
    if as_numbers:
        warn(
            f"The columns {_names(fit, as_numbers)} are named like identifiers, but their values "
            "look like measurements and are used as such. Exclude them if they are identifiers."
        )


def warn_of_choice(fit: TableFit, kept: Array, goal: Goal, count: int) -> None:
    """Under a count: of columns that are seen in part or not at all, and would have been chosen."""
    encoding, moments = fit.encoding, fit.moments
    readings = fit.table.readings
    hidden = [
        j
        for j in _with_doubt(fit, goal, "", NAMED, NUMBERING)
        if readings[j].kind == "identifier" and fit.table.profiles[j].low is not None
    ]
    pooled = [
        j
        for j, coder in enumerate(encoding.coders)
        if isinstance(coder, LevelCoder) and coder.n_pooled > 1 and coder.shares[-1] > 0.5
        if goal.supervision and j not in kept and j not in goal.excluded
    ]
    measured = [j for j in _with_doubt(fit, goal, MEASURED) if j in kept]
    if not (hidden or pooled):
        return _warn_of_identifiers(fit, [], measured, "")
    chosen = np.flatnonzero(np.isin(encoding.owners, kept))
    weights = moments.weights
    roots = np.sqrt(weights / weights.sum())[:, None]
    aimed = slice(encoding.width, None) if goal.supervision else slice(encoding.width)
    targets = (moments.numbers[:, aimed] - moments.mean[aimed]) * roots
    rows = moments.filled(chosen) * roots
    n_rows = effective_rows(weights, len(weights))
    movable = [
        np.flatnonzero(encoding.owners[chosen] == j) for j in np.setdiff1d(kept, goal.included)
    ]
    has_room = goal.groups is None and len(kept) < count

    def losses(rows: Array, groups: list[Array]) -> tuple[list[float], Array]:
        """What the error would rise by without each group of the columns, and the residuals."""
        rows = rows / np.sqrt(np.maximum(blas.squared_norms(rows), TINY))
        inverse = -swept(blas.gram(rows), np.arange(rows.shape[1]))
        coefficients = mm(inverse, mm(rows.T, targets))
        own = [(coefficients[g], inverse[np.ix_(g, g)]) for g in groups]
        return [(b * np.linalg.solve(V, b)).sum() for b, V in own], targets - mm(rows, coefficients)

    def would_be_chosen(j: int) -> bool:
        number = _as_number(fit, j)[:, None] * roots
        (*others, own), left = losses(
            np.hstack([rows, number]), [*movable, np.array([len(chosen)])]
        )
        is_real = own > max(_BEYOND_CHANCE * blas.squared_norm(left) / n_rows, JITTER)
        return bool(is_real and own > (0 if has_room else min(others, default=np.inf)))

    _warn_of_identifiers(fit, [j for j in hidden if would_be_chosen(j)], measured, "chosen")
    others, left = losses(rows, movable)
    least = min(others, default=np.inf)
    if pooled := [
        j for j in pooled if _gain_of_levels(fit, j, left * roots, blas.squared_norm(left)) > least
    ]:
        warn(
            f"Most rows of the columns {_names(fit, pooled)} have levels that are pooled, and that "
            "predict y better than a chosen column. Raise max_categories or lower min_frequency, "
            "or replace them by numbers, for example with TargetEncoder."
        )


def _gain_of_levels(fit: TableFit, j: int, weighted: Array, error: float) -> float:
    """What all levels explain of the residuals, which are times their shares, less chance."""
    column = as_levels(fit.table.sample.columns[j])
    weights = fit.moments.weights
    shares = column.label_weights(weights) / weights.sum()
    between = sum(
        (column.label_weights(each)[shares > 0] ** 2 / shares[shares > 0]).sum()
        for each in weighted.T
    )
    n_levels = np.count_nonzero(shares)
    chance = (error - between) / max(effective_rows(weights, len(weights)) - int(n_levels), 1)
    gain = between - n_levels * chance
    return float(gain) if gain > 4 * (2 * n_levels) ** 0.5 * chance else 0.0


def warn_of_drops(fit: TableFit, report: dict[str, Array], goal: Goal, max_vif: float) -> None:
    """Where redundancy was dropped."""
    encoding = fit.encoding
    moments = fit.moments
    share = 1 / max_vif
    explaining = np.flatnonzero(~np.isnan(report["vif"]))
    basis = np.flatnonzero(np.isin(encoding.owners, explaining))
    dropped = np.flatnonzero(report["reason"] == "redundant").tolist()
    guessed = _with_doubt(fit, goal, NAMED, NUMBERING)[:_MOST_SUSPECTS]
    suspects = [j for j in dropped if j in moments.extremes][:_MOST_SUSPECTS]
    rows = moments.filled(basis) if guessed or suspects else moments.numbers[:0]
    involved = {*dropped, *report["explained_by"][dropped].ravel().tolist()}
    _warn_of_identifiers(
        fit,
        [
            j
            for j in guessed
            if _left_of_last(np.column_stack([rows, _as_number(fit, j)]), moments.weights) <= share
        ],
        [j for j in _with_doubt(fit, goal, MEASURED) if j in involved],
        "redundant with others",
    )
    if resting := [
        j
        for j in suspects
        if _left_without_extremes(fit, j, rows) > min(_DOUBTFUL * share, (1 + share) / 2)
    ]:
        positions = sorted({row for j in resting for row in moments.extremes[j].positions})
        warn(
            f"The columns {_names(fit, resting)} are redundant only because of extreme values in "
            f"some rows, at the positions {listed(positions)}. If those are totals, or codes such "
            "as -999, drop the rows or make gaps of them, and fit again."
        )
    if doubtful := [j for j in dropped if _may_be_chance(fit, report, j, share)]:
        warn(
            f"The table has too few rows for its columns ({fit.table.tally.observations:,} and "
            f"{encoding.width:,} after encoding, less any gaps), so {_names(fit, doubtful)} may be "
            "explained by accident, and dropped by chance. Pass n_components to keep the best "
            "ones instead."
        )


def _left_without_extremes(fit: TableFit, j: int, rows: Array) -> float:
    coder = fit.encoding.coders[j]
    column = fit.table.sample.columns[j]
    weights = fit.moments.weights
    assert isinstance(coder, NumberCoder)
    is_usual = ~coder.is_extreme(column) & ~column.missing
    if is_usual.sum() <= rows.shape[1] + 1:
        return 0.0
    own = fit.moments.numbers[:, fit.encoding.starts[j]]
    return _left_of_last(np.column_stack([rows, own])[is_usual], weights[is_usual])


def _may_be_chance(fit: TableFit, report: dict[str, Array], j: int, share: float) -> bool:
    """Unless the few columns that the report names would explain it by themselves."""
    encoding = fit.encoding
    is_numeric = report["kind"][j] != "category"
    explaining = np.flatnonzero(
        ~np.isnan(report["vif"] if is_numeric else report["r2"]) & report["kept"]
    )
    known = 1 - report["missing"]
    n_terms = int(encoding.widths[explaining].sum())
    n_rows = fit.table.tally.observations * known[j] * np.mean(known[explaining]) ** 2
    if not _is_weak(1 - report["r2"][j], n_terms, n_rows, len(known), share):
        return False
    own = np.flatnonzero(encoding.owners == j)
    named = report["explained_by"][j]
    for count in range(1, np.count_nonzero(named >= 0) + 1):
        terms = np.flatnonzero(np.isin(encoding.owners, named[:count]))
        both = np.append(terms, own)
        shared = ~fit.moments.gaps[:, both].any(axis=1)
        if not shared.any():
            break
        numbers, weights = fit.moments.numbers[:, both][shared], fit.moments.weights[shared]
        left = np.mean(
            [
                _left_of_last(numbers[:, [*range(len(terms)), i]], weights)
                for i in range(len(terms), len(both))
            ]
        )
        # They are the best few of many, which chance has that many tries at.
        n_tries = len(known) * float(max(len(explaining), 1)) ** count
        if left <= 2 * share and not _is_weak(
            float(left), len(terms), effective_rows(weights, 0), n_tries, 2 * share
        ):
            return False
    return True


def _is_weak(left: float, n_terms: int, n_rows: float, n_tries: float, share: float) -> bool:
    """Whether so many terms on so many rows are little evidence of a relation."""
    if (freedom := n_rows - n_terms - 1) < 1:
        return True
    adjusted = left * (n_rows - 1) / freedom
    frequency = betaincc(n_terms / 2, freedom / 2, 1 - max(left, 0))
    return bool(adjusted > _DOUBTFUL * share or frequency * n_tries > _BY_CHANCE)
