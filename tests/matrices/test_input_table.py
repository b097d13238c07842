"""What each kind of input gets, from every estimator and method."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import COLUMN_ESTIMATORS, ESTIMATORS, with_every_method
from helpers import decaying, gaussian, span_error
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.exceptions import NotFittedError

from sklearn_cssp import DEIM, ColumnSubsetSelector, NystromARP, RankWarning, WorkspaceError

EPS = np.finfo(float).eps
every_estimator = with_every_method(ESTIMATORS)
every_column_estimator = with_every_method(COLUMN_ESTIMATORS)


def scale_free(estimator):
    return estimator.set_params(gamma="scale") if isinstance(estimator, NystromARP) else estimator


def reconstruction(estimator, X):
    return X[:, estimator.selected_columns_] @ estimator.components_


@every_estimator
def test_containers_and_number_types_agree(make):
    whole = np.random.default_rng(0).integers(0, 256, (30, 12))
    whole[:, 0] %= 2
    X = whole.astype(np.float64)
    frozen, frame = X.copy(), pd.DataFrame(X)
    frozen.flags.writeable = False
    forms = [
        whole,
        whole.astype(np.uint8),
        whole.tolist(),
        np.asfortranarray(X),
        np.repeat(X, 2, axis=1)[:, ::2],
        frozen,
        frame.astype({0: bool, 1: "Int64", 2: "Float64", 3: np.float32, 4: np.int16}),
        pl.DataFrame(whole),
    ]
    expected = scale_free(make(4)).fit(X)
    assert_array_equal(X, whole)
    for form in forms:
        fitted = scale_free(make(4)).fit(form)
        assert_array_equal(fitted.pivots_, expected.pivots_)
        assert fitted.components_.dtype == np.float64
        assert_allclose(fitted.components_, expected.components_, atol=1e-9)
        assert_allclose(np.asarray(fitted.transform(form), float), expected.transform(X), atol=1e-9)
    assert_array_equal(make(4).fit(X > 99).pivots_, make(4).fit(1.0 * (X > 99)).pivots_)


@every_estimator
def test_float32(make):
    X = decaying(60, 30, np.float32) * 10
    fitted = make(6).fit(X)
    assert fitted.components_.dtype == fitted.transform(X).dtype == np.float32
    assert fitted.score(X) == pytest.approx(-fitted.reconstruction_error_, rel=1e-3)


@every_column_estimator
def test_float32_has_its_own_rank(make):
    X = (gaussian((400, 5)) @ gaussian((5, 20))).astype(np.float32)
    assert make().fit(X).n_components_ == 5


@every_estimator
def test_sparse_formats(make, monkeypatch):
    X = gaussian((300, 90)) * (gaussian((300, 90), seed=1) > 1.2) * 0.9 ** np.arange(90)
    dense = make(6).fit(X).reconstruction_error_
    for cls in (sparse.csr_array, sparse.csc_array, sparse.csr_matrix, sparse.csc_matrix):

        def guarded(self, *args, original=cls.toarray, **options):
            assert sorted(self.shape) != [90, 300], "the whole matrix was made dense"
            return original(self, *args, **options)

        monkeypatch.setattr(cls, "toarray", guarded)
    for form in (
        sparse.csr_array,
        sparse.csc_matrix,
        sparse.coo_array,
        sparse.lil_matrix,
        sparse.bsr_array,
    ):
        fitted = make(6).fit(form(X))
        assert fitted.reconstruction_error_ == pytest.approx(dense, rel=0.1)
        assert fitted.score(form(X)) == pytest.approx(-fitted.reconstruction_error_)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@every_estimator
def test_any_unit(make, container):
    X = decaying(40, 25)
    expected = scale_free(make(5)).fit(container(X))
    for unit in (1e-180, 1e-30, 1e-8, 1e30, 1e180):
        fitted = scale_free(make(5)).fit(container(X * unit))
        assert_array_equal(fitted.pivots_, expected.pivots_)
        assert fitted.reconstruction_error_ == pytest.approx(expected.reconstruction_error_)
        assert fitted.score(container(X * unit)) == pytest.approx(-expected.reconstruction_error_)


BASE = gaussian((12, 3))
DEGENERATE = {
    "all zeros": (np.zeros((6, 4)), 2, 0),
    "ones": (np.ones((10, 2)), 2, 1),
    "one row": (gaussian((1, 5)), 3, 1),
    "zero and constant columns": (np.hstack([np.zeros((12, 3)), np.ones((12, 2)), BASE]), 6, 4),
    "repeated columns": (np.repeat(BASE, 4, axis=1), 7, 3),
    "repeated rows": (np.repeat(BASE.T, 4, axis=0), 5, 3),
    "low rank": (BASE @ gaussian((3, 30)), 20, 3),
}


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@every_column_estimator
def test_more_columns_than_the_rank(make, container):
    for X, count, rank in DEGENERATE.values():
        with pytest.warns(RankWarning, match=f"rank is {rank},"):
            fitted = make(count).fit(container(X))
        assert (len(set(fitted.pivots_)), fitted.rank_) == (count, rank)
        assert rank == 0 or np.linalg.matrix_rank(X[:, fitted.pivots_[:rank]]) == rank
        assert np.abs(fitted.components_).max() < 1e3
        assert fitted.reconstruction_error_ < 1e-12
        assert_allclose(reconstruction(fitted, X), X, atol=1e-11)
        assert fitted.error_curve_.shape == (count,)


@with_every_method([NystromARP])
def test_more_landmarks_than_the_rank(make):
    for X, count, rank in DEGENERATE.values():
        count = min(count, len(X.T))
        with pytest.warns(RankWarning, match=f"rank is {rank},"):
            fitted = make(count, kernel="linear").fit(X.T)
        Z = fitted.transform(X.T)
        assert len(set(fitted.pivots_)) == count
        assert_allclose(Z @ Z.T, X.T @ X, atol=1e-9)


@every_column_estimator
def test_reported_cases(make):
    one_row = make(tol=1e-12).fit([[1, 2, 3, 4]])
    assert one_row.n_components_ == 1 and one_row.reconstruction_error_ < 100 * EPS
    assert make(1).fit(gaussian((5, 1))).selected_columns_.tolist() == [0]

    X = gaussian((8, 6))
    with pytest.warns(UserWarning, match="only 6"):
        clipped = make(10).fit(X)
    assert clipped.n_components_ == 6
    assert_allclose(reconstruction(clipped, X), X, atol=10_000 * EPS * np.abs(X).max())

    root = gaussian((100, 52))
    assert make().fit(root @ root.T).n_components_ == 52

    for seed in range(5):
        with_zero = np.insert(gaussian((4, 4)), 2, 0, axis=1)
        assert make(4, random_state=seed).fit(with_zero).selected_columns_.tolist() == [0, 1, 3, 4]

    a, b, noise = gaussian((3, 50))
    assert make(tol=1e-6).fit(np.column_stack([a, b, a + b + 1e-9 * noise])).n_components_ == 2


@pytest.mark.parametrize("rate", [0.8, 0.1])
@every_column_estimator
def test_attributes(make, rate):
    X = decaying(50, 30, rate=rate)
    fitted, norm = make(11).fit(X), linalg.norm(X)
    assert_array_equal(fitted.selected_columns_, np.sort(fitted.pivots_))
    assert_array_equal(fitted.transform(X), X[:, fitted.selected_columns_])
    assert_array_equal(fitted.get_support(indices=True), fitted.selected_columns_)
    error = linalg.norm(X - reconstruction(fitted, X)) / norm
    assert fitted.reconstruction_error_ == pytest.approx(error, rel=1e-2, abs=0)
    assert fitted.score(X) == pytest.approx(-error, rel=1e-2, abs=0)
    curve = [span_error(X, fitted.pivots_[:count]) / norm for count in range(1, 12)]
    assert_allclose(fitted.error_curve_, curve, rtol=1e-2)


@every_estimator
def test_tolerance(make):
    X = decaying(60, 40, rate=0.6) * 10
    fitted = make(None, tol=0.02).fit(X)
    assert fitted.reconstruction_error_ <= 0.02 < make(2, tol=0.02).fit(X).reconstruction_error_
    assert fitted.n_components_ < 25


BAD_DATA = [
    ([[1, np.nan], [2, 3]], "NaN"),
    (sparse.csr_array([[1, np.inf], [2, 3]]), "infinity"),
    (pd.DataFrame({"a": [1, None], "b": [1, 2]}, dtype="Int64"), "NaN"),
    (pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}), "text.*Encode"),
    (pd.DataFrame({"a": [1.0], "b": pd.to_datetime(["2020-01-01"])}), "dates.*Encode"),
    (np.zeros((0, 3)), "0 sample"),
    (np.ones((3, 3), complex), "sklearn_cssp.linalg"),
    (sparse.eye_array(3, dtype=complex), "sklearn_cssp.linalg"),
    ([[1j, 2], [3, 4]], "sklearn_cssp.linalg"),
]


@every_estimator
def test_bad_data_leaves_an_earlier_fit_usable(make):
    X, fresh = gaussian((9, 5)), make(2)
    fitted = make(2).fit(X)
    before = fitted.transform(X)
    for data, message in BAD_DATA:
        for estimator in (fitted, fresh):
            with pytest.raises((ValueError, TypeError), match=message):
                estimator.fit(data)
        assert_array_equal(fitted.transform(X), before)
        with pytest.raises(NotFittedError):
            fresh.transform(X)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_every_bad_parameter_is_named(cls):
    for name in cls().get_params():
        for value in ("nonsense", -7.5):
            if (name, value) != ("coef0", -7.5):
                with pytest.raises((ValueError, TypeError), match=name):
                    cls(**({"n_components": 2, "method": "arp"} | {name: value})).fit(
                        gaussian((9, 5))
                    )
    with pytest.raises(ValueError, match="use tol"):
        cls(0.95).fit(gaussian((9, 5)))


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_every_kind_of_seed(cls):
    X = gaussian((40, 30))
    for seed in (lambda: 3, lambda: np.random.RandomState(3), lambda: np.random.default_rng(3)):
        first, second = (cls(5, method="uniform", random_state=seed()).fit(X) for _ in range(2))
        assert_array_equal(first.pivots_, second.pivots_)
    assert len({tuple(cls(5, method="uniform").fit(X).pivots_) for _ in range(4)}) > 1


@pytest.mark.parametrize("cls", [ColumnSubsetSelector, DEIM, NystromARP])
def test_a_request_that_cannot_fit(cls):
    with pytest.raises(WorkspaceError, match=r"GB.*smaller n_components"):
        cls(500_000).fit(1000 * sparse.eye_array(1_000_000, format="csr"))
