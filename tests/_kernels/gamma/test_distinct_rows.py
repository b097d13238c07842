"""What weights, copies and repeated readings count for."""

import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score

from sklearn_cssp import NystromARP, NystromRidge, NystromRidgeClassifier
from sklearn_cssp._kernels.gamma import DistinctRows


def rare_class(seed):
    rng = np.random.default_rng(seed)
    y = rng.random(2300) < 0.07
    return rng.normal(size=(2300, 5)) + 0.6 * y[:, None], y


@pytest.mark.parametrize("by_class", [True, False], ids=["class_weight", "sample_weight"])
def test_a_heavier_rare_class_is_found_as_by_logistic_regression(by_class):
    losses = []
    for seed in range(5):
        X, y = rare_class(seed)
        weights = None if by_class else np.where(y[:300], 14, 1) * np.linspace(0.5, 1.5, 300)
        options = {"class_weight": "balanced" if by_class else None, "random_state": 0}
        ours, theirs = (
            balanced_accuracy_score(y[300:], model.fit(X[:300], y[:300], weights).predict(X[300:]))
            for model in (NystromRidgeClassifier(**options), LogisticRegression(**options))
        )
        losses.append(theirs - ours)
    assert np.mean(losses) < 0.02


def learnt(X, y, weights=None):
    return NystromARP(5, gamma="learn", random_state=0).fit(X, y, weights).gamma_


@pytest.mark.parametrize("factor", [14, 5000])
def test_the_weight_of_a_class_does_not_change_the_learnt_gamma(factor):
    X, y = (part[:200] for part in rare_class(0))
    assert_allclose(learnt(X, y, np.where(y, factor, 1)), learnt(X, y), rtol=1e-3)


def test_heavy_rows_are_no_more_evidence_and_negligible_ones_are_none():
    X = gaussian((200, 3))
    y = np.sin(2 * X[:, 0]) + 0.1 * gaussian(200, seed=1)
    assert_allclose(learnt(X, y, np.where(y > 0.9, 20, 1)), learnt(X, y), rtol=1e-3)
    is_junk = np.arange(200) < 130
    gammas = learnt(X, np.where(is_junk, 5 * np.sin(2 * X[:, 1]), y), np.where(is_junk, 1e-6, 1))
    assert gammas[0] > 20 * gammas[1]


def test_a_thinned_sample_keeps_the_weight_of_each_part():
    """Heavy rows are drawn more often, so they must not keep their whole weight as well."""
    X = gaussian((6000, 1))
    weights = np.where(X[:, 0] > 0, 4.5, 1.0)
    rows = DistinctRows.of(X, X, weights).thinned(1500, np.random.default_rng(0))
    shares = [
        np.average(r.points[:, 0] > 0, 0, r.weights) for r in (rows, DistinctRows.of(X, X, weights))
    ]
    assert shares[0] == pytest.approx(shares[1], abs=0.04)
    assert rows.weights.mean() == pytest.approx(weights.mean())


@pytest.mark.parametrize(
    ("width", "prepare"),
    [(5, np.asarray), (1, np.asarray), (10, np.round), (5, sparse.csr_array)],
    ids=["measured", "one column", "scores", "sparse"],
)
def test_readings_of_a_subject_give_the_model_of_their_mean(width, prepare):
    X = gaussian((80, width))
    y = X[:, 0] + np.sin(2 * X[:, -1]) + gaussian(80, seed=1)
    subjects = np.arange(80).repeat(4)
    errors = 0.05 * gaussian((80, 4), seed=2)
    readings = y[subjects] + (errors - errors.mean(axis=1, keepdims=True)).ravel()
    X = prepare(X)
    found = NystromRidge(random_state=0).fit(X[subjects], readings).predict(X)
    assert_allclose(found, NystromRidge(random_state=0).fit(X, y).predict(X), atol=1e-3)


def test_labels_of_a_subject_that_mostly_agree_do_not_make_the_classifier_sure():
    X = gaussian((400, 4))
    logits = X[:, 0] + 2 * gaussian(400, seed=1)
    subjects = np.arange(100).repeat(5)
    labels = logits[subjects] + 0.5 * gaussian(500, seed=2) > 0
    model = NystromRidgeClassifier(random_state=0).fit(X[subjects], labels)
    assert model.score(X[subjects], labels) < 0.8
    assert np.mean(model.predict_proba(X[100:]).max(axis=1)) < 0.75


@pytest.mark.parametrize("shape", [(24,), (7, 7)])
def test_points_that_recur_by_chance_keep_their_own_effects(shape):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(size, size=600) for size in shape])
    y = rng.normal(size=shape)[tuple(X.T)] + 0.3 * rng.normal(size=600)
    assert NystromRidge(random_state=0).fit(X[:300], y[:300]).score(X[300:], y[300:]) > 0.8
