"""What the strength tests share: checks that a weaker method must fail, and their oracles.

A check takes a method's name and asserts the property that defines one method. The suite runs it
with that name, and again with each weaker name to show that it can fail.
"""

from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
from helpers import decaying, gaussian, orthonormal, span_error
from scipy import linalg, stats
from scipy.sparse.linalg import LinearOperator

N_DRAWS = 150


class Checks:
    """The checks of one table of methods."""

    def __init__(self):
        self.methods, self._passing, self._failing = set(), [], []

    def of(self, *methods, weaker):
        def register(check):
            self.methods.update(methods)
            for cases, names in ((self._passing, methods), (self._failing, weaker)):
                cases.extend(pytest.param(check, n, id=f"{check.__name__}-{n}") for n in names)
            return check

        return register

    def with_own_methods(self, test):
        return pytest.mark.parametrize(("check", "method"), self._passing)(test)

    def with_weaker_methods(self, test):
        return pytest.mark.parametrize(("check", "method"), self._failing)(test)


def assert_fails(check, *args):
    """By an assertion of the check's own: a crash in the package shows nothing."""
    with pytest.raises(AssertionError) as failure:
        check(*args)
    assert not any(
        entry.frame.f_globals["__name__"].startswith("sklearn_cssp.") for entry in failure.traceback
    )


def lopsided():
    """Five columns on which every way of drawing two has a very different law.

    Two are long and nearly parallel, one completes the leading plane, one is almost as long but
    outside that plane, and one is faint.
    """
    A = np.array([[12, 5, 0, 0, 0], [0, 0, 1.1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 0.1]])
    return A + 0.01 * gaussian(A.shape)


def successive_law(weights, weights_after=None):
    """The chance of each pair, drawn without replacement. The weights may adapt to the first."""
    law = Counter()
    for i, j in permutations(range(len(weights)), 2):
        left = weights_after(i) if weights_after else weights
        law[frozenset((i, j))] += weights[i] / weights.sum() * left[j] / np.delete(left, i).sum()
    return law


def residual_law(A):
    """Each column is drawn in proportion to its squared distance from those before it."""
    norms = (A**2).sum(axis=0)
    return successive_law(norms, lambda i: norms - (A[:, i] @ A) ** 2 / norms[i])


def leverage_law(V):
    return successive_law((V**2).sum(axis=1))


def volume_law(V):
    return {frozenset(J): linalg.det(V[list(J)]) ** 2 for J in combinations(range(len(V)), 2)}


def uniform_law(n):
    return successive_law(np.ones(n))


def count_draws(draw):
    return Counter(frozenset(draw(seed).tolist()) for seed in range(N_DRAWS))


def assert_law(counts, law):
    """An exact binomial test of each outcome: in all, a false alarm less than once in 10,000."""
    assert set(counts) <= set(law)
    seen = np.array([counts[outcome] for outcome in law])
    expected = stats.binom(counts.total(), list(law.values()))
    assert min(expected.cdf(seen).min(), expected.sf(seen - 1).min()) > 1e-4 / (2 * len(law))


def qr_pivots(A, count):
    return linalg.qr(A, pivoting=True, mode="r")[1][:count]


def deim_points(V):
    """Each point is where interpolation at those before it misses the next vector most.

    These are also the pivot rows of LU with partial pivoting.
    """
    points = [np.abs(V[:, 0]).argmax()]
    for k in range(1, V.shape[1]):
        missed = V[:, k] - V[:, :k] @ np.linalg.solve(V[points, :k], V[points, k])
        points.append(np.abs(missed).argmax())
    return points


def algorithm_2_2(A, V):
    """Osinsky's method as Cortinovis and Kressner print it, with the residual formed."""
    residual, chosen = A - A @ V @ V.conj().T, []
    for _ in range(V.shape[1]):
        leverage = linalg.norm(V, axis=1) ** 2
        ratios = linalg.norm(residual, axis=0) ** 2 / np.maximum(leverage, 1e-300)
        ratios[chosen] = np.inf
        chosen.append(j := ratios.argmin())
        residual = residual - np.outer(residual[:, j], V[j] @ V.conj().T) / leverage[j]
        V = V @ linalg.null_space(V[[j]])
    return chosen


def greedy_columns(A, count, target=None):
    """Each column lowers the error of `target` (A by default) most."""
    left, chosen = A, []
    target = A if target is None else target
    for _ in range(count):
        norms = (left**2).sum(axis=0)
        norms[chosen] = np.inf
        chosen.append(j := (((target.T @ left) ** 2).sum(axis=0) / norms).argmax())
        left = left - np.outer(left[:, j], left[:, j] @ left) / norms[j]
    return chosen


def least_error(A, count, target=None):
    """The error of the best `count` columns, by brute force."""
    subsets = np.array(list(combinations(range(A.shape[1]), count)))
    Q = np.linalg.qr(A.T[subsets].mT)[0]
    captured = ((Q.mT @ (A if target is None else target)) ** 2).sum(axis=(1, 2))
    return span_error(A, subsets[captured.argmax()], target)


def small_problems():
    return [decaying(12, 12, seed=2 * seed, rate=0.7) for seed in range(20)]


def bundles(m, count, lengths):
    """`count` orthogonal bundles of nearly parallel columns, shuffled, and each one's bundle.

    The noise keeps the columns independent, so that no poor pick is repaired as a dependent one.
    """
    order = np.random.default_rng(0).permutation(count * len(lengths))
    A = np.kron(orthonormal(m, count), lengths)[:, order]
    return A + 1e-7 * gaussian(A.shape, seed=1), order // len(lengths)


def behind_noise(A, count):
    """A after `count` columns of faint noise, so that arbitrary columns are a poor choice."""
    return np.hstack([1e-4 * gaussian((len(A), count), A.dtype, seed=9), A])


def watched(A):
    """A as an operator, and a list that collects each S for which `S @ A` is asked."""
    sketches = []

    def rmatmat(X):
        X = X.reshape(len(A), -1)
        sketches.append(X.T.copy())
        return A.T @ X

    operator = LinearOperator(
        A.shape, matvec=A.dot, matmat=A.dot, rmatvec=rmatmat, rmatmat=rmatmat, dtype=A.dtype
    )
    return operator, sketches
