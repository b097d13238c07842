import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose

from sklearn_cssp.matrices import DenseMatrix
from sklearn_cssp.sketching.summary import SummaryPlan, centered_factor, merge_summaries, summarize


def test_a_centred_sketch_keeps_the_relation_of_the_targets_to_the_columns():
    X = gaussian((300, 12)) + 5
    y = X[:, [3]] + X[:, [7]]
    summary = summarize(DenseMatrix(X), SummaryPlan(8, "gaussian", 0, True), y - y.mean())
    factor = centered_factor(summary, summary.mean)
    assert_allclose(factor[:, 12], factor[:, 3] + factor[:, 7], atol=1e-11)


@pytest.mark.parametrize(
    ("weights", "expected"), [([0, 0, 2, 3], 5), ([0, 0.5, 2.5, 3], 3), ([0, 0, 200, 300], 2)]
)
def test_merged_summaries_count_the_observations_behind_their_weights(weights, expected):
    plan, A = SummaryPlan.of_size(2, 2, "auto", 0, True), DenseMatrix(np.eye(2))
    halves = (summarize(A, plan, weights=half) for half in np.reshape(weights, (2, 2)) * 1.0)
    assert merge_summaries(plan, *halves).observations == expected
