"""The private modules by which pickles of format 1 name result objects."""

import sys

from . import estimators, linalg
from .linalg import _cur, _interpolative, _nystrom


def keep_old_names_importable() -> None:
    for name in ("_cholesky_qr", "_qr_result", "_sublinear", "_svd"):
        sys.modules[f"{linalg.__name__}.{name}"] = linalg
    sys.modules[f"{linalg.__name__}._explanation"] = estimators
    # These three names are folders now.
    vars(_cur)["CUR"] = linalg.CUR
    vars(_interpolative)["Interpolative"] = linalg.Interpolative
    vars(_nystrom)["Nystrom"] = linalg.Nystrom
