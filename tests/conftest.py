import os

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import sklearn_cssp  # noqa: F401  (loads both BLAS libraries before they are limited)

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The oracles alternate between NumPy's and SciPy's BLAS, whose threads would compete."""
    with threadpool_limits(1):
        yield
