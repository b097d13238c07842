"""The CUR decomposition."""

from ..._selection.methods.cross import CrossSettings
from .decomposition import CUR, arranged
from .estimate import sampled_error
from .fit import fit_cur

__all__ = ["CUR", "CrossSettings", "arranged", "fit_cur", "sampled_error"]
