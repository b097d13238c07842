"""How one column of a table becomes a few *encoded* columns, whose means are near zero.

- A number x becomes z = (clip(x) - mean) / spread. For curved relations, the quadratic B-splines
  of z follow, made orthonormal and orthogonal to 1 and z.
- A category with the levels 0, ..., L, of shares p_0, ..., p_L, becomes the centred indicators
  [level = l] - p_l for l = 1, ..., L. Level 0, the most frequent, is implied by the others. Rare
  levels are pooled into level L.
- Either may be followed by the centred indicator of its gaps.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from .._containers.columns import Column, less_origin, small_codes
from .._containers.text.labels import levels_of, places_among
from .._core.fences import fences_of
from .._numeric import precision
from .._numeric.blas import Array, mm
from .profiles import Profile

# In a short column, a level is rare only below this share of the rows too.
_RARE_SHARE = 0.04
_ONE = np.ones((1, 1))
_NONE = np.zeros((0, 0))


class LevelRule(NamedTuple):
    min_frequency: int
    max_categories: int


@dataclass(frozen=True)
class Coder:
    """A column that gives no numbers: it is constant, empty, an identifier or free text.

    The fields of all coders are arrays and plain values, so that an estimator can store them.
    """

    kind: str
    missing: float
    #: "constant" or "empty".
    defect: str | None = None
    #: Whether a last number says where the gaps are.
    marks_gaps: bool = False

    @property
    def n_values(self) -> int:
        """How many numbers stand for a value."""
        return 0

    @property
    def width(self) -> int:
        return self.n_values + self.marks_gaps

    @property
    def parts(self) -> Array:
        """The matrix that turns its encoded columns into what must be explained of the column.

        That is the number itself, without its splines, or the indicators of all its levels.
        """
        if not self.n_values:
            return _ONE if self.marks_gaps else _NONE
        return np.pad(self._parts(), ((0, 1), (0, 0))) if self.marks_gaps else self._parts()

    def _parts(self) -> Array:
        return _ONE if self.n_values == 1 else np.eye(self.n_values, 1)

    def prepared(self, column: Column) -> Column:
        """The column in the form that `write` takes, which is worked out once for all its rows."""
        return column

    def write(self, column: Column, out: Array) -> None:
        """Put the encoded rows of a prepared column in `out`. The caller overwrites the gaps."""


@dataclass(frozen=True)
class NumberCoder(Coder):
    #: The median, which is subtracted first. It is an integer for integers, since a float cannot
    #: hold a timestamp's last digits.
    origin: int | float = 0
    #: The seconds in one unit of a time.
    tick: float = 1.0
    #: The mean, the standard deviation and the fences of the values less the origin.
    mean: float = 0.0
    spread: float = 1.0
    low: float = -np.inf
    high: float = np.inf
    has_extremes: bool = False
    clips: bool = False
    knots: Array | None = None
    #: The matrix that turns `[1, z, splines]` into the encoded columns that follow z.
    curves: Array | None = None

    @property
    def n_values(self) -> int:
        return 1 + (0 if self.curves is None else self.curves.shape[1])

    def offsets(self, column: Column, out: Array | None = None) -> Array:
        """The values less the origin, in the fit's unit."""
        if column.tick == self.tick:
            return less_origin(column.values, self.origin, out)
        return np.subtract(column.values * (column.tick / self.tick), self.origin, out=out)

    def is_extreme(self, column: Column, *, by_far: bool = False) -> Array:
        """A mask of the values beyond the fences; `by_far`, of those beyond the outer fences."""
        x = self.offsets(column)
        margin = (self.high - self.low) / 2 if by_far and self.has_extremes else 0
        return ~column.missing & ((x < self.low - margin) | (x > self.high + margin))

    def write(self, column: Column, out: Array) -> None:
        x = self.offsets(column, out[:, 0])
        if self.clips:
            x.clip(self.low, self.high, out=x)
        np.copyto(x, self.mean, where=column.missing)
        x -= self.mean
        x /= self.spread
        if self.knots is not None and self.curves is not None:
            out[:, 1:] = mm(_with_splines(self.knots, x), self.curves)


def number_coder(
    plain: Coder,
    profile: Profile,
    sample: Column,
    weights: Array | None,
    *,
    clips: bool,
    is_curved: bool,
) -> Coder:
    """Fit the coder of a numeric column. `plain` gives its kind and its share of gaps."""
    low, high = profile.low, profile.high
    rounding = 4 * precision.epsilon(low.dtype) * max(-low, high) if low.dtype.kind == "f" else 0
    if low == high or (rounding and high / 2 - low / 2 <= rounding / 2):
        return replace(plain, defect="constant")
    values = sample.values
    if sample.missing.any():
        values = values[~sample.missing]
        weights = None if weights is None else weights[~sample.missing]
    if len(values) == 0:
        values = np.array([low, high])
        weights = None
    origin = np.partition(values, len(values) // 2)[len(values) // 2].item()
    origin = origin if isinstance(origin, float) else int(origin)
    x = less_origin(values, origin)
    least, most = less_origin(np.array([low, high]), origin)
    fences = fences_of(x, weights, least, most)
    if clips and fences.are_crossed:
        x = x.clip(fences.low, fences.high)
        least = max(least, fences.low)
        most = min(most, fences.high)
    reach = float(most - least)
    x /= reach  # so that no square overflows
    mean = _mean(x, weights)
    spread = _mean((x - mean) ** 2, weights) ** 0.5 or 1.0
    coder = NumberCoder(
        plain.kind,
        plain.missing,
        origin=origin,
        tick=profile.tick,
        mean=mean * reach,
        spread=spread * reach,
        low=fences.low,
        high=fences.high,
        has_extremes=fences.are_crossed,
        clips=clips,
    )
    return _curved(coder, (x - mean) / spread, weights) if is_curved else coder


def _mean(x: Array, weights: Array | None) -> float:
    return float(x.sum() / len(x) if weights is None else (x * weights).sum() / weights.sum())


def _with_splines(knots: Array, x: Array) -> Array:
    """The columns `[1, x, splines]`, with splines that are constant beyond the outer knots."""
    padded = np.pad(knots, 2, "edge")
    splines = BSpline(padded, np.eye(len(knots) + 1), 2)(x.clip(knots[0], knots[-1]))
    return np.column_stack([np.ones(len(x)), x, splines])


def _curved(coder: NumberCoder, x: Array, weights: Array | None) -> NumberCoder:
    """The coder with splines, whose quadratic pieces meet at the terciles of x."""
    shares = np.ones(len(x)) if weights is None else weights
    order = np.argsort(x)
    sums = np.cumsum(shares[order])
    # The mean of the two neighbours of an exact third, so that a mirrored column has the same.
    near = [1 - precision.TIE, 1 + precision.TIE]
    thirds = np.searchsorted(sums, sums[-1] / 3 * np.outer([1, 2], near))
    knots = np.unique([x.min(), *x[order[thirds]].mean(axis=1), x.max()])
    if len(knots) < 2:
        return coder
    basis = _with_splines(knots, x) * np.sqrt(shares / sums[-1])[:, None]
    linear = np.linalg.lstsq(basis[:, :2], basis[:, 2:])[0]
    _, values, Vt = np.linalg.svd(basis[:, 2:] - mm(basis[:, :2], linear), full_matrices=False)
    is_curved = values**2 > precision.SUM_ROUNDING
    if not is_curved.any():
        return coder
    directions = Vt[is_curved].T / values[is_curved]
    return replace(coder, knots=knots, curves=np.vstack([-linear @ directions, directions]))


@dataclass(frozen=True)
class LevelCoder(Coder):
    """Indicators of all levels but the most frequent, which the others imply."""

    #: The levels that are not pooled, the most frequent first.
    levels: Any = None
    #: The share of each level among the rows with a value, and last that of the pool, if any.
    shares: Any = None
    n_pooled: int = 0
    #: The total variance, within the pool, of the indicators of the pooled levels.
    hidden: float = 0.0
    #: How many labels are another spelling of a level.
    n_respelt: int = 0
    is_declared: bool = False

    @property
    def n_values(self) -> int:
        return len(self.shares) - 1

    def _parts(self) -> Array:
        return np.column_stack([np.eye(self.n_values), np.full(self.n_values, -1.0)])

    def prepared(self, column: Column) -> Column:
        """The index of each row's level. A new label joins the pool, or without one is a gap."""
        assert column.labels is not None
        places = np.array([*places_among(self.levels, column.labels, self.is_declared), 0])
        values = small_codes(places, len(self.levels)).take(column.values, mode="clip")
        return Column("number", values, column.missing | (values == len(self.shares)))

    def write(self, column: Column, out: Array) -> None:
        out[:] = -self.shares[1:]
        rows = np.flatnonzero((column.values > 0) & ~column.missing)
        out[rows, column.values[rows] - 1] += 1


def as_levels(column: Column) -> Column:
    """The column with one label for all spellings of a level."""
    assert column.labels is not None
    places: dict[Any, int] = {}
    own = levels_of(column.labels, column.is_declared)
    codes = np.array([*(places.setdefault(level, len(places)) for level in own), 0])
    levels = np.fromiter(places, object, len(places))
    return replace(column, values=codes.take(column.values, mode="clip"), labels=levels)


def level_coder(
    plain: Coder, profile: Profile, rule: LevelRule, tie_breakers: Callable[[Array], Array]
) -> Coder:
    """Fit the coder of a category. `plain` gives its kind and its share of gaps.

    Equally frequent levels are ordered by `tie_breakers`, which gives a number for each.
    """
    assert profile.labels is not None
    n_labels = len(profile.labels)
    spellings = Column(
        "category",
        np.arange(n_labels),
        np.zeros(n_labels, bool),
        profile.labels,
        profile.is_declared,
    )
    merged = as_levels(spellings)
    levels: Any = merged.labels
    if len(levels) == 1:
        return replace(plain, defect="constant")
    total = profile.known.observations
    counts = (merged.label_weights(profile.weights) * (total / profile.known.weight)).round(6)
    frequent = _frequent_levels(levels, counts, total, rule, tie_breakers)
    if len(frequent) == 0:
        return replace(plain, kind="identifier")
    pooled = np.delete(counts, frequent)
    pool = total - counts[frequent].sum()
    return LevelCoder(
        plain.kind,
        plain.missing,
        levels=levels[frequent],
        shares=np.append(counts[frequent], [pool] * bool(len(pooled))) / total,
        n_pooled=len(pooled),
        hidden=float(pool - (pooled**2).sum() / pool) / total if len(pooled) > 1 else 0.0,
        n_respelt=n_labels - len(levels),
        is_declared=profile.is_declared,
    )


def _frequent_levels(
    levels: Array,
    counts: Array,
    n_rows: float,
    rule: LevelRule,
    tie_breakers: Callable[[Array], Array],
) -> Array:
    """The indices of the levels that are not pooled, the most frequent first."""
    frequent = np.flatnonzero(counts >= min(rule.min_frequency, _RARE_SHARE * n_rows))
    most = rule.max_categories - (len(levels) > rule.max_categories)
    # A tie matters only for the first level, which has no indicator, and at the edge of the pool.
    ranked = np.append(np.sort(counts[frequent])[::-1], np.full(most + 1, -1))
    has_ties = ranked[0] == ranked[1] or ranked[most - 1] == ranked[most] > 0
    ties = tie_breakers(levels[frequent]) if has_ties and len(frequent) else np.zeros(len(frequent))
    names = np.array([*map(str, levels[frequent])], str)
    return frequent[np.lexsort((names, ties, -counts[frequent]))][:most]
