"""The error of `A ≈ C W` from a sample of entries, for a matrix that is not read whole.

The residual `E = A - C W` is known on the chosen rows and columns, which the fit has read. It is
mostly zero there, so the sample is drawn from the other entries alone. If the entry (i, j) is
sampled `v(i, j)` times on average, then

    Σ over the sample of |E(i, j)|² / v(i, j)

is an unbiased estimate of their squared error (Horvitz and Thompson, "A generalization of sampling
without replacement from a finite universe", 1952). The sample has two parts:

- one block whose rows and columns are drawn by their leverage in C and in R, since errors gather
  where the matrix changes fast;
- small blocks that share no row and no column, which find a narrow feature that C and R miss.

Where those other entries are few, all of them are read, and the error is exact.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core.goal import no_columns
from ..._core.sampling import first_best
from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._qr.projection import Projection, relative
from ...matrices import Matrix
from ...matrices.access import computes_single_entries
from ...sketching.orthogonal import thin_qr

#: No sample has more entries than this.
MOST_SAMPLED = 2**24
# The block by leverage has this share of the rows and of the columns, within these limits.
_BLOCK_SHARE, _LEAST_SIDE, _MOST_SIDE = 1 / 8, 8, 512
# The small blocks: how many at most, each a call of the user's function, and their entries in all.
_MOST_BLOCKS, _SCATTERED_SHARE, _MOST_SCATTERED = 64, 1 / 64, 2**18
# An operator's sample is whole rows and columns: this many of each, at a product apiece.
_N_PRODUCTS = 16


class Block(NamedTuple):
    """The entries of a matrix at some rows and columns."""

    rows: Array
    columns: Array
    entries: Array
    #: How often each of these entries is in a sample, on average.
    visits: Array


@dataclass(frozen=True)
class Sample:
    """Random blocks of a matrix, outside the rows and columns of a cross."""

    blocks: list[Block]
    #: Whether they are all of the entries outside the cross.
    is_whole: bool

    @property
    def squared_norm(self) -> float:
        """The estimate for all entries outside the cross."""
        return sum(
            float((blas.abs2(precision.double(block.entries)) / block.visits).sum())
            for block in self.blocks
        )

    @property
    def largest_entry(self) -> float:
        return max((precision.largest_entry(block.entries) for block in self.blocks), default=0.0)

    def over(self, unit: float) -> "Sample":
        """The sample of the matrix divided by `unit`."""
        blocks = [block._replace(entries=block.entries / unit) for block in self.blocks]
        return replace(self, blocks=blocks)

    def minus(self, L: Array, R: Array) -> "Sample":
        """The sample of the matrix less `L R`."""
        blocks = [
            block._replace(entries=block.entries - mm(L[block.rows], R[:, block.columns]))
            for block in self.blocks
        ]
        return replace(self, blocks=blocks)

    def row_of_largest(self, open_rows: Array, open_columns: Array) -> int | None:
        """The row of the largest entry that both masks allow. None if all of those are zero."""
        sizes = np.zeros(len(open_rows))
        for rows, columns, entries, _ in self.blocks:
            largest = np.abs(entries).max(axis=1, where=open_columns[columns], initial=0)
            sizes[rows] = np.maximum(sizes[rows], largest * open_rows[rows])
        return first_best(sizes) if sizes.any() else None


def draw_sample(
    A: Matrix,
    cross: tuple[Array, Array],
    leverages: tuple[Array, Array],
    rng: np.random.Generator,
    effort: int = 1,
) -> Sample:
    """Read entries outside the `cross`, a pair of rows and columns. `effort` multiplies how many.

    `leverages` are those of all rows and of all columns.
    """
    rows, columns = (np.delete(np.arange(n), used) for n, used in zip(A.shape, cross, strict=True))
    m, n = len(rows), len(columns)
    if m * n == 0:
        return Sample([], is_whole=True)
    # A sample may cost about as much as the columns of the cross and as many rows did.
    n_cross_entries = len(cross[1]) * sum(A.shape)
    wanted = effort * min(max(_SCATTERED_SHARE * m * n, n_cross_entries), _MOST_SCATTERED)
    if m * n <= min(2 * effort * n_cross_entries + wanted, MOST_SAMPLED):
        return Sample([Block(rows, columns, A.block(rows, columns), np.ones(1))], is_whole=True)

    # A design is the chance of each row and of each column to be in one block.
    if computes_single_entries(A):
        most_side = max(_MOST_SIDE, 4 * len(cross[1]))
        shapes = [[min(int(_BLOCK_SHARE * side) + _LEAST_SIDE, most_side) for side in (m, n)]]
        places, scattered_share = _scattered_blocks(m, n, min(wanted, MOST_SAMPLED), rng)
    else:
        shapes = [[effort * _N_PRODUCTS, n], [m, effort * _N_PRODUCTS]]
        places, scattered_share = [], 0.0
    designs = []
    for height, width in shapes:
        i, row_chances = _draw_by_leverage(leverages[0][rows], height, rng)
        j, column_chances = _draw_by_leverage(leverages[1][columns], width, rng)
        places.append((i, j))
        designs.append((row_chances, column_chances))

    blocks = []
    for i, j in places:
        visits = scattered_share + np.sum([np.outer(p[i], q[j]) for p, q in designs], axis=0)
        blocks.append(Block(rows[i], columns[j], A.block(rows[i], columns[j]), visits))
    return Sample(blocks, is_whole=False)


def _scattered_blocks(
    m: int, n: int, n_entries: float, rng: np.random.Generator
) -> tuple[list[tuple[Array, Array]], float]:
    """Blocks with about `n_entries` in all, and the chance of an entry to be in one of them."""
    n_blocks = int(np.clip(m * n / n_entries, 1, min(m, n, _MOST_BLOCKS)))
    # The blocks are as square as the shape allows, and a short side is used in full.
    side = (n_entries / n_blocks) ** 0.5
    height = int(np.clip(max(side, n_entries / n), 1, m // n_blocks))
    width = int(np.clip(n_entries / n_blocks / height, 1, n // n_blocks))
    rows = rng.choice(m, (n_blocks, height), replace=False)
    columns = rng.choice(n, (n_blocks, width), replace=False)
    return list(zip(rows, columns, strict=True)), n_blocks * height * width / (m * n)


def _draw_by_leverage(leverage: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Up to about `size` indices, half by leverage and half uniformly, and every index's chance."""
    weights = leverage + (leverage.mean() or 1.0)
    chances = np.minimum(size * weights / weights.sum(), 1)
    if size >= len(chances):
        chances[:] = 1
    return np.flatnonzero(rng.random(len(chances)) < chances), chances


def column_basis(a: Array) -> tuple[Array, Array]:
    """The leverage of each row of `a`, and the triangle T of `a = Q T`. Any unit is safe."""
    unit = precision.power_of_two(precision.largest_entry(a), a.dtype)
    Q, triangle = thin_qr(a / unit)
    return blas.squared_norms(Q.T), triangle * unit


@dataclass
class _Estimate(Projection):
    """`A ≈ C W` as if it were a projection. It is none, so the norm of A is given apart."""

    squared_norm: float = 0.0

    @property
    def total(self) -> float:
        return self.squared_norm


def estimated_projection(
    A: Matrix, columns: Array, triangle: Array, W: Array, residual: float, total: float
) -> Projection:
    """The stand-in for a projection on `C = Q triangle`, from two estimates of squared norms.

    `residual` is that of `A - C W` outside C, and `total` is that of A outside C.
    """
    B = mm(triangle, W)
    B[:, columns] = triangle
    # No column's own error is known, so the other columns share the error evenly.
    residuals = np.full(A.shape[1], residual / max(A.shape[1] - len(B), 1))
    total += blas.squared_norm(triangle)
    return _Estimate(A, columns[: len(B)], B, None, residuals, is_estimate=True, squared_norm=total)


def sampled_error(A: Matrix, columns: Array, W: Array) -> float:
    """An estimate of the relative error of `A ≈ A[:, columns] W`."""
    A = A.promoted(W.dtype)
    C = A.columns(columns)
    row_leverage, triangle = column_basis(C)
    leverages = row_leverage, column_basis(W.T)[0]
    sample = draw_sample(A, (no_columns(), columns), leverages, np.random.default_rng(0))
    unit = precision.power_of_two(max(precision.largest_entry(C), sample.largest_entry), A.dtype)
    sample = sample.over(unit)
    residual = sample.minus(C / unit, W).squared_norm
    estimate = estimated_projection(A, columns, triangle / unit, W, residual, sample.squared_norm)
    return float(relative(estimate.misfit(columns, W), estimate.total))
