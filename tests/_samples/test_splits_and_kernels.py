"""What `representative_split` takes, and rows under a kernel that is too narrow or too wide."""

import numpy as np
import pandas as pd
import pytest
from helpers import gaussian
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_wine
from sklearn.model_selection import train_test_split

from sklearn_cssp import NystromARP, SampleSelector, representative_split

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = gaussian((200, 4))
WINE = load_wine().data


@pytest.mark.parametrize(
    "sizes", [(0.8, 0.2), (0.7, 0.3), (40, 20), (0.5, 30), (None, 0.33), (None, None)]
)
def test_the_sizes_are_those_of_train_test_split(sizes):
    options, rows = dict(zip(("train_size", "test_size"), sizes, strict=True)), np.arange(200)
    train, test = representative_split(X, rows, **options)[2:]
    assert [len(train), len(test)] == [*map(len, train_test_split(rows, **options))]
    assert not set(train) & set(test)


def test_shuffling_changes_only_the_order():
    plain, shuffled = (
        representative_split(X, range(200), shuffle=shuffle, random_state=0)[2]
        for shuffle in (False, True)
    )
    assert plain == sorted(shuffled) != shuffled


@pytest.mark.parametrize(
    "strata",
    [
        pd.DataFrame(
            {"site": np.arange(200) % 2, "arm": np.array(["a", "b"])[np.arange(200) // 100]}
        ),
        pd.Series(pd.period_range("2020-01", periods=4, freq="M").repeat(50)),
        pd.Series(np.arange(200) % 4 + 0.5),
    ],
)
def test_both_parts_keep_the_shares_of_any_strata(strata):
    parts = representative_split(X, strata, stratify=strata, train_size=40, test_size=20)[2:]
    assert [part.value_counts().tolist() for part in parts] == [[10] * 4, [5] * 4]


def test_a_table_or_a_vector_can_be_split():
    table = pd.DataFrame(
        {"size": np.where(X[:, 1] > 1, np.nan, 1e6 * X[:, 0]), "team": ["a"] * 197 + ["b"] * 3}
    )
    table.loc[190:, "team"] = "b"
    train = representative_split(table, selector=SampleSelector(4, method="farthest"))[0]
    assert set(train.team) == {"a", "b"}
    assert representative_split([0, 1, 5, 9, 10], selector=SampleSelector(2, method="farthest"))[
        0
    ] == [0, 10]


def test_very_many_classes():
    with pytest.warns(UserWarning, match="19990 of the 20000 classes"):
        selector = SampleSelector(10, stratify=True).fit(gaussian((20_000, 2)), np.arange(20_000))
    assert selector.n_components_ == 10


def test_quotas_follow_the_weights():
    classes = np.arange(200) % 2
    selector = SampleSelector(20, stratify=True).fit(X, classes, np.where(classes, 3, 1))
    assert np.bincount(classes[selector.selected_rows_]).tolist() == [5, 15]


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("kernel", "metric", "gamma", "fault"),
    [
        ("rbf", "sqeuclidean", None, "narrow"),
        ("rbf", "sqeuclidean", 1e-24, "wide"),
        ("laplacian", "cityblock", 50, "narrow"),
    ],
)
def test_nearest_and_farthest_rows_stay_right(kernel, metric, gamma, fault, convert):
    for method in ("auto", "farthest"):
        selector = SampleSelector(12, kernel=kernel, gamma=gamma, method=method, random_state=0)
        with pytest.warns(UserWarning, match=f"gamma=.*so {fault}"):
            selector.fit(convert(WINE))
        nearest = cdist(WINE, WINE[selector.selected_rows_], metric).argmin(axis=1)
        assert_array_equal(selector.weights_, np.bincount(nearest))
    assert selector.pivots_[0] == WINE[:, -1].argmax()
    for i in range(1, 12):
        assert (
            selector.pivots_[i] == cdist(WINE, WINE[selector.pivots_[:i]], metric).min(1).argmax()
        )


def test_landmarks_warn_of_such_a_kernel_and_of_no_other():
    with pytest.warns(UserWarning, match="gamma=.*so narrow"):
        NystromARP(10).fit(WINE)
    with pytest.warns(UserWarning, match="gamma=.*so wide"):
        NystromARP(2, gamma=1e-12).fit(WINE)
    NystromARP(10, gamma="scale").fit(WINE)
    NystromARP(10, gamma=1000).fit(np.random.default_rng(0).random((20_000, 2)))


def test_a_kernel_that_is_too_wide_is_not_blamed_on_the_count_as_well():
    with pytest.warns(UserWarning, match="so wide") as seen:
        NystromARP(10, gamma=1e-20, random_state=0).fit(gaussian((100, 4)))
    assert len(seen) == 1
