"""Plain functions on matrices: real or complex, in single or double precision."""

from ._arp import arp
from ._cholesky_qr import QR, cholesky_qr
from ._cqrrpt import cqrrpt
from ._cur import CUR, cur
from ._deim import SENSOR_METHODS
from ._interpolative import Interpolative, interpolative
from ._landmarks import NYSTROM_METHODS
from ._methods import METHODS
from ._nystrom import Nystrom, nystrom
from ._osinsky import osinsky
from ._qr_result import PivotedQR
from ._rqrcp import rqrcp
from ._selection import select_columns
from ._strong_rrqr import strong_rrqr
from ._sublinear import Cross, sublinear_indices
from ._svd import SVD, sketched_svd, spectral_error

__all__ = [
    "CUR",
    "METHODS",
    "NYSTROM_METHODS",
    "QR",
    "SENSOR_METHODS",
    "SVD",
    "Cross",
    "Interpolative",
    "Nystrom",
    "PivotedQR",
    "arp",
    "cholesky_qr",
    "cqrrpt",
    "cur",
    "interpolative",
    "nystrom",
    "osinsky",
    "rqrcp",
    "select_columns",
    "sketched_svd",
    "spectral_error",
    "strong_rrqr",
    "sublinear_indices",
]
