import numpy as np
import pytest

from sklearn_cssp._qr.held_out import HeldOutLeastSquares
from sklearn_cssp.matrices import DenseMatrix


@pytest.mark.parametrize("twin_gap", [1.0, 1e-3, 1e-7, 0.0])
@pytest.mark.parametrize("noise", [1.0, 1e-7])
@pytest.mark.parametrize("alpha", [0.0, 0.5])
def test_held_out_errors_are_those_of_lapack(twin_gap, noise, alpha):
    rng = np.random.default_rng(0)
    C = rng.standard_normal((90, 8))
    C[:, 1] = C[:, 0] + twin_gap * C[:, 1]
    Y = C[:, :4] @ rng.standard_normal((4, 30)) + noise * rng.standard_normal((90, 30))
    C *= np.geomspace(1, 100, 8)
    fits = HeldOutLeastSquares((C[:60], C[60:]), (DenseMatrix(Y[:60]), DenseMatrix(Y[60:])))
    for subset in map(np.array, ([2], [3, 0, 1, 2], range(8))):
        penalty = alpha * np.triu(np.ones((len(subset), len(subset))))
        padded = np.vstack([Y[:60], np.zeros((len(subset), 30))])
        weights = np.linalg.lstsq(np.vstack([C[:60, subset], penalty]), padded)[0]
        expected = np.linalg.norm(Y[60:] - C[60:, subset] @ weights) ** 2
        found = fits.squared_error(subset, penalty if alpha else None)
        assert found == pytest.approx(expected, rel=1e-6, abs=0)
