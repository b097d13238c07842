"""The means and the covariance of an encoded table, from its sample and one pass over its rows."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.moments import Sums
from .._numeric.blas import Array, mm
from .._numeric.memory import require_memory
from .._progress import stage
from ..matrices.weights import effective_rows
from .coders import NumberCoder
from .covariance import Covariance, OfPairs, OfRows
from .encoding import Encoding
from .gaps import estimated, fill, inverse_covariance, relate_thin_columns
from .rows import Block
from .table import Table

#: The covariance matrix of this many takes 200 MB.
MOST_ENCODED_COLUMNS = 5000
# Under a count, a table with more columns than rows is searched on its rows from the first width
# on if no number has gaps, and from the second in any case: estimating them would take minutes.
_WIDE, _TOO_WIDE_FOR_GAPS = 300, 2000
# More targets than this do not help to estimate the gaps, since they would take most of the time.
_MOST_HELPING_TARGETS = 64
_MOST_NAMED_ROWS = 9


class Extremes(NamedTuple):
    """The rows of one column that lie beyond its fences: how many, and the first far ones."""

    n_rows: int = 0
    positions: tuple[int, ...] = ()

    def plus(self, other: "Extremes") -> "Extremes":
        positions = (self.positions + other.positions)[:_MOST_NAMED_ROWS]
        return Extremes(self.n_rows + other.n_rows, positions)


@dataclass(frozen=True)
class Moments:
    """Of the encoded columns, followed by the targets."""

    mean: Array
    covariance: Covariance
    #: The share of each column's variance that was added to its diagonal for the regressions.
    ridge: float
    #: Columns whose gaps are estimated. In the others a gap holds the mean.
    is_estimated: Array
    #: Columns with too few values for a regression.
    is_thin: Array
    #: The table's sample, encoded, with its gaps and its weights.
    numbers: Array
    gaps: Array
    weights: Array
    #: By the place of their column in the table; those of the targets follow.
    extremes: dict[int, Extremes]

    def filled(self, columns: Array) -> Array:
        """These columns of the sample about their means, with gaps estimated from each other."""
        gaps = self.gaps[:, columns]
        centred = self.numbers[:, columns] - self.mean[columns]
        centred[gaps] = 0
        if (gaps := gaps & self.is_estimated[columns]).any():
            fill(
                centred,
                gaps,
                inverse_covariance(self.covariance.block(columns, columns), self.ridge),
            )
        return centred


def estimate_moments(table: Table, encoding: Encoding, *, is_counted: bool) -> Moments:
    sample = table.sample
    width = encoding.width
    n_targets = 0 if encoding.y is None else encoding.y.width
    if width > MOST_ENCODED_COLUMNS and (table.is_sampled or not is_counted):
        _refuse_width(table, encoding, is_counted)
    require_memory(48 * len(sample) * (width + n_targets), "The encoded table")
    numbers, gaps = encoding.numbers(sample)
    shares = sample.shares
    n_rows = effective_rows(sample.weights, len(sample))
    known = np.ones(width + n_targets)
    has_gaps = gaps.any(axis=0)
    known[has_gaps] = 1 - mm(shares, gaps[:, has_gaps].astype(np.float64)) / shares.sum()
    is_thin = (known < 0.5) & (known * n_rows < 2 * (width + min(n_targets, _MOST_HELPING_TARGETS)))
    is_estimated = (
        np.append(encoding.is_estimated, [is_counted] * n_targets).astype(bool) & ~is_thin
    )
    limit = _TOO_WIDE_FOR_GAPS if (has_gaps & is_estimated).any() else _WIDE
    is_wide = width > min(max(limit, len(sample)), MOST_ENCODED_COLUMNS)
    if width == 0 or (is_wide and is_counted and not table.is_sampled):
        mean = mm(shares, numbers) / shares.sum()
        rows = OfRows((numbers - mean) * np.sqrt(shares / shares.sum())[:, None])
        nothing = np.zeros(len(mean), bool)
        return Moments(
            mean, rows, 0.0, nothing, nothing, numbers, gaps, shares, _extremes(encoding, sample)
        )
    are_many = n_targets > _MOST_HELPING_TARGETS and not (has_gaps & is_estimated)[width:].any()
    n = width if are_many else len(known)
    model = estimated(
        numbers[:, :n], (gaps & is_estimated)[:, :n], shares, table.tally.n_rows / len(sample)
    )
    mean = np.pad(model.mean, (0, len(known) - n))
    covariance = model.covariance
    if table.is_sampled or are_many:
        inverse = inverse_covariance(covariance, model.ridge)
        sums, extremes = table.rows.reduce(
            partial(_pass_over, encoding, mean, inverse, is_estimated), _merged
        )
        mean = mean + sums.mean
        covariance = sums.covariance()
        covariance[:n, :n] += model.uncertainty
    else:
        extremes = _extremes(encoding, sample)
    is_single = np.append(
        (encoding.widths[encoding.owners] == 1) & encoding.is_estimated, np.zeros(n_targets, bool)
    )
    others = np.flatnonzero(~is_thin[:width])
    related = relate_thin_columns(
        mean, covariance, np.flatnonzero(is_thin & is_single), others, (numbers, gaps, shares)
    )
    is_thin[related] = False
    is_estimated[related] = True
    return Moments(
        mean,
        OfPairs(covariance),
        model.ridge,
        is_estimated,
        is_thin,
        numbers,
        gaps,
        shares,
        extremes,
    )


def _refuse_width(table: Table, encoding: Encoding, is_counted: bool) -> None:
    widest = int(encoding.widths.argmax())
    detail = f", {encoding.widths[widest]:,} of them for {table.names[widest]!r}"
    remedy = (
        "use a sample of the rows" if is_counted else "pass n_components, which lifts the limit"
    )
    raise ValueError(
        f"The table has {encoding.width:,} columns after encoding"
        f"{detail * int(encoding.widths[widest] > 1)}, and the limit is {MOST_ENCODED_COLUMNS:,}. "
        f"Lower max_categories, set nonlinear=False, drop columns, or {remedy}."
    )


def _pass_over(
    encoding: Encoding, mean: Array, inverse: Array, is_estimated: Array, block: Block
) -> tuple[Sums, dict[int, Extremes]]:
    sums = Sums.empty(len(mean))
    block = block.drawn(1.0, 0)
    shares = block.shares
    with stage("reading rows", len(block)) as advance:
        for rows, centred, gaps in encoding.by_parts(block):
            centred -= mean
            if gaps.any():
                np.putmask(centred.T, gaps.T, 0)
                if (gaps := gaps & is_estimated).any():
                    fill(
                        centred[:, : len(inverse)],
                        np.ascontiguousarray(gaps[:, : len(inverse)]),
                        inverse,
                    )
            sums.add(centred, shares[rows])
            advance(len(centred))
    return sums, _extremes(encoding, block)


def _merged(
    first: tuple[Sums, dict[int, Extremes]], second: tuple[Sums, dict[int, Extremes]]
) -> tuple[Sums, dict[int, Extremes]]:
    places = sorted(first[1] | second[1])
    both = {j: first[1].get(j, Extremes()).plus(second[1].get(j, Extremes())) for j in places}
    return first[0] + second[0], both


def _extremes(encoding: Encoding, block: Block) -> dict[int, Extremes]:
    coders = [c if isinstance(c, NumberCoder) and c.has_extremes else None for c in encoding.coders]
    columns = block.columns
    if encoding.y is not None and block.y is not None:
        coders = coders + encoding.y.fences
        columns = columns + [t.column for t in block.y.targets]
    found = {}
    for j, (coder, column) in enumerate(zip(coders, columns, strict=True)):
        if coder is not None and (n_rows := int(coder.is_extreme(column).sum())):
            farthest = block.positions[coder.is_extreme(column, by_far=True)]
            found[j] = Extremes(n_rows, tuple(farthest[:_MOST_NAMED_ROWS].tolist()))
    return found
