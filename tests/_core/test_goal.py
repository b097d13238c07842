"""The relative tolerance that `tol` and `atol` ask for together."""

import numpy as np
import pytest

from sklearn_cssp._core.goal import relative_tolerance


@pytest.mark.parametrize(
    ("tol", "atol", "norm", "expected"),
    [
        (None, None, 4.0, None),
        (0.125, None, 0.0, 0.125),
        (None, 1.0, 4.0, 0.25),
        (0.125, 1.0, 4.0, 0.25),
        (0.5, 1.0, 4.0, 0.5),
        (None, 5.0, 4.0, 1.0),
        (None, 0.0, 0.0, 1.0),
        (None, np.inf, 4.0, 1.0),
    ],
)
def test_the_looser_tolerance_holds(tol, atol, norm, expected):
    assert relative_tolerance(tol, atol, norm) == expected


@pytest.mark.parametrize("atol", [-1.0, np.nan, "1e-3", True])
def test_bad_atol_is_refused_by_name(atol):
    with pytest.raises(ValueError, match="atol must be"):
        relative_tolerance(None, atol, 1.0)
