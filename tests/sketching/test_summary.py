from helpers import gaussian
from numpy.testing import assert_allclose

from sklearn_cssp.matrices import DenseMatrix
from sklearn_cssp.sketching.summary import SummaryPlan, centered_factor, summarize


def test_a_centred_sketch_keeps_the_relation_of_the_targets_to_the_columns():
    X = gaussian((300, 12)) + 5
    y = X[:, [3]] + X[:, [7]]
    summary = summarize(DenseMatrix(X), SummaryPlan(8, "gaussian", 0, True), y - y.mean())
    factor = centered_factor(summary, summary.mean)
    assert_allclose(factor[:, 12], factor[:, 3] + factor[:, 7], atol=1e-11)
