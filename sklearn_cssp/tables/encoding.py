"""Each column as a few columns of numbers near zero, computed a block of rows at a time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sklearn.preprocessing import SplineTransformer

from .._numeric import precision
from .._numeric.blas import Array, mm
from .._warn import warn
from ..matrices.weights import effective_rows
from .reading import NUMERIC_KINDS, Column
from .text import disguise_of, is_free_text, is_named_identifier, is_row_number, warn_of_disguise

#: Their covariance matrix then takes 200 MB.
MOST_ENCODED_COLUMNS = 5000
LIKE_ROW_NUMBERS = "looks like row numbers"
_SAMPLE_ROWS = 10_000
# In a short column, a level is rare only below this share of the rows too.
_RARE_SHARE = 0.04
_FEWEST_IDENTIFIED = 8
# Gaps predict the targets if they stand out by this χ², and explain this share of them. Lower
# values would credit more columns whose gaps agree with the targets by chance.
_INFORMATIVE_CHI2 = 12
_INFORMATIVE_SHARE = 1e-4


class LevelRule(NamedTuple):
    min_frequency: int
    max_categories: int
    #: Whether to keep one more column that tells the pooled levels apart.
    marks_pooled: bool


@dataclass(frozen=True)
class Coder:
    """A column that gives no numbers: it is constant, empty, an identifier or free text."""

    kind: str
    missing: float
    #: "constant" or "empty".
    defect: str | None = None
    note: str = ""
    #: Whether a last number says where the gaps are.
    marks_gaps: bool = False

    @cached_property
    def parts(self) -> Array:
        """What the column consists of, as combinations of its numbers: itself, or its levels."""
        own = self._parts()
        return (
            np.pad(own, ((0, int(self.marks_gaps)), (0, 0)))
            if own.size
            else np.eye(int(self.marks_gaps))
        )

    def _parts(self) -> Array:
        return np.zeros((0, 0))

    @property
    def width(self) -> int:
        return len(self.parts)

    def write(self, column: Column, rows: slice | Array, out: Array) -> None:
        """What it writes for a gap does not matter."""

    def for_labels_of(self, column: Column) -> "Coder":
        """For the same column of other rows."""
        return self


@dataclass(frozen=True)
class NumberCoder(Coder):
    #: In the column's own type, since a float cannot hold a timestamp's last digits.
    origin: Any = 0
    mean: float = 0.0
    spread: float = 1.0
    splines: Any = None
    #: From `[1, x, splines]` to what they add to x, uncorrelated.
    curves: Array | None = None

    def _parts(self) -> Array:
        return np.eye(1 + (0 if self.curves is None else self.curves.shape[1]), 1)

    def write(self, column: Column, rows: slice | Array, out: Array) -> None:
        x = _less_origin(column.values[rows], self.origin, out[:, 0])
        x -= self.mean
        x /= self.spread
        if self.curves is not None:
            x[column.missing[rows]] = 0
            out[:, 1:] = mm(_with_splines(self.splines, x), self.curves)


@dataclass(frozen=True)
class LevelCoder(Coder):
    """Indicators of all levels but the most frequent, which the others imply."""

    labels: Any = None
    #: A row for each label, and a last one for a label that was not seen.
    table: Any = None
    n_levels: int = 0
    #: Which row of the table each label has.
    places: Any = None

    def _parts(self) -> Array:
        width = self.table.shape[1]
        return np.column_stack([np.eye(width), -1.0 * (np.arange(width) < self.n_levels - 1)])

    def write(self, column: Column, rows: slice | Array, out: Array) -> None:
        places = self.places.take(column.values[rows], mode="clip")
        for j, numbers in enumerate(self.table.T):
            numbers.take(places, out=out[:, j], mode="clip")

    def for_labels_of(self, column: Column) -> "LevelCoder":
        known = dict(zip(self.labels, self.places, strict=False))
        labels: Any = [] if column.labels is None else column.labels
        unseen = len(self.table) - 1
        return replace(
            self, places=np.array([*(known.get(label, unseen) for label in labels), unseen])
        )


def _less_origin(values: Array, origin: Any, out: Array | None = None) -> Array:
    if values.dtype.kind in "iu" and values.itemsize == 8 and abs(int(origin)) > 2**53:
        return np.add((values - values.dtype.type(origin)).view(np.int64), 0.0, out=out)
    return np.subtract(values, origin, out=out, dtype=np.float64)


def _with_splines(splines: Any, x: Array) -> Array:
    return np.column_stack([np.ones(len(x)), x, splines.transform(x[:, None])])


def _number_coder(column: Column, weights: Array | None, plain: Coder, nonlinear: bool) -> Coder:
    counts = ~column.missing if weights is None else ~column.missing & (weights > 0)
    present = column.values[counts]
    low, high = present.min(), present.max()
    rounding = 4 * precision.epsilon(low.dtype) * max(-low, high) if low.dtype.kind == "f" else 0
    if low == high or (rounding and high / 2 - low / 2 <= rounding / 2):
        return replace(plain, defect="constant")
    if is_named_identifier(column, present):
        return replace(plain, kind="identifier")
    if is_row_number(column, present):
        return replace(plain, kind="identifier", note=LIKE_ROW_NUMBERS)
    step, reach = -(-len(present) // _SAMPLE_ROWS), float(_less_origin(np.array([high]), low)[0])
    shares = None if weights is None else weights[counts][::step]
    x = _less_origin(present[::step], low) / reach
    mean = float(np.average(x, weights=shares))
    spread = float(np.average((x - mean) ** 2, weights=shares)) ** 0.5 or 1.0
    coder = NumberCoder(**vars(plain), origin=low, mean=mean * reach, spread=spread * reach)
    return _curved(coder, (x - mean) / spread, shares) if nonlinear else coder


def _curved(coder: NumberCoder, x: Array, weights: Array | None) -> NumberCoder:
    """With quadratic pieces that meet at the terciles."""
    shares = np.ones(len(x)) if weights is None else weights
    order = np.argsort(x)
    sums = np.cumsum(shares[order])
    # The mean of the two neighbours of an exact third, so that a mirrored column has the same.
    thirds = np.searchsorted(
        sums, sums[-1] / 3 * np.outer([1, 2], [1 - precision.TIE, 1 + precision.TIE])
    )
    knots = np.unique([x.min(), *x[order[thirds]].mean(axis=1), x.max()])
    if len(knots) < 2:
        return coder
    splines = SplineTransformer(degree=2, knots=knots[:, None]).set_output(transform="default")
    splines.fit(knots[:, None])
    basis = _with_splines(splines, x) * np.sqrt(shares / sums[-1])[:, None]
    linear = np.linalg.lstsq(basis[:, :2], basis[:, 2:])[0]
    _, values, Vt = np.linalg.svd(basis[:, 2:] - mm(basis[:, :2], linear), full_matrices=False)
    is_curved = values**2 > precision.SUM_ROUNDING
    directions = Vt[is_curved].T / values[is_curved]
    if directions.size == 0:
        return coder
    return replace(coder, splines=splines, curves=np.vstack([-linear @ directions, directions]))


def _level_coder(column: Column, weights: Array | None, plain: Coder, rule: LevelRule) -> Coder:
    assert column.labels is not None
    codes, n = column.values[~column.missing], len(column.labels)
    shares = None if weights is None else weights[~column.missing]
    counts = np.bincount(codes, shares, n).astype(np.float64)
    counts *= effective_rows(shares, len(codes)) / counts.sum()
    total, n_seen = counts.sum(), np.count_nonzero(counts)
    if n_seen == 1:
        return replace(plain, defect="constant")
    frequent = np.flatnonzero(
        counts >= min(rule.min_frequency, max(_RARE_SHARE * total, precision.TINY))
    )
    if (n_seen >= _FEWEST_IDENTIFIED and n_seen > total / 2) or len(frequent) == 0:
        return replace(plain, kind="text" if is_free_text(column) else "identifier")
    frequent = frequent[
        np.lexsort((column.labels[frequent].astype(str), -counts[frequent].round(6)))
    ]
    frequent = frequent[: rule.max_categories - (n_seen > rule.max_categories)]
    pooled = np.setdiff1d(np.flatnonzero(counts), frequent)
    if len(pooled) > 1 and counts[pooled].sum() > total / 2:
        warn(
            f"Most rows of the column {column.name!r} have one of {len(pooled)} levels that are "
            "pooled, so little of it is seen. Raise max_categories or lower min_frequency, or "
            "replace it by a number, for example with TargetEncoder."
        )
    n_levels, n_marked = len(frequent) + (len(pooled) > 0), rule.marks_pooled * (len(pooled) > 1)
    places = np.full(n, n_levels + 2 * n_marked)
    places[frequent], places[pooled] = np.arange(len(frequent)), len(frequent)
    table = np.zeros((n_levels + 2 * n_marked + 1, n_levels - 1 + n_marked))
    table[1:n_levels, : n_levels - 1] = np.eye(n_levels - 1)
    if n_marked:
        places[pooled] = n_levels + _halves(codes, pooled)
        inner = (counts[pooled].sum() - (counts[pooled] ** 2).sum() / counts[pooled].sum()) / total
        table[n_levels:-1, -2] = 1
        table[n_levels:-1, -1] = np.array([1, -1]) * (inner * total / counts[pooled].sum()) ** 0.5
    table[:-1] -= mm(np.bincount(places, counts, len(table)), table) / total
    note = f"{len(pooled)} rare levels pooled" if len(pooled) > 1 else ""
    return LevelCoder(
        **vars(replace(plain, note=note)),
        labels=column.labels,
        table=np.asfortranarray(table),
        n_levels=n_levels,
        places=places,
    )


def _halves(codes: Array, pooled: Array) -> Array:
    """0 or 1 for each pooled level, by turns in the order of their first rows.

    One column of those stands for all that the pool hides. Another column that divides the rows
    in the same way has the same one, and so explains it; any other hardly does.
    """
    first_rows = np.zeros(max(codes.max(), pooled.max()) + np.intp(1), np.intp)
    first_rows[codes[::-1]] = np.arange(len(codes))[::-1]
    return np.argsort(np.argsort(first_rows[pooled])) % 2


def _coder(column: Column, weights: Array | None, rule: LevelRule, nonlinear: bool) -> Coder:
    missing = float(
        column.missing.mean() if weights is None else np.average(column.missing, 0, weights)
    )
    plain = Coder(column.kind, missing)
    if column.missing.all() or (weights is not None and not weights[~column.missing].any()):
        return replace(plain, missing=1.0, defect="empty")
    is_numeric = column.kind in NUMERIC_KINDS
    coder = (
        _number_coder(column, weights, plain, nonlinear)
        if is_numeric
        else _level_coder(column, weights, plain, rule)
    )
    if coder.defect or not (what := disguise_of(column)):
        return coder
    warn_of_disguise(column, what)
    return replace(coder, note=f"{what} stored as text")


@dataclass(frozen=True)
class Encoding:
    columns: list[Column]
    coders: list[Coder]

    @classmethod
    def fit(
        cls, columns: list[Column], weights: Array | None, rule: LevelRule, nonlinear: bool
    ) -> "Encoding":
        if (
            n_numeric := sum(column.kind in NUMERIC_KINDS for column in columns)
        ) > 2 * MOST_ENCODED_COLUMNS:
            _refuse_width(n_numeric, "")
        encoding = cls(columns, [_coder(column, weights, rule, nonlinear) for column in columns])
        if encoding.width > MOST_ENCODED_COLUMNS:
            widest = int(encoding.widths.argmax())
            _refuse_width(
                encoding.width,
                f", {encoding.widths[widest]:,} of them for {columns[widest].name!r}",
            )
        return encoding

    def of(self, columns: list[Column]) -> "Encoding":
        """The same encoding, for other rows."""
        pairs = zip(self.coders, columns, strict=True)
        return Encoding(columns, [coder.for_labels_of(column) for coder, column in pairs])

    def with_informative_gaps(
        self, targets: Array, weights: Array | None, n_rows: float, *, of_all: bool
    ) -> "Encoding":
        """With a mark of the gaps wherever they predict the targets, which are centred.

        Unless it is `of_all` columns, only for those that hold one value or nothing, as a box that
        is ticked or left blank does.
        """
        weighted = targets * (
            1 / len(targets) if weights is None else weights[:, None] / weights.sum()
        )
        variance, coders = (weighted * targets).sum() or 1.0, []
        for column, coder in zip(self.columns, self.coders, strict=True):
            spread = coder.missing * (1 - coder.missing)
            overlap = (weighted[column.missing].sum(axis=0) ** 2).sum() / variance
            can_inform = spread > 0 and (coder.defect == "constant" or (of_all and coder.width > 0))
            is_informative = can_inform and overlap > spread * max(
                _INFORMATIVE_CHI2 / n_rows, _INFORMATIVE_SHARE
            )
            coders.append(
                replace(
                    coder, marks_gaps=True, defect=None, note=coder.note or "its gaps predict y"
                )
                if is_informative
                else coder
            )
        return Encoding(self.columns, coders)

    @property
    def gap_marks(self) -> Array:
        """A mask of the encoded columns that say where gaps are."""
        ends = np.cumsum(self.widths)[[coder.marks_gaps for coder in self.coders]]
        return np.isin(np.arange(1, self.width + 1), ends)

    @cached_property
    def widths(self) -> Array:
        return np.array([coder.width for coder in self.coders])

    @property
    def width(self) -> int:
        return int(self.widths.sum())

    @property
    def n_rows(self) -> int:
        return len(self.columns[0].values)

    def block(self, rows: slice | Array, beside: Array) -> tuple[Array, Array]:
        """The numbers, followed by those rows of `beside`, and a mask of the gaps, which are 0."""
        extra, start = beside[rows], 0
        numbers = np.empty((len(extra), self.width + extra.shape[1]), order="F")
        gaps = np.zeros(numbers.shape, bool, order="F")
        for column, coder, width in zip(self.columns, self.coders, self.widths, strict=True):
            own, start = slice(start, start + width - coder.marks_gaps), start + width
            if coder.marks_gaps:
                numbers[:, start - 1] = column.missing[rows] - coder.missing
            if width and (missing := column.missing[rows]).all():
                numbers[:, own], gaps[:, own] = 0, True
            elif width:
                coder.write(column, rows, numbers[:, own])
                numbers[np.flatnonzero(missing), own], gaps[:, own] = 0, missing[:, None]
        numbers[:, start:] = extra
        return numbers, gaps


def _refuse_width(width: int, detail: str) -> None:
    raise ValueError(
        f"The table has {width:,} columns after encoding{detail}, and the limit is "
        f"{MOST_ENCODED_COLUMNS:,}. Lower max_categories, set nonlinear=False or drop columns; for "
        "many numeric columns, use ColumnSubsetSelector(center=True, scale=True)."
    )
