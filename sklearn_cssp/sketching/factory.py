"""Sketches by name, and the rule behind "auto"."""

from typing import Any

from .._checks import Seed, check_choice
from ..matrices import Matrix, as_matrix
from ..matrices.access import rows_are_strided
from .base import Sketch
from .gaussian import GaussianSketch
from .sparse_sign import SparseSignSketch
from .srft import SRFTSketch
from .srht import SRHTSketch
from .uniform import UniformSketch

_KINDS: dict[str, type[Sketch]] = {
    "gaussian": GaussianSketch,
    "sparse_sign": SparseSignSketch,
    "srht": SRHTSketch,
    "srft": SRFTSketch,
    "uniform": UniformSketch,
}
SKETCHES = ("auto", *_KINDS)

# With fewer rows, sparse columns collide too often; a dense product is then cheap anyway.
_FEWEST_SPARSE_SIGN_ROWS = 32


def make_sketch(
    kind: str,
    sketch_size: int,
    length: int,
    *,
    like: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Sketch:
    """Draw a sketching operator of shape ``(sketch_size, length)``.

    Parameters
    ----------
    kind : {"auto", "gaussian", "sparse_sign", "srht", "srft", "uniform"}
        "auto" picks the fastest safe kind, which is never "uniform".
    sketch_size, length : int
        The number of rows after compression, and the number before it.
    like : matrix, default=None
        The matrix whose rows will be compressed. Its layout guides "auto".
    random_state : int, RandomState, Generator or None, default=None
        Seeds the sketch.
    n_jobs : int, default=None
        Threads. The result does not depend on it.

    Returns
    -------
    Sketch
        Use it as ``S @ A`` or ``A @ S.T``.

    References
    ----------
    - Halko, Martinsson and Tropp, "Finding structure with randomness: probabilistic algorithms for
      constructing approximate matrix decompositions", 2011.
    - Woolfe, Liberty, Rokhlin and Tygert, "A fast randomized algorithm for the approximation of
      matrices", 2008.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cssp.sketching import make_sketch
    >>> S = make_sketch("srht", 20, 1000, random_state=0)
    >>> (S @ np.ones((1000, 3))).shape, (np.ones((3, 1000)) @ S.T).shape
    ((20, 3), (3, 20))
    """
    check_choice("sketch", kind, SKETCHES)
    if kind == "auto":
        kind = _fastest_safe_kind(sketch_size, None if like is None else as_matrix(like))
    return _KINDS[kind](sketch_size, length, random_state=random_state, n_jobs=n_jobs)


def _fastest_safe_kind(sketch_size: int, A: Matrix | None) -> str:
    if sketch_size < _FEWEST_SPARSE_SIGN_ROWS:
        return "gaussian"
    if A is None:
        return "sparse_sign"
    m, n = A.shape
    if m * sketch_size < 2**14 and m * n < 2**17:
        return "gaussian"  # building a sparse operator would cost more than the product
    if rows_are_strided(A) and sketch_size < 128 and n > 256:
        return "gaussian"  # BLAS reads F-order in place; the sparse product must transpose it
    return "sparse_sign"
