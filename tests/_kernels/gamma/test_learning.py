import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import make_friedman1
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Ridge
from sklearn.model_selection import PredefinedSplit

from sklearn_cssp import (
    NystromARP,
    NystromRidge,
    NystromRidgeClassifier,
    SampleSelector,
    SubsetSearchCV,
)
from sklearn_cssp._kernels.gamma import DistinctRows

X, y = make_friedman1(160, 8, noise=0.5, random_state=0)


def learnt(X, y, weights=None, **options):
    return NystromARP(5, gamma="learn", random_state=0, **options).fit(X, y, weights).gamma_


def test_the_true_features_rank_first():
    n_right = 0
    for seed in range(10):
        model = NystromRidge(random_state=seed).fit(
            *make_friedman1(300, 10, noise=1, random_state=seed)
        )
        n_right += set(model.feature_importances_.argsort()[-5:]) == set(range(5))
    assert n_right >= 9


@pytest.mark.parametrize("cls", [NystromRidge, NystromRidgeClassifier])
def test_select_from_model_finds_a_pair_that_matters_only_as_a_product(cls):
    n_right = 0
    for seed in range(10):
        Z = gaussian((200, 11), seed=seed)
        product = Z[:, 3] * Z[:, 7] + 0.2 * Z[:, 10]
        target = product if cls is NystromRidge else product > 0
        selector = SelectFromModel(cls(random_state=seed), max_features=2).fit(Z[:, :10], target)
        n_right += selector.get_support(indices=True).tolist() == [3, 7]
    assert n_right >= 9


@pytest.mark.parametrize("kernel", ["matern", "rbf", "laplacian", "chi2", "poly"])
def test_learning_beats_the_best_single_gamma(kernel):
    Z, t = make_friedman1(700, 20, noise=0.5, random_state=0)

    def score(gamma):
        model = NystromRidge(kernel=kernel, gamma=gamma, random_state=0)
        return model.fit(Z[:200], t[:200]).score(Z[200:], t[200:])

    assert score("learn") > 0.05 + max(map(score, [0.01, 0.1, 0.5]))


@pytest.mark.parametrize(("kernel", "degree"), [("matern", 2), ("laplacian", 1)])
def test_units_and_origins_do_not_matter(kernel, degree):
    units = 10.0 ** np.array([-90, -8, -1, 0, 2, 5, 9, 90])
    moved = learnt((X + np.arange(8) * 100) * units, 1e50 * y + 3e52, kernel=kernel)
    assert_allclose(moved * units**degree, learnt(X, y, kernel=kernel), rtol=1e-3)


def test_weights_equal_repeated_rows_and_zero_is_no_evidence():
    weights = np.arange(160) % 4
    spoilt = np.where(weights[:, None] == 0, 1e6, X)
    assert_allclose(
        learnt(spoilt, y, weights), learnt(X.repeat(weights, 0), y.repeat(weights)), rtol=1e-3
    )


def test_a_constant_column_gets_no_gamma_and_a_constant_y_no_offsets():
    gammas = learnt(np.column_stack([X, np.full(160, 0.1)]), y)
    assert gammas[-1] == 0
    assert_allclose(gammas[:-1], learnt(X, y), rtol=1e-3)
    assert np.ptp(learnt(X, np.full(160, 0.1)) * X.var(axis=0)) < 1e-12


def test_small_noisy_tables_stay_near_one_value():
    spreads, losses = [], []
    for seed in range(8):
        Z = gaussian((580, 21), seed=seed)
        t = Z[:, :20].sum(axis=1) + 4 * Z[:, 20]
        models = [
            NystromRidge(gamma=g, random_state=0).fit(Z[:80, :20], t[:80]) for g in ("learn", 0.005)
        ]
        losses.append(np.diff([model.score(Z[80:, :20], t[80:]) for model in models]))
        spreads.append(np.log(models[0].gamma_).std())
    assert np.mean(spreads) < 0.7
    assert np.mean(losses) < 0.04


def test_sparse_and_very_wide_input_get_one_value_if_no_column_stands_out():
    wide = np.random.default_rng(0).random((60, 1100))
    counts = sparse.csr_array(np.floor(1.1 * wide))
    assert np.ptp(learnt(counts, counts.sum(axis=1))) == 0
    gammas = learnt(wide, wide.sum(axis=1))
    assert min(np.ptp(np.log(gammas * s)) for s in (wide.var(0), np.ptp(wide, 0) ** 2)) < 1e-9
    assert NystromRidge().fit(wide, wide[:, 0]).feature_importances_.argmax() == 0


@pytest.mark.parametrize("offset", [0, 500])
def test_a_sparse_table_in_mixed_units_is_as_good_as_a_scaled_one(offset):
    def score(Z):
        model = NystromRidge(random_state=0).fit(sparse.csr_array(Z[:110]), y[:110])
        return model.score(Z[110:], y[110:])

    assert score(X * [1, 1, 1, 1, 1, 1, 1, 1e5] + offset * np.eye(8)[3]) > score(X) - 0.03 > 0.7


def test_one_wild_value_does_not_erase_its_column():
    spoilt = X.copy()
    spoilt[3, 3] = 9999
    model = NystromRidge(random_state=0).fit(spoilt[:110], y[:110])
    assert model.score(X[110:], y[110:]) > 0.85
    assert model.feature_importances_[3] < 0.5


def test_a_strong_straight_effect_is_as_important_as_a_faint_curve():
    Z = gaussian((200, 5))
    t = 5 * Z[:, 0] + 0.5 * np.sin(3 * Z[:, 1]) + 0.1 * Z[:, 4]
    selector = SelectFromModel(NystromRidge(random_state=0)).fit(Z[:, :4], t)
    assert selector.get_support(indices=True).tolist() == [0, 1]


@pytest.mark.parametrize("kernel", ["matern", "rbf", "laplacian", "chi2", "poly"])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_importances_are_the_scales_and_the_slopes(kernel, is_sparse):
    model = NystromRidge(40, kernel=kernel, gamma=np.arange(1, 9) / 20, landmarks=X[:40] + 0.01)
    model.fit(sparse.csr_array(X) if is_sparse and kernel != "chi2" else X, y)
    slopes = [(model.predict(X + h) - model.predict(X - h)) / 2e-7 for h in 1e-7 * np.eye(8)]
    scales = model.gamma_ ** (1 if kernel in ("laplacian", "chi2") else 0.5)
    parts = X.std(axis=0) * [scales, np.linalg.norm(slopes, axis=1)]
    assert_allclose(model.feature_importances_, (parts.T / parts.sum(1)).mean(1), rtol=1e-3)


@pytest.mark.parametrize("supervision", [0, 1])
def test_the_learnt_gamma_can_be_passed_on(supervision):
    model = NystromARP(9, gamma="learn", supervision=supervision, random_state=0).fit(X, y)
    given = NystromARP(9, gamma=model.gamma_, supervision=supervision, random_state=0).fit(X, y)
    assert model.target_type_ == "continuous"
    assert_allclose(model.transform(X), given.transform(X), atol=1e-8)
    on_rows = NystromARP(gamma="learn", landmarks=[1, 2], random_state=0).fit(X, y)
    assert_allclose(on_rows.gamma_, model.gamma_)
    rows = SampleSelector(5, kernel="rbf", gamma="learn", random_state=0).fit(X, y)
    assert_allclose(rows.gamma_, model.gamma_)


def test_a_search_learns_inside_its_folds():
    seen = []

    def scoring(model, Z, t):
        seen.append(model.coef_)
        return 0.0

    cv = PredefinedSplit(np.where(np.arange(160) < 40, 0, -1))
    search = SubsetSearchCV(
        NystromARP(gamma="learn", random_state=0),
        n_components=[6],
        estimator=Ridge(),
        cv=cv,
        scoring=scoring,
    )
    for target in (y, np.append(-y[:40], y[40:])):
        search.fit(X, target)
    assert_array_equal(*seen)


def test_what_cannot_be_learnt_is_refused():
    for model in (NystromARP(5, gamma="learn"), SampleSelector(5, kernel="rbf", gamma="learn")):
        with pytest.raises(ValueError, match="gamma='learn' requires y"):
            model.fit(X)
    with pytest.raises(ValueError, match="semidefinite"):
        learnt(X, y, kernel="sigmoid")


@pytest.mark.parametrize("size", [1e3, 1e200])
def test_one_heavy_row_leaves_a_quarter_of_the_evidence_even_if_the_ratio_underflows(size):
    points = np.arange(60.0)[:, None]
    evidence = DistinctRows.of(
        points, points, np.append(size, np.full(59, 1 / size))
    ).effective_weights()
    assert 15 <= evidence.sum() < 60
    assert evidence[0] > evidence[1] == evidence[-1] > 0
