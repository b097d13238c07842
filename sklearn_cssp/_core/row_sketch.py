"""A few rows that stand for a matrix, drawn as the options say."""

import numpy as np

from .._numeric.blas import Array, adjoint
from ..matrices import Matrix
from ..matrices.access import is_one_array
from ..sketching import Sketch, make_sketch
from ..sketching.orthogonal import thin_qr
from ..sketching.power import sharpen_range
from ..sketching.probing import ProbedRows, probed_rows
from .options import Options


def draw_sketch(A: Matrix, size: int, options: Options, rng: np.random.Generator) -> Sketch:
    """An operator that compresses A's rows to `size`."""
    return make_sketch(
        options.sketch, size, A.shape[0], like=A, random_state=rng, n_jobs=options.n_jobs
    )


def sketch_rows(A: Matrix, size: int, options: Options, rng: np.random.Generator) -> Array:
    """`S @ A` for a new sketch S with `size` rows, or A itself where it has no more."""
    if size >= A.shape[0]:
        return A.toarray() if is_one_array(A) else A.rows(np.arange(A.shape[0]))
    return draw_sketch(A, size, options, rng) @ A


def row_sketch(A: Matrix, size: int, rank: int, options: Options) -> ProbedRows:
    """A sketch of A's rows after the options' power iterations, with probes for a fit of `rank`."""
    if size >= A.shape[0]:
        return ProbedRows(sketch_rows(A, size, options, options.rng()))
    sketch = probed_rows(draw_sketch(A, size, options, options.rng()), A, rank)
    n_iter = options.power_iterations(0)
    if not n_iter:
        return sketch
    Q = sharpen_range(A, A.right(thin_qr(adjoint(sketch.rows))[0]), n_iter - 1)
    return ProbedRows(A.left(adjoint(Q)), sketch.probes, min(A.shape))
