import numpy as np
import pytest
from cases import with_every_method
from helpers import decaying, entry_matrix, gaussian, orthonormal, right_vectors
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_cssp import (
    DEIM,
    CURDecomposition,
    EntryMatrix,
    InterpolativeDecomposition,
    RankWarning,
    datasets,
)
from sklearn_cssp.linalg import interpolative, osinsky


@pytest.mark.parametrize("coefficients", ["least_squares", "sketch", "arp"])
def test_the_id_estimator_is_the_function(coefficients):
    X = decaying(400, 300)
    model = InterpolativeDecomposition(9, coefficients=coefficients, random_state=0).fit(X)
    result = interpolative(X, 9, coefficients=coefficients, random_state=0)
    assert_array_equal(model.pivots_, result.columns)
    rebuilt = model.inverse_transform(model.transform(X))
    assert_allclose(rebuilt, X[:, result.columns] @ result.coefficients, atol=1e-13)
    assert model.reconstruction_error_ == pytest.approx(linalg.norm(X - rebuilt) / linalg.norm(X))
    U, s, Vh = model.to_svd(X)
    assert_allclose((U * s) @ Vh, rebuilt, atol=1e-13)


def test_a_bound_that_constraints_prevent_is_reported():
    X = np.outer(np.arange(1, 5), [1, 10])
    with pytest.warns(UserWarning, match="exceeds max_coefficient"):
        model = InterpolativeDecomposition(1, include=[0]).fit(X)
    assert_allclose(model.components_, [[1, 10]])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
@with_every_method([CURDecomposition])
def test_cur_attributes(make, container):
    X = decaying(20, 12) * 1e100
    model = make(3, n_rows=6).fit(container(X))
    assert (model.C_.shape, model.U_.shape, model.R_.shape) == ((20, 3), (3, 6), (6, 12))
    assert sparse.issparse(model.C_) == sparse.issparse(model.R_) == (container is not np.asarray)
    assert model.n_rows_ == 6
    assert_array_equal(model.selected_rows_, np.unique(model.selected_rows_))
    assert_array_equal(model.R_ @ np.eye(12), X[model.selected_rows_])
    rebuilt = model.inverse_transform(model.transform(container(X)))
    assert_allclose(rebuilt, model.C_ @ model.U_ @ model.R_, atol=1e-10 * np.abs(X).max())


def test_cur_reconstructs_through_stable_factors():
    X = linalg.hilbert(300)
    with pytest.warns(RankWarning):
        model = CURDecomposition(25, random_state=0).fit(X)
    allowance = 10 * len(X) * np.finfo(float).eps
    assert linalg.norm(X - model.inverse_transform(model.transform(X))) < allowance * linalg.norm(X)
    assert model.reconstruction_error_ < allowance


@pytest.mark.parametrize("method", ["sublinear", "aca"])
def test_cur_estimates_its_error_without_reading_everything(method):
    X, read = decaying(1500, 1200, rate=0.5), []
    entries = EntryMatrix(lambda i, j: read.append(len(i) * len(j)) or X[np.ix_(i, j)], X.shape)
    model = CURDecomposition(10, method=method, core="cross", random_state=0).fit(entries)
    error = linalg.norm(X - model.inverse_transform(model.transform(entries))) / linalg.norm(X)
    assert model.reconstruction_error_ == pytest.approx(error, rel=0.3)
    assert model.score(entries) == pytest.approx(-error, rel=0.3)
    assert sum(read) < X.size / 4


def test_deim_methods_are_their_definitions():
    X = decaying(30, 50)
    V, greedy = right_vectors(X, 7), []
    for k in range(7):
        weights = linalg.solve(V[greedy, :k], V[greedy, k]) if k else np.zeros(0)
        greedy.append(np.abs(V[:, k] - V[:, :k] @ weights).argmax())
    expected = {
        "deim": greedy,
        "qdeim": linalg.qr(V.T, pivoting=True)[2][:7],
        "osinsky": osinsky(X, V),
    }
    for method, sensors in expected.items():
        assert_array_equal(DEIM(7, method=method).fit(X).pivots_, sensors)


@pytest.mark.parametrize("n_sensors", [None, 13])
@with_every_method([DEIM])
def test_deim_reconstruction_and_error_constant(make, n_sensors):
    X, field = decaying(30, 50), gaussian((1, 50))
    model = make(6, n_sensors=n_sensors).fit(X)
    V, sensors = model.basis_, model.selected_columns_
    assert (model.n_modes_, model.n_components_) == (6, n_sensors or 6)
    assert_allclose(np.abs(V), np.abs(right_vectors(X, 6)), atol=1e-9)
    assert_allclose(model.components_, (V @ linalg.pinv(V[sensors])).T, atol=1e-9)
    assert model.error_constant_ == pytest.approx(linalg.norm(linalg.pinv(V[sensors]), 2))
    error = linalg.norm(field - model.inverse_transform(model.transform(field)))
    assert error <= model.error_constant_ * linalg.norm(field - field @ V @ V.T)


@pytest.mark.parametrize("method", ["osinsky", "qdeim"])
def test_each_extra_sensor_is_the_best_next_one(method):
    X = decaying(25, 30)
    model = DEIM(4, n_sensors=10, method=method).fit(X)
    V, sensors = model.basis_, list(model.pivots_)

    def cost(J):
        inverse = linalg.pinv(V[J])
        return (
            linalg.norm(X - X[:, J] @ inverse.T @ V.T)
            if method == "osinsky"
            else linalg.norm(inverse)
        )

    for k in range(4, 10):
        others = set(range(30)) - set(sensors[:k])
        assert sensors[k] == min(others, key=lambda j, k=k: cost([*sensors[:k], j]))


def test_the_default_sensors_beat_both_starts_on_the_snapshots():
    ratios = []
    for seed in range(6):
        X = decaying(60, 80, seed=seed, rate=0.9)
        fits = (DEIM(12, method=method).fit(X) for method in ("auto", "osinsky", "qdeim"))
        default, *starts = (fit.reconstruction_error_ for fit in fits)
        ratios.append(default / min(starts))
    assert max(ratios) <= 1 + 1e-9 and min(ratios) < 0.99


def test_deim_with_the_users_basis():
    V = orthonormal(40, 5)
    X = gaussian((3, 5)) @ V.T
    model = DEIM(basis=V * np.arange(1, 6), method="qdeim").fit(X)
    assert_allclose(model.basis_, V, atol=1e-13)
    assert_allclose(model.inverse_transform(model.transform(V.T)), V.T, atol=1e-13)
    with pytest.raises(ValueError, match="cannot determine"):
        DEIM(5, n_sensors=4).fit(X)


def test_deim_on_unseen_snapshots_of_section_6_3():
    train, test = datasets.make_peak_snapshots(12, 25), datasets.make_peak_snapshots(11, 25)
    scores = {
        m: DEIM(20, method=m, random_state=0).fit(train).score(test)
        for m in ("auto", "qdeim", "uniform")
    }
    assert -2e-3 < scores["auto"] > scores["qdeim"] > scores["uniform"]


def test_a_mode_that_no_sensor_sees_is_left_out():
    X = np.column_stack([10 * gaussian(30), gaussian((30, 2), seed=1) @ gaussian((2, 9))])
    with pytest.warns(RankWarning, match="2 of the 3 modes"):
        model = DEIM(3, exclude=[0]).fit(X)
    best = X - X @ model.basis_ @ model.basis_.T
    left = X - model.inverse_transform(model.transform(X))
    assert (linalg.norm(left, axis=1) <= model.error_constant_ * linalg.norm(best, axis=1)).all()


def test_too_few_sensors_for_a_tolerance():
    with pytest.warns(ConvergenceWarning):
        assert DEIM(tol=0.01, n_sensors=3).fit(gaussian((20, 9))).n_components_ == 3


@pytest.mark.parametrize("method", ["sublinear", "aca"])
def test_constraints_on_a_matrix_that_is_not_read_whole(method):
    X = decaying(200, 150, rate=0.5)
    options = {"method": method, "core": "cross", "random_state": 0}
    model = CURDecomposition(8, include=[140], exclude=[0, 149], **options).fit(entry_matrix(X))
    assert 140 in model.pivots_ and not {0, 149} & set(model.pivots_)
    assert model.rank_ == 8
    assert linalg.norm(X - model.inverse_transform(model.C_)) < 0.1 * linalg.norm(X)
