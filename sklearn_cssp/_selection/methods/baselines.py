"""Sampling without replacement, by chances that do not adapt to what has been chosen.

The chance of column j is in proportion to

- its leverage `‖V[j]‖²` in a basis V of the leading row space, for "leverage": Drineas, Mahoney and
  Muthukrishnan, "Relative-error CUR matrix decompositions";
- its squared norm, for "column_norm": Frieze, Kannan and Vempala, "Fast Monte-Carlo algorithms for
  finding low-rank approximations";
- 1, for "uniform".
"""

from ..._core.basis import row_space_basis
from ..._core.options import Options
from ..._core.sampling import draw_without_replacement
from ..._numeric import blas
from ..._numeric.blas import Array
from ..._qr.partial import enough_of
from ...matrices import Matrix


def select_leverage(A: Matrix, rank: int, options: Options) -> Array:
    leverage = blas.squared_norms(row_space_basis(A, rank, options).T)
    return draw_without_replacement(leverage, rank, options.rng())


def select_column_norm(A: Matrix, rank: int, options: Options) -> Array:
    return draw_without_replacement(A.squared_column_norms, rank, options.rng())


def select_uniform(A: Matrix, rank: int, options: Options) -> Array:
    return options.rng().permutation(A.shape[1])[:rank]


def column_norm_until(A: Matrix, most: int, allowed: float, options: Options) -> Array:
    return enough_of(A, select_column_norm(A, A.shape[1], options), allowed)[:most]


def uniform_until(A: Matrix, most: int, allowed: float, options: Options) -> Array:
    return enough_of(A, select_uniform(A, A.shape[1], options), allowed)[:most]
