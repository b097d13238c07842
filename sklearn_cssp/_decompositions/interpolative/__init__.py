"""The interpolative decomposition, and SVDs from low-rank forms."""

from .decomposition import Interpolative, fit_interpolative
from .svd import SVD, svd_of_product

__all__ = ["SVD", "Interpolative", "fit_interpolative", "svd_of_product"]
