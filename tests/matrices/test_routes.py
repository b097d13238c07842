"""How the same numbers reach a fit must not change the model."""

import numpy as np
import pytest
from cases import ESTIMATORS
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.pipeline import FeatureUnion

from sklearn_cssp.linalg import select_columns

# Without the division the default kernel is the identity, and rounding chooses the landmarks.
X = (gaussian((300, 40)) @ gaussian((40, 2500), seed=1) + gaussian((300, 2500), seed=2)) / 8


@pytest.mark.parametrize("working_memory", [1024, 2])
def test_joblibs_maps_are_arrays_whatever_their_size(working_memory):
    steps = [(cls.__name__, cls(12, random_state=0)) for cls in ESTIMATORS]
    with config_context(working_memory=working_memory):
        serial, parallel = (FeatureUnion(steps[:], n_jobs=n).fit(X) for n in (1, 2))
    for name, _ in steps:
        assert serial[name] is not parallel[name]
        assert serial[name].method_ == parallel[name].method_
        assert_array_equal(serial[name].pivots_, parallel[name].pivots_)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_a_map_within_working_memory_is_an_array(cls, tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    on_array, on_map = (cls(12, random_state=0).fit(data) for data in (X, mapped))
    assert_array_equal(on_map.pivots_, on_array.pivots_)
    assert_allclose(on_map.components_, on_array.components_, atol=1e-12)


def test_a_copy_of_a_map_is_an_array(tmp_path):
    np.save(tmp_path / "X.npy", X)
    copied = np.load(tmp_path / "X.npy", mmap_mode="r").copy()
    with config_context(working_memory=2):
        on_array, on_copy = (select_columns(A, 12, random_state=0) for A in (X, copied))
    assert_array_equal(on_copy, on_array)
