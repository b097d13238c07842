"""IDs of the small kernel blocks of a fast direct solver, against SciPy and librla."""

import time
from collections.abc import Callable
from typing import Any

import librla
import numpy as np
import pandas as pd
from inputs import Data
from markup import duration, grid_table
from measure import PAUSE
from scipy.linalg.interpolative import interp_decomp
from scipy.spatial.distance import cdist
from scipy.special import hankel1
from section import Headline, Report, Results, Section

from sklearn_cssp.linalg import interpolative

#: The dimension of the points, and the kernel as a function of their distance.
KERNELS = [
    (2, np.log),
    (2, lambda r: hankel1(0, 10 * r)),
    (3, lambda r: 1 / r),
    (3, lambda r: np.exp(5j * r) / r),
]
OURS, SCIPY, SKETCH, QRPIV = "ours", "SciPy", "librla `id_sketch`", "librla `id_qrpiv`"
CONTENDERS: dict[str, Callable[[np.ndarray, float], Any]] = {
    OURS: lambda A, tol: interpolative(A, tol=tol),
    SCIPY: lambda A, tol: interp_decomp(A, tol, rand=False),
    SKETCH: lambda A, tol: librla.id_sketch(A, tol),
    QRPIV: lambda A, tol: librla.id_qrpiv(A, tol),
}


def blocks(count: int, least: int, most: int) -> list[tuple[np.ndarray, float]]:
    """Blocks between two separated clouds of points, each with a tolerance from 1e-4 to 1e-12."""
    rng, cases = np.random.default_rng(0), []
    for i in range(count):
        dimension, kernel = KERNELS[i % len(KERNELS)]
        targets, sources = (rng.random((n, dimension)) for n in rng.integers(least, most + 1, 2))
        sources[:, 0] += rng.uniform(1.2, 2.5)
        cases.append((kernel(cdist(targets, sources)), 10.0 ** -rng.integers(4, 13)))
    return cases


def judged(A: np.ndarray, tol: float, result: Any) -> dict[str, float]:
    if hasattr(result, "columns"):
        columns, W = result.columns, result.coefficients
    else:
        k, order, T = result
        columns, W = order[:k], np.hstack([np.eye(k), T])[:, np.argsort(order)]
    error = np.linalg.norm(A - A[:, columns] @ W) / np.linalg.norm(A)
    return {"rank": len(columns), "excess": error / tol, "coefficient": np.abs(W).max()}


def run_all(cases: list[tuple[np.ndarray, float]], rounds: int) -> Results:
    """Each contender goes through all blocks, as a solver would. The best times count."""
    times = {who: np.full(len(cases), np.inf) for who in CONTENDERS}
    results = {}
    for _ in range(rounds):
        for who, decompose in CONTENDERS.items():
            time.sleep(PAUSE)
            results[who] = []
            for i, case in enumerate(cases):
                start = time.perf_counter()
                results[who].append(decompose(*case))
                times[who][i] = min(times[who][i], time.perf_counter() - start)
    figures = {}
    for who, found in results.items():
        quality = pd.DataFrame(judged(*case, r) for case, r in zip(cases, found, strict=True))
        figures[who] = {
            "time": times[who].sum(),
            "mean rank": quality["rank"].mean(),
            "largest error over `tol`": quality["excess"].max(),
            "largest coefficient": quality["coefficient"].max(),
        }
    faster = np.minimum(times[SKETCH], times[QRPIV])
    return {"figures": figures, "ours": times[OURS].tolist(), "librla": faster.tolist()}


def measure(collection: list[Data]) -> Results:
    return {
        "150 blocks of 20 to 400 a side": run_all(blocks(150, 20, 400), 3),
        "40 blocks of 40 × 40": run_all(blocks(40, 40, 40), 10),
    }


def describe(results: Results) -> Report:
    paragraphs = [
        "Real and complex blocks of Laplace's and Helmholtz's kernels in two and three dimensions, "
        "with `tol` from 1e-4 to 1e-12. Ours is `linalg.interpolative`, and SciPy is "
        "`interp_decomp`. The peers stop by the size of a pivot, and ours by the Frobenius error."
    ]
    speeds = []
    for name, result in results.items():
        ours, theirs = np.array(result["ours"]), np.array(result["librla"])
        speeds.extend(theirs / ours)
        paragraphs += [
            grid_table(name, result["figures"], [duration, ".1f", ".2f", ".2f"]),
            f"Against the faster of librla's two on each block, ours takes "
            f"{ours.sum() / theirs.sum():.2f} times as long in all, and "
            f"{np.median(ours / theirs):.2f} times in the median.",
        ]
    return Report(paragraphs, [Headline("speed", "IDs of small kernel blocks", "librla", speeds)])


BLOCKS = Section("Small kernel blocks", measure, describe)
