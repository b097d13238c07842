"""The centres of k-means as landmarks.

They lower `Σᵢ wᵢ minⱼ ‖xᵢ - cⱼ‖²` for rows xᵢ with weights wᵢ, which bounds the error of the
Nyström approximation on the centres cⱼ: Zhang, Tsang and Kwok, "Improved Nyström low-rank
approximation and error analysis".
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans

from ..._numeric.blas import Array
from ...matrices import as_matrix
from ...matrices.kernels.kernel_functions import Kernel

CENTRES_NEED_POINTS = "method='kmeans' needs the points, not a precomputed kernel."

# The landmarks barely improve after the first few iterations.
_ITERATIONS = 20


def cluster_centres(
    kernel: Kernel, points: Any, count: int, seed: int, weights: Array | None
) -> Array:
    """The centres, largest cluster first. Each feature counts as much as it does in the kernel."""
    if points.dtype.kind != "f":
        raise ValueError(
            "method='kmeans' takes means of rows, so the kernel must take rows of floats. Convert "
            "X, or use another method."
        )
    scales = kernel.scales
    if scales is not None:
        centres = cluster_centres(
            replace(kernel, scales=None), kernel.scaled(points), count, seed, weights
        )
        unscaled = np.tile(as_matrix(points).column_means(weights), (len(centres), 1))
        return np.divide(centres, scales, out=unscaled, where=scales > 0)
    unit = as_matrix(points).normalized()[1]
    if sparse.issparse(points):  # scikit-learn's loops take 32-bit indices
        parts = (
            points.data / unit,
            points.indices.astype(np.int32),
            points.indptr.astype(np.int32),
        )
        points = sparse.csr_array(parts, shape=points.shape)
    elif unit != 1:
        points = points / points.dtype.type(unit)
    model = KMeans(count, n_init=1, max_iter=_ITERATIONS, random_state=seed % 2**32)
    model.fit(points, sample_weight=weights)
    order = np.argsort(-np.bincount(model.labels_, weights, minlength=count), kind="stable")
    return model.cluster_centers_[order] * points.dtype.type(unit)
