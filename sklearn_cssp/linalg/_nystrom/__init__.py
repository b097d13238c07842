"""The Nyström approximation and its features."""

from .decomposition import Nystrom
from .feature_map import FeatureMap
from .fold import fit_landmark_fold
from .from_data import KernelFit, fit_landmarks
from .precomputed import PrecomputedMap

__all__ = [
    "FeatureMap",
    "KernelFit",
    "Nystrom",
    "PrecomputedMap",
    "fit_landmark_fold",
    "fit_landmarks",
]
