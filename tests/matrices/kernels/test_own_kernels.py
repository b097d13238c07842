"""Callables, kernel objects, and the buffers that named kernels are given."""

import pickle

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern, WhiteKernel
from sklearn.metrics.pairwise import pairwise_kernels

from sklearn_cssp import KernelMatrix, NystromARP
from sklearn_cssp.linalg import NYSTROM_METHODS, nystrom
from sklearn_cssp.matrices.kernels.kernel_functions import KERNELS

WORDS = ["".join(np.random.default_rng(i).choice(list("abcdef"), 3 + i % 4)) for i in range(40)]


class Graph:
    """It has a length and items, as a graph has, but is no sequence."""

    def __init__(self, word):
        self.nodes = dict.fromkeys(word)

    def __len__(self):
        return len(self.nodes)

    def __iter__(self):
        return iter(self.nodes)

    def __getitem__(self, node):
        return self.nodes[node]


def shared(a, b):
    return len(set(a) & set(b))


def tanimoto(a, b):
    return (a & b).sum() / (a | b).sum()


@pytest.mark.parametrize(
    "samples",
    [
        WORDS,
        np.array(WORDS),
        pd.Series(WORDS, index=range(40, 0, -1)),
        [set(word) for word in WORDS],
        [[ord(letter) for letter in word] for word in WORDS],
        [Graph(word) for word in WORDS],
        pd.DataFrame([list(word[:3]) for word in WORDS], columns=list("xyz")),
    ],
    ids=lambda samples: type(samples).__name__,
)
def test_samples_that_are_not_rows_of_numbers(samples):
    items = samples.to_numpy() if hasattr(samples, "iloc") else samples
    K = np.array([[shared(a, b) for b in items] for a in items])
    model = NystromARP(6, kernel=shared, random_state=0)
    Z = model.fit_transform(samples)
    assert_allclose(Z @ Z.T, K, atol=1e-10)
    assert_allclose(pickle.loads(pickle.dumps(model)).transform(samples[:1]), Z[:1], atol=1e-10)
    assert model.score(samples) == pytest.approx(0, abs=1e-10)
    F = nystrom(KernelMatrix(samples, shared), 6, random_state=0).factor
    assert_allclose(F @ F.T, K, atol=1e-10)


@pytest.mark.parametrize("method", NYSTROM_METHODS)
def test_every_method_on_strings(method):
    model = NystromARP(3, kernel=shared, method=method, random_state=0).fit(WORDS)
    assert list(model.components_) == [WORDS[i] for i in model.selected_columns_]
    assert model.score(WORDS) == pytest.approx(-model.reconstruction_error_)


def test_landmarks_may_be_samples():
    Z = NystromARP(kernel=shared, landmarks=list("abcdef")).fit_transform(WORDS)
    assert_allclose(Z, [[letter in word for letter in "abcdef"] for word in WORDS])


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame, da.from_array])
@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_a_callable_gets_the_users_dtype(dtype, container):
    X = (gaussian((30, 32)) > 0).astype(dtype)
    model = NystromARP(30, kernel=tanimoto).fit(container(X))
    Z = np.asarray(model.transform(container(X)))
    assert model.components_.dtype == dtype
    assert_allclose(Z @ Z.T, [[tanimoto(a, b) for b in X] for a in X], atol=1e-10)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("kernel", [Matern(), RBF() + WhiteKernel(), DotProduct() * RBF()])
def test_kernel_objects_are_called_on_blocks(kernel, n_jobs, monkeypatch):
    X, calls, call = gaussian((4000, 3)), [], type(kernel).__call__
    monkeypatch.setattr(type(kernel), "__call__", lambda *args: calls.append(1) or call(*args))
    with joblib.parallel_config(n_jobs=n_jobs):
        model = NystromARP(40, kernel=kernel, method="rpcholesky", random_state=0)
        Z = model.fit_transform(X)
    assert len(calls) < 200
    assert_allclose(Z @ Z[model.pivots_].T, kernel(X, X[model.pivots_]), atol=1e-9)
    trace = sum(kernel(x, x)[0, 0] for x in X[:, None])
    assert model.reconstruction_error_ == pytest.approx(1 - (Z**2).sum() / trace)


@pytest.mark.filterwarnings("ignore:The kernel is not positive")
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("kernel", KERNELS)
def test_read_only_input_and_long_indices(kernel, is_sparse):
    X = data = np.abs(gaussian((60, 9))) * (gaussian((60, 9), seed=1) > -0.5)
    buffers = [data]
    if is_sparse and "chi2" not in kernel:
        data = sparse.csr_array(X)
        data.indices, data.indptr = data.indices.astype(np.int64), data.indptr.astype(np.int64)
        buffers = [data.data, data.indices, data.indptr]
    K = pairwise_kernels(X.copy(), metric=Matern(4.5**0.5) if kernel == "matern" else kernel)
    for buffer in buffers:
        buffer.flags.writeable = False
    assert_allclose(KernelMatrix(data, kernel).toarray(), K, atol=1e-12)
    options = {"gamma": "median"} if "gamma" in KERNELS[kernel] else {}
    model = NystromARP(5, kernel=kernel, random_state=0, **options)
    assert_allclose(model.fit_transform(data), model.transform(data), atol=1e-9)


def test_sequences_that_had_equal_lengths_by_chance():
    model = NystromARP(2, kernel=shared).fit([[1, 2], [3, 4]])
    assert_allclose((model.transform([[1], [1, 2, 9]]) ** 2).sum(axis=1), [0.5, 2])


def test_a_nullable_frame_keeps_its_kind_of_number():
    frame = pd.DataFrame(gaussian((9, 32)) > 0).astype("boolean")
    assert NystromARP(3, kernel=tanimoto).fit(frame).components_.dtype == bool
