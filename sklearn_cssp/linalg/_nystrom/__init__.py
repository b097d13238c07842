"""The Nyström approximation and its features."""

from .decomposition import Nystrom
from .feature_map import FeatureMap, precomputed_error, precomputed_features
from .from_data import KernelFit, fit_landmarks

__all__ = [
    "FeatureMap",
    "KernelFit",
    "Nystrom",
    "fit_landmarks",
    "precomputed_error",
    "precomputed_features",
]
