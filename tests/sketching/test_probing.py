"""A sketch that loses a direction of coherent input is noticed, although noise fills the gap."""

import numpy as np
import pytest
from helpers import KINDS, decaying, gaussian, span_error, svd_error
from numpy.linalg import norm

from sklearn_cssp.linalg import interpolative, select_columns, sketched_svd
from sklearn_cssp.sketching import GaussianSketch, range_finder

SKETCHES = ["srht", "sparse_sign", "uniform"]
SEEDS = range(20)


def coherent(noise, rank=32):
    A = gaussian((512, 150))
    A[rank:] *= noise
    return A


def corner(noise):
    A = noise * gaussian((512, 150))
    A[:32, :32] += np.eye(32)
    return A


def by_id(A, **options):
    result = interpolative(A, 32, coefficients="sketch", **options)
    return A[:, result.columns] @ result.coefficients


def by_svd(A, **options):
    U, s, Vh = sketched_svd(A, 32, **options)
    return (U * s) @ Vh


def by_range(A, **options):
    return np.matmul(*range_finder(A.T, 44, n_power_iter=0, **options)).T


@pytest.mark.parametrize("noise", [1e-10, 1e-5, 1e-3])
@pytest.mark.parametrize("sketch", SKETCHES)
@pytest.mark.parametrize(
    "approximate", [by_id, by_svd, by_range, lambda A, **o: by_svd(A.T, **o).T]
)
def test_approximations(approximate, sketch, noise):
    A = coherent(noise)
    worst = max(norm(A - approximate(A, sketch=sketch, random_state=seed)) for seed in SEEDS)
    assert worst < 15 * svd_error(A, 32)


@pytest.mark.parametrize("kind", ["dense", "csr", "entry"])
@pytest.mark.parametrize("sketch", ["auto", *SKETCHES])
@pytest.mark.parametrize("method", ["sketch_lu", "sketch_qr", "cqrrpt", "rqrcp"])
def test_selections(method, sketch, kind):
    A = corner(1e-7)
    for seed in SEEDS[:8]:
        J = select_columns(
            KINDS[kind](A), 32, method=method, sketch=sketch, sketch_size=33, random_state=seed
        )
        assert span_error(A, J) < 1e-3


def test_lu_whose_sketch_has_an_empty_row():
    A = 1e-9 * gaussian((2000, 400))
    A[:64, :64] += np.eye(64)
    for seed in range(40):
        assert select_columns(A, 64, method="sketch_lu", random_state=seed).max() == 63


@pytest.mark.parametrize("rate", [1, 0.95, 0.7])
@pytest.mark.parametrize("sketch", ["srht", "sparse_sign"])
def test_a_good_sketch_is_kept(sketch, rate, monkeypatch):
    sizes, draw = [], GaussianSketch.__init__
    monkeypatch.setattr(
        GaussianSketch, "__init__", lambda S, d, *a, **o: sizes.append(d) or draw(S, d, *a, **o)
    )
    A = decaying(512, 300, rate=rate)
    for seed in SEEDS[:5]:
        by_id(A, sketch=sketch, random_state=seed)
        by_svd(A, sketch=sketch, random_state=seed)
        for method in ("sketch_qr", "rqrcp"):
            select_columns(A, 32, method=method, sketch=sketch, random_state=seed)
    assert max(sizes) <= 8
