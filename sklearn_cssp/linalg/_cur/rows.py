"""The rows of a CUR decomposition, chosen once its columns are known."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...matrices import DenseMatrix, Matrix
from ...matrices.access import is_one_array, is_out_of_core
from ...matrices.blas import Array, adjoint
from ...sketching.orthogonal import thin_qr
from .._columns.fit import ColumnFit, replace_dependent
from .._columns.problem import Problem
from .._core.options import Goal, Options
from .._core.sampling import fill_uniformly
from .._deim.points import add_points
from .._deim.sensors import choose_points, full_rank_points
from .._methods.registry import METHODS
from .._qr.pivoting import select_sketch_qr

# The candidate rows that a matrix in blocks keeps: at least this many, within 32 MB.
_POOL_ROWS, _POOL_ENTRIES = 2048, 2**22
# Exchanges among more rows than this gain about a percent, and no longer fit in the cache.
_SEARCHED_ROWS = 8192

Pool = tuple[Array, Array]


def choose_rows(
    A: Matrix, fit: ColumnFit, count: int, method: str, core: str
) -> tuple[Array, Array]:
    """The indices of the rows, and the rows."""
    options = replace(
        fit.problem.options, goal=Goal(), basis="auto", seed=fit.problem.options.seed + 1
    )
    if isinstance(fit.problem.options.basis, str):
        options = replace(options, basis=fit.problem.options.basis)
    indices = None
    if is_out_of_core(A):
        # A tournament: each block nominates some rows, and the method picks among those.
        most = max(8 * count, min(_POOL_ROWS, _POOL_ENTRIES // A.shape[1]))
        indices, pool = A.reduce_blocks(
            partial(_nominate, 2 * count, most / A.shape[0], options),
            partial(_merge, most, options),
            by_position=True,
        )
        A = DenseMatrix(pool)
    elif (
        METHODS[method].takes_targets
        and is_one_array(A)
        and A.shape[0] > 2 * (most := max(_SEARCHED_ROWS, 64 * count))
    ):
        indices, pool = _nominate(2 * count, most / A.shape[0], options, A, 0)
        A = DenseMatrix(pool)
    if core == "cross":
        rows = _interpolating_rows(A, fit, count, method, options)
    else:
        if METHODS[method].takes_targets:
            # With the optimal core, the rows need only reconstruct what the columns captured.
            options = replace(options, goal=Goal(targets=fit.projection.B.T, supervision=1.0))
        rows = _pivot_rows(A, count, method, options)
    return rows if indices is None else indices[rows], A.rows(rows)


def _pivot_rows(A: Matrix, count: int, method: str, options: Options) -> Array:
    transposed, count = A.T, min(count, A.shape[0])
    pivots = METHODS[method](transposed, count, options)
    return replace_dependent(Problem(transposed, transposed, options), pivots, count).pivots


def _interpolating_rows(
    A: Matrix, fit: ColumnFit, count: int, method: str, options: Options
) -> Array:
    """Rows on which the columns' basis is well-conditioned, as in Algorithm 4.1."""
    used = fit.pivots[: int(np.clip(len(fit.projection.columns), 1, count))]
    V = thin_qr(A.columns(used))[0].conj()
    if method in ("arp", "osinsky", "exchange"):
        return choose_points(A.T, V, count, "arp" if method == "arp" else "osinsky", options)
    rows = METHODS[method](DenseMatrix(adjoint(V)), V.shape[1], options)
    return add_points(V, full_rank_points(V, rows, count, options), count, np.ones(len(V), bool))


def _nominate(n_pivots: int, share: float, options: Options, block: Matrix, start: int) -> Pool:
    """Pivots, which miss nothing rare, then random rows up to a share of the block."""
    m, rng = block.shape[0], np.random.default_rng([options.seed, start])
    pivots = select_sketch_qr(block.T, min(n_pivots, *block.shape), Options(options.seed))
    rows = fill_uniformly(pivots, max(n_pivots, int(share * m)), np.ones(m, bool), rng)
    return rows + start, block.rows(rows)


def _merge(most: int, options: Options, first: Pool, second: Pool) -> Pool:
    indices, rows = np.concatenate([first[0], second[0]]), np.vstack([first[1], second[1]])
    if len(rows) <= 2 * most:
        return indices, rows
    kept, rows = _nominate(most // 8, 1 / 2, options, DenseMatrix(rows), 0)
    return indices[kept], rows
