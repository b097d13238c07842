"""The ID and the QR factorizations against their peers, and the sketches behind them."""

from functools import partial

import librla
import numpy as np
from inputs import Data, steep_square, word_counts
from markup import duration, grid_table, means, rival_rows, table
from measure import peak_bytes, race, race_seconds, span_error
from scipy import linalg
from scipy.linalg.interpolative import interp_decomp
from section import Headline, Report, Results, Section

from sklearn_cssp import ColumnSubsetSelector, InterpolativeDecomposition
from sklearn_cssp.datasets import make_with_spectrum
from sklearn_cssp.linalg import METHODS, cqrrpt, rqrcp, select_columns
from sklearn_cssp.sketching import SKETCHES, make_sketch


def measure_interpolative(collection: list[Data]) -> Results:
    k, A = 100, steep_square()
    vectors = np.ones((k, len(A)))

    def fit(cls: type, **options: object) -> np.ndarray:
        return cls(k, random_state=0, **options).fit(A).pivots_

    fits = race(
        {
            "product": lambda: vectors @ A,
            "SciPy": lambda: interp_decomp(A, k, rand=False)[0][:k],
            'librla, `method="lstsq"`': lambda: librla.id_sketch(
                A, k, method="lstsq", rng=np.random.default_rng(0)
            )[1][:k],
            "`InterpolativeDecomposition`": partial(fit, InterpolativeDecomposition),
            "the same with `n_jobs=2`": partial(fit, InterpolativeDecomposition, n_jobs=2),
            'the same with `method="sketch_qr"`': partial(
                fit, InterpolativeDecomposition, method="sketch_qr"
            ),
            "`ColumnSubsetSelector`": partial(fit, ColumnSubsetSelector),
        }
    )
    product, reference = fits.pop("product").seconds, span_error(A, fits["SciPy"].result)
    runs = {f"`{m}`": partial(select_columns, A, k, method=m, random_state=0) for m in METHODS}

    def figures(timed: dict) -> dict[str, dict[str, float]]:
        return {
            name: {
                "time in products": time / product,
                "error over SciPy's": span_error(A, J) / reference,
            }
            for name, (time, J) in timed.items()
        }

    shares = [
        peak_bytes(partial(fit, InterpolativeDecomposition, method=method)) / A.nbytes
        for method in ("auto", "sketch_qr")
    ]
    methods = figures(race(runs, 1.0))
    return {"product": product, "fits": figures(fits), "methods": methods, "memory": shares}


def describe_interpolative(results: Results) -> Report:
    def marked(corner: str, grid: Results) -> str:
        return table([corner, *means(grid)], rival_rows(grid, [".1f", ".3f"], [min, min]))

    return Report(
        [
            "4096 × 4096 with singular values j^-1.5 and k = 100. Any fit needs one product of the "
            f"matrix with k vectors, which takes {duration(results['product'])}.",
            marked("fit", results["fits"]),
            f"Beside the input, the ID needs {results['memory'][0]:.0%} as much memory, and "
            f"{results['memory'][1]:.0%} with `sketch_qr`.",
            "`select_columns` on the same matrix, which leaves out the coefficients:",
            marked("method", results["methods"]),
        ]
    )


def measure_qr(collection: list[Data]) -> Results:
    A = make_with_spectrum((65_536, 512), np.logspace(0, -10, 512), random_state=0)
    ours, peer, floor = race(
        {
            "ours": lambda: cqrrpt(A, random_state=0),
            "peer": lambda: linalg.qr(A, pivoting=True, mode="economic"),
            "floor": lambda: [linalg.blas.dsyrk(1.0, A.T) for _ in range(3)],
        }
    ).values()
    Q, R, pivots = ours.result
    tall = {
        "seconds": ours.seconds,
        "over the floor": ours.seconds / floor.seconds,
        "faster": peer.seconds / ours.seconds,
        "orthogonality": np.linalg.norm(Q.T @ Q - np.eye(Q.shape[1])),
        "residual": np.linalg.norm(A[:, pivots] - Q @ R) / np.linalg.norm(A),
        "memory": peak_bytes(lambda: cqrrpt(A, random_state=0)) / A.nbytes,
    }
    A, square = np.random.default_rng(0).standard_normal((4096, 4096)), {}
    for label, mode in (("Q and R", "economic"), ("R alone", "r")):
        runs = {
            "`rqrcp`": partial(rqrcp, A, compute_q=mode != "r", random_state=0),
            "SciPy without pivoting": partial(linalg.qr, A, mode=mode),
        }
        square[label] = race_seconds(runs)
    return {"tall": tall, "square": square}


def describe_qr(results: Results) -> Report:
    tall = results["tall"]
    return Report(
        [
            "On 65,536 × 512 with the condition number 1e10, `cqrrpt` takes "
            f"{duration(tall['seconds'])}. That is {tall['faster']:.1f} times faster than SciPy's "
            f"pivoted QR, and {tall['over the floor']:.2f} times as long as three products XᵀX. "
            f"‖QᵀQ − I‖ is {tall['orthogonality']:.1e}, the relative residual "
            f"{tall['residual']:.1e}, and the memory {tall['memory']:.2f} times the input.",
            grid_table("4096 × 4096", results["square"], duration, min),
        ],
        [Headline("speed", "Pivoted QR of a tall matrix", "SciPy", [tall["faster"]])],
    )


def measure_sketches(collection: list[Data]) -> Results:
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

    times = {}
    for name, A, size in cases:
        runs = {kind: partial(apply, kind, A, size) for kind in SKETCHES if kind != "uniform"}
        runs["auto, `n_jobs=2`"] = partial(apply, "auto", A, size, 2)
        times[f"{name}, {size}"] = race_seconds(runs, 1.0)
    return {"seconds": times}


def describe_sketches(results: Results) -> Report:
    times = results["seconds"]
    serial = [kind for kind in means(times) if kind in SKETCHES]
    return Report(
        [
            "The time to draw a sketch and apply it to the rows. The bold one is the fastest with "
            "one job.",
            grid_table("input, size", times, duration, min, serial),
        ]
    )


INTERPOLATIVE = Section("Every method", measure_interpolative, describe_interpolative)
QR = Section("Pivoted QR", measure_qr, describe_qr)
SKETCHING = Section("Sketches", measure_sketches, describe_sketches)
