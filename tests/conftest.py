import os
import sys
import warnings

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


class OwnWarningsAreErrors:
    """Fail on a warning that the package gives and no test expects.

    A filter cannot do that: our warnings have common categories, and point at the caller's line.
    Those of the dependencies, such as deprecations, are shown and fail nothing.
    """

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        show = warnings.showwarning

        def show_or_raise(message, *details):
            frame = sys._getframe(1)
            while frame.f_globals["__name__"] in ("warnings", "_py_warnings"):
                frame = frame.f_back
            if frame.f_globals["__name__"].startswith("sklearn_cssp"):
                raise message
            show(message, *details)

        # `pytest.warns` and `catch_warnings(record=True)` put the original back while they listen.
        warnings.showwarning = show_or_raise
        try:
            return (yield)
        finally:
            warnings.showwarning = show

    pytest_runtest_setup = pytest_runtest_call


def pytest_configure(config):
    # As a plugin it also reaches the examples in the package's docstrings.
    config.pluginmanager.register(OwnWarningsAreErrors())
