"""The search on a sparse matrix itself, against least squares on the dense one."""

import numpy as np
import pytest
from helpers import gaussian, span_error
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_cssp import ColumnSubsetSelector, CURDecomposition
from sklearn_cssp._numeric import blas
from sklearn_cssp._selection.exchange.compression import Compression
from sklearn_cssp._selection.exchange.sparse_model import SparseModel, promising_sparse_columns
from sklearn_cssp.exceptions import RankWarning
from sklearn_cssp.linalg import selection_path
from sklearn_cssp.matrices import as_matrix

N = 30


def scattered(m, n, density, seed=0):
    """Columns of uneven size."""
    rng = np.random.default_rng(seed)
    return (rng.random((m, n)) < density) * (rng.random((m, n)) + 0.5) * rng.lognormal(0, 0.5, n)


@pytest.fixture
def uncompressed(monkeypatch):
    monkeypatch.setattr(Compression, "models", lambda *_: pytest.fail("It was compressed."))


def model_and_oracle(counts_columns, has_ridge, view):
    """A ridge penalty is a diagonal block stacked below the matrix."""
    X, Y = scattered(200, N, 0.04), gaussian((200, 3))
    A = as_matrix(sparse.csr_array(X))
    if "centred" in view:
        A, X = A.shifted(X.mean(axis=0)), X - X.mean(axis=0)
    if "weighted" in view:
        weights = np.arange(200) % 4.0
        A, X = A.weighted(weights), X * np.sqrt(weights)[:, None]
    own = gaussian(N, seed=2) ** 2 * has_ridge
    full = np.vstack([X, np.diag(np.sqrt(own))])
    counted = np.hstack([full[:, : N * counts_columns], np.pad(Y, ((0, N), (0, 0)))])
    model = SparseModel(A, Y, counts_columns=counts_columns, own_energy=own, floor=1e-25)
    return model, lambda J: span_error(full, J, counted) ** 2


@pytest.mark.parametrize("start", [0, 4])
@pytest.mark.parametrize("view", ["", "centred", "weighted", "centred and weighted"])
@pytest.mark.parametrize(
    ("counts_columns", "has_ridge"), [(True, False), (False, False), (False, True)]
)
def test_a_tableau_knows_every_move(counts_columns, has_ridge, view, start):
    model, error = model_and_oracle(counts_columns, has_ridge, view)
    model.tableau(model.span(np.array([20, 3])), np.array([11, 1]))  # an earlier pool is reused
    pool = np.random.default_rng(0).permutation(N)
    tableau = model.tableau(model.span(pool[:start]), pool[start:])
    for place in range(start, 6):
        tableau.move(place)
    chosen, others = list(pool[:6]), pool[6:]
    now = error(chosen)
    assert tableau.error == pytest.approx(now)
    assert model.span(pool[:6]).error == pytest.approx(now)
    assert_allclose(tableau.adding_gains()[6:], [now - error([*chosen, j]) for j in others])
    swaps = [[now - error([*np.delete(chosen, i), j]) for j in others] for i in range(6)]
    assert_allclose(2 * next(tableau.rough_exchange_gains(np.arange(6)))[:, 6:], swaps)


@pytest.mark.parametrize("has_ridge", [False, True])
def test_a_pool_gets_the_best_additions(has_ridge):
    model, error = model_and_oracle(False, has_ridge, "centred")
    best = sorted(range(4, N), key=lambda j: error([0, 1, 2, 3, j]))[:5]
    pool = promising_sparse_columns(
        [model], [model.span(np.arange(4))], np.arange(N) >= 4, 5, None, np.random.default_rng(0)
    )
    assert list(pool) == best


@pytest.mark.parametrize("has_ridge", [False, True])
def test_each_column_knows_its_best_exchange(has_ridge):
    model, error = model_and_oracle(False, has_ridge, "centred")
    chosen = np.arange(4)
    found = model.prospects(model.span(chosen), slice(1, None))
    after = [[error([*np.delete(chosen, i), j]) for i in (1, 2, 3)] for j in range(4, N)]
    assert_allclose(2 * found.exchanging[4:], error(chosen) - np.min(after, axis=1))
    assert list(found.partners[4:]) == list(np.argmin(after, axis=1))
    assert_allclose(found.adding[4:], [error(chosen) - error([*chosen, j]) for j in range(4, N)])


def test_cholesky_survives_a_singular_gram_matrix():
    gram = np.ones((3, 3))
    R = blas.cholesky(gram)
    assert_allclose(R.T @ R, gram)
    assert (R.diagonal() > 0).all()


@pytest.mark.usefixtures("uncompressed")
@pytest.mark.parametrize(
    ("dtype", "unit"), [(np.float32, 1), (np.float64, 1e-150), (np.float64, 1e150)]
)
@pytest.mark.parametrize("has_weights", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"center": True}, {"center": True, "scale": True}, {"alpha": 0.01}]
)
def test_the_columns_of_a_target_are_found(options, has_weights, dtype, unit):
    X = scattered(500, 900, 0.03)
    true = np.arange(5, 900, 90)
    y = (X[:, true] / np.linalg.norm(X[:, true], axis=0)).sum(axis=1)
    weights = np.arange(500) % 5.0 if has_weights else None
    if has_weights:
        y[weights == 0] = 100 * X[weights == 0, 0]
    selector = ColumnSubsetSelector(10, supervision=1, random_state=0, **options)
    selector.fit(sparse.csr_array(X * unit, dtype=dtype), y, sample_weight=weights)
    assert list(selector.selected_columns_) == list(true)
    assert selector.components_.dtype == dtype


@pytest.mark.usefixtures("uncompressed")
@pytest.mark.parametrize("alpha", [0.0, 1.0])
def test_constraints_hold_and_no_twin_is_taken(alpha):
    X = np.tile(scattered(300, 400, 0.03), 2)
    y = X[:, :4].sum(axis=1) + 0.01 * gaussian(300)
    selector = ColumnSubsetSelector(
        12, supervision=1, alpha=alpha, include=[77], exclude=[0, 400, 1], random_state=0
    )
    chosen = selector.fit(sparse.csc_array(X), y).selected_columns_
    assert {77, 401} <= set(chosen)
    assert not {0, 400, 1} & set(chosen)
    assert len(set(chosen % 400)) == 12


@pytest.fixture(scope="module")
def wide():
    return scattered(400, 1000, 0.015)


@pytest.mark.parametrize("supervision", [0, 0.5])
def test_many_columns_are_as_good_as_those_of_the_dense_search(wide, supervision, request):
    y = gaussian(400)
    counted = np.column_stack([wide, 2 * supervision * y * np.linalg.norm(wide) / 20])
    selector = ColumnSubsetSelector(100, supervision=supervision, random_state=0)
    dense = span_error(wide, selector.fit(wide, y).pivots_, counted)
    request.getfixturevalue("uncompressed")
    found = selector.fit(sparse.csr_array(wide), y).pivots_
    assert span_error(wide, found, counted) < 1.005 * dense


def test_cur_is_as_good_as_on_the_dense_matrix(request):
    X = scattered(800, 800, 0.01)
    cur = CURDecomposition(100, random_state=0)
    dense = cur.fit(X).reconstruction_error_
    request.getfixturevalue("uncompressed")
    assert cur.fit(sparse.csr_array(X)).reconstruction_error_ < 1.005 * dense


@pytest.mark.usefixtures("uncompressed")
def test_a_path_and_a_tolerance_agree_with_a_count(wide):
    A, size = sparse.csr_array(wide), np.linalg.norm(wide)
    error = ColumnSubsetSelector(130, random_state=0).fit(A).reconstruction_error_
    path = selection_path(A, [20, 110, 130], random_state=0)
    assert [len(columns) for columns in path] == [20, 110, 130]
    assert span_error(wide, path[-1]) < 1.005 * error * size
    selector = ColumnSubsetSelector(None, tol=error, random_state=0).fit(A)
    assert span_error(wide, selector.pivots_) <= error * size
    assert selector.n_components_ <= 132


@pytest.mark.parametrize("supervision", [0, 1])
def test_a_count_above_the_rank(supervision):
    X = np.tile(scattered(400, 40, 0.03), 25)
    selector = ColumnSubsetSelector(100, supervision=supervision, random_state=0)
    with pytest.warns(RankWarning):
        selector.fit(sparse.csr_array(X), gaussian(400))
    assert len(set(selector.pivots_)) == 100
    assert len(set(selector.pivots_[:40] % 40)) == selector.rank_ == 40


def test_a_giant_column_does_not_hide_the_others(wide):
    X = wide * np.where(np.arange(1000) == 3, 1e9, 1)
    selector = ColumnSubsetSelector(100, random_state=0)
    dense = selector.fit(X).reconstruction_error_
    assert selector.fit(sparse.csr_array(X)).reconstruction_error_ < 1.02 * dense
