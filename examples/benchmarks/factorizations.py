"""The ID and the QR factorizations against their peers and their floors in matrix products."""

from functools import partial
from pathlib import Path

import librla
import numpy as np
from inputs import Data, word_counts
from measure import duration, peak_bytes, race, span_error, table
from scipy import linalg
from scipy.linalg.interpolative import interp_decomp

from sklearn_cssp import ColumnSubsetSelector, InterpolativeDecomposition
from sklearn_cssp.datasets import make_with_spectrum
from sklearn_cssp.linalg import METHODS, cqrrpt, rqrcp, select_columns
from sklearn_cssp.sketching import SKETCHES, make_sketch


def interpolative(collection: list[Data], figures: Path) -> str:
    k, A = 100, make_with_spectrum((4096, 4096), np.arange(1, 601) ** -1.5, random_state=0)
    G = np.ones((k, 4096))

    def fit(cls: type, **options: object) -> np.ndarray:
        return cls(k, random_state=0, **options).fit(A).pivots_

    results = race(
        {
            "one 100 × 4096 × 4096 product": lambda: G @ A,
            "SciPy `interp_decomp`": lambda: interp_decomp(A, k, rand=False)[0][:k],
            'librla `method="lstsq"`': lambda: librla.id_sketch(
                A, k, method="lstsq", rng=np.random.default_rng(0)
            )[1][:k],
            "`InterpolativeDecomposition`": partial(fit, InterpolativeDecomposition),
            "the same with `n_jobs=2`": partial(fit, InterpolativeDecomposition, n_jobs=2),
            "`ColumnSubsetSelector`": partial(fit, ColumnSubsetSelector),
        }
    )
    (floor, _), (_, reference), *_ = results.values()
    error = span_error(A, reference)
    rows = [
        [
            name,
            duration(time),
            f"{time / floor:.1f}",
            f"{span_error(A, J) / error:.3f}" if J.ndim == 1 else "",
        ]
        for name, (time, J) in results.items()
    ]
    runs = {
        method: partial(select_columns, A, k, method=method, random_state=0) for method in METHODS
    }
    methods = [
        [f"`{method}`", duration(time), f"{time / floor:.1f}", f"{span_error(A, J) / error:.3f}"]
        for method, (time, J) in race(runs, budget=1.0).items()
    ]
    header = ["time", "in products", "error over SciPy's"]
    return (
        "4096 × 4096 with singular values j^-1.5 (rank 600), k = 100.\n\n"
        + table(["", *header], rows)
        + "\n\n`select_columns` on the same matrix, which leaves out the coefficients:\n\n"
        + table(["method", *header], methods)
    )


def small(collection: list[Data], figures: Path) -> str:
    rows, requests = [], [1, 9, 1e-3, 1e-8]
    for shape in [
        (20, 10),
        (200, 50),
        (500, 100),
        (30, 3000),
        (5000, 20),
        (10, 100_000),
        (1000, 1000),
    ]:
        A, cells = make_with_spectrum(shape, 0.8 ** np.arange(min(shape)), random_state=0), []
        for request in requests:
            model = InterpolativeDecomposition(
                **{"tol" if request < 1 else "n_components": request}, random_state=0
            )
            runs = {"ours": partial(model.fit, A), "SciPy": partial(interp_decomp, A, request)}
            cells.append(" / ".join(f"{time * 1e3:.2f}" for time, _ in race(runs, 0.4).values()))
        rows.append([f"{shape[0]:,} × {shape[1]:,}", *cells])
    return (
        "Milliseconds for the default ID's `fit` / SciPy's `interp_decomp`, with singular values "
        "0.8^j. Ours includes scikit-learn's validation and the exact error.\n\n"
        + table(["input", "k = 1", "k = 9", "tol = 1e-3", "tol = 1e-8"], rows)
    )


def qr(collection: list[Data], figures: Path) -> str:
    A = make_with_spectrum((65_536, 512), np.logspace(0, -10, 512), random_state=0)
    ours, peer, floor = race(
        {
            "ours": lambda: cqrrpt(A, random_state=0),
            "peer": lambda: linalg.qr(A, pivoting=True, mode="economic"),
            "floor": lambda: [linalg.blas.dsyrk(1.0, A.T) for _ in range(3)],
        }
    ).values()
    Q, R, pivots = ours.result
    buffers = peak_bytes(lambda: cqrrpt(A, random_state=0)) / A.nbytes
    tall = [
        ["`cqrrpt`", duration(ours.seconds)],
        ["over three `syrk` calls", f"{ours.seconds / floor.seconds:.2f}"],
        ["LAPACK's pivoted QR over `cqrrpt`", f"{peer.seconds / ours.seconds:.1f}"],
        ["‖QᵀQ − I‖, Frobenius", f"{np.linalg.norm(Q.T @ Q - np.eye(512)):.1e}"],
        ["relative residual", f"{np.linalg.norm(A[:, pivots] - Q @ R) / np.linalg.norm(A):.1e}"],
        ["peak allocations over the input", f"{buffers:.2f}"],
    ]
    A = np.random.default_rng(0).standard_normal((4096, 4096))
    times = race(
        {
            "ours": lambda: rqrcp(A, random_state=0).pivots,
            "peer": lambda: linalg.qr(A, mode="economic")[0][0],
            "ours, R": lambda: rqrcp(A, compute_q=False, random_state=0).pivots,
            "peer, R": lambda: linalg.qr(A, mode="r")[0][0],
        }
    )
    square = [
        [
            label,
            duration(times[a].seconds),
            duration(times[b].seconds),
            f"{times[a].seconds / times[b].seconds:.2f}",
        ]
        for label, a, b in (("Q and R", "ours", "peer"), ("R alone", "ours, R", "peer, R"))
    ]
    return (
        table(["65,536 × 512, condition number 1e10", ""], tall)
        + "\n\n"
        + table(["4096 × 4096", "`rqrcp`", "unpivoted `scipy.linalg.qr`", "ratio"], square)
    )


def sketches(collection: list[Data], figures: Path) -> str:
    rng = np.random.default_rng(0)
    square = rng.standard_normal((4096, 4096))
    cases = [
        ("4096 × 4096", square, 40),
        ("4096 × 4096", square, 200),
        ("4096 × 4096, F-order", square.T, 40),
        ("4096 × 4096, F-order", square.T, 200),
        ("100,000 × 200", rng.standard_normal((100_000, 200)), 250),
        ("sparse 100,000 × 10,000", word_counts(100_000, 10_000, 10), 100),
    ]

    def apply(kind: str, A: np.ndarray, size: int, n_jobs: int = 1) -> np.ndarray:
        return make_sketch(kind, size, A.shape[0], like=A, random_state=0, n_jobs=n_jobs) @ A

    rows = []
    for name, A, size in cases:
        runs = {kind: partial(apply, kind, A, size) for kind in SKETCHES}
        times = race(runs | {"threads": partial(apply, "auto", A, size, 2)}, budget=1.0)
        rows.append([name, size, *(duration(timed.seconds) for timed in times.values())])
    return "Drawing the operator and applying it to the rows.\n\n" + table(
        ["input", "size", *SKETCHES, "auto, `n_jobs=2`"], rows
    )
