"""Wild values and heavy tails: the best column stays, and a misleading one gains nothing."""

import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import scale

from sklearn_cssp import ColumnSubsetSelector, SubsetSearchCV, TableSelector
from sklearn_cssp._selection.glm import GLMTargets, winsorized

SELECTOR = ColumnSubsetSelector(1, supervision=1, loss="log_loss", random_state=0)
both_selectors = pytest.mark.parametrize(
    "model", [SELECTOR, TableSelector(1)], ids=lambda model: type(model).__name__
)
M = 600
TAILS = {
    "log-normal": lambda z: np.exp(2 * z),
    "steep log-normal": lambda z: -np.exp(3 * z),
    "Cauchy": lambda z: stats.cauchy.ppf(stats.norm.cdf(z)),
}


def best(model, X, y, weights=None, **options):
    return clone(model).set_params(**options).fit(X, y, weights).selected_columns_.tolist()


def classes_of(X, seed=1):
    """Column 0 matters most, and columns 1 and 2 a little."""
    return np.random.default_rng(seed).random(len(X)) < expit(X[:, :3] @ [3, 1, 1])


def with_wild_values(size, count):
    X = gaussian((M, 8))
    y = classes_of(X)
    X[:count, 0] = np.where(y[:count], size, -size)
    return X, y


@both_selectors
@pytest.mark.parametrize(("size", "count"), [(1e3, 1), (1e9, 1), (1e30, 3), (1e6, 40), (-1e3, 1)])
def test_wild_values_do_not_hide_the_best_column(model, size, count):
    X, y = with_wild_values(size, count)
    assert best(model, X, y) == [0]
    assert best(model, X.astype(np.float32), y, n_components=3) == [0, 1, 2]


@both_selectors
@pytest.mark.parametrize("cuts", [[0.5], [0.15], [0.85], [1 / 3, 2 / 3]], ids=str)
@pytest.mark.parametrize("tail", TAILS)
def test_a_heavy_tailed_column_that_separates_the_classes_beats_its_noisy_copies(model, tail, cuts):
    z = gaussian(M, seed=2)
    X = z[:, None] + 0.4 * gaussian((M, 6))
    X[:, 4] = TAILS[tail](z)
    assert best(model, X, np.searchsorted(np.quantile(z, cuts), z)) == [4]


def test_a_tail_that_would_mislead_the_model_is_not_clipped():
    z, noise = gaussian((2, 2000))
    y = np.random.default_rng(1).random(2000) < np.where(z > 0, 0.8, 0.2)
    X = scale(np.column_stack([np.exp(2 * z), z + noise]))
    fits = [LogisticRegression(C=1e6).fit(X[:, [j]], y).predict_proba(X[:, [j]]) for j in (0, 1)]
    assert log_loss(y, fits[1]) < log_loss(y, fits[0]) - 0.01
    assert best(SELECTOR, X, y) == [1]


def design_of(X, y, weights):
    targets = GLMTargets.of([(np.eye(2)[1 * y], True)], weights, "log_loss")
    return winsorized(X, targets, weights.sum()).columns(np.arange(X.shape[1]))


def test_heavy_tails_that_say_nothing_stay_as_they_are():
    X = np.exp(2 * gaussian((200, 300)))
    assert_allclose(design_of(X, np.arange(200) % 2, np.ones(200)), scale(X), atol=1e-10)


def test_clipping_follows_copies_units_signs_and_storage():
    X, y = with_wild_values(1e6, 4)
    X = np.pad(np.where(np.abs(X) > 0.7, X, 0), ((0, 0), (0, 40)))
    counts = np.random.default_rng(0).integers(0, 6, M)
    counts[:4] = 1
    rows = np.arange(M).repeat(counts)
    expected = design_of(X[rows], y[rows], np.ones(len(rows)))
    assert np.abs(expected[:, 0]).max() < 5
    for same, sign in ((X, 1), (X * 1e170, 1), (3 - X, -1), (sparse.csr_array(X * 1e-170), 1)):
        assert_allclose(sign * design_of(same, y, 1.0 * counts)[rows], expected, atol=1e-8)


def test_a_wild_count_in_sparse_and_in_weighted_rows():
    rng = np.random.default_rng(0)
    X = rng.integers(1, 6, (2000, 40)) * (rng.random((2000, 40)) < 0.08)
    y = classes_of(X / 2 - 0.3)
    X[np.flatnonzero(y & (X[:, 0] > 0))[0], 0] = 99_999
    assert best(SELECTOR, sparse.csr_array(X), y) == [0]
    assert best(SELECTOR, X, y, rng.uniform(0.1, 3, 2000)) == [0]


@both_selectors
def test_a_wild_value_under_the_poisson_loss(model):
    X = gaussian((M, 8))
    y = np.random.default_rng(1).poisson(np.exp(X[:, :3] @ [1, 0.3, 0.3]))
    X[np.flatnonzero(y == 0)[0], 0] = -1e5
    assert best(model, X, y, loss="poisson") == [0]


@both_selectors
def test_a_search_scores_a_column_with_wild_values_as_it_does_without(model):
    searches = [
        SubsetSearchCV(model, n_components=[1, 3, 5]).fit(*with_wild_values(1e6, count))
        for count in (0, 3)
    ]
    assert_array_equal(searches[1].selected_columns_, [0, 1, 2])
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in searches), atol=0.03)
