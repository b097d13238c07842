"""The private modules by which pickles of format 1 name result objects.

`_cur`, `_interpolative` and `_nystrom` are folders now, and export their results themselves.
"""

import sys

from . import estimators, linalg


def keep_old_names_importable() -> None:
    for name in ("_cholesky_qr", "_qr_result", "_sublinear", "_svd"):
        sys.modules[f"{linalg.__name__}.{name}"] = linalg
    sys.modules[f"{linalg.__name__}._explanation"] = estimators
