"""Column selection against SciPy, librla and scikit-matter."""

from pathlib import Path
from typing import Any

import librla
import numpy as np
from inputs import Data, generated, word_counts
from measure import dense, duration, peak_bytes, product_seconds, race, span_error, svd_error, table
from plots import error_against_time
from scipy.linalg.interpolative import interp_decomp
from skmatter.feature_selection import CUR

from sklearn_cssp import ColumnSubsetSelector, InterpolativeDecomposition

# Beyond this many entries times columns chosen, scikit-matter takes minutes.
MOST_WORK_FOR_SKMATTER = 5e8


def contenders(X: Any, k: int) -> dict[str, Any]:
    """Each returns its columns. SciPy and scikit-matter get a dense copy, made beforehand."""
    D = dense(X)
    runs = {
        "ours: selector": lambda: ColumnSubsetSelector(k, random_state=0).fit(X).pivots_,
        "ours: ID": lambda: InterpolativeDecomposition(k, random_state=0).fit(X).pivots_,
        "ours: ID, 1 power iteration": lambda: (
            InterpolativeDecomposition(
                k, method="sketch_qr", sketch_size=k + 10, n_power_iter=1, random_state=0
            )
            .fit(X)
            .pivots_
        ),
        "ours: ID, qrcp": lambda: InterpolativeDecomposition(k, method="qrcp").fit(X).pivots_,
        "SciPy": lambda: interp_decomp(D.astype(np.float64, copy=False), k, rand=False)[0][:k],
        "librla": lambda: librla.id_sketch(X, k, rng=np.random.default_rng(0))[1][:k],
    }
    if D.size * k <= MOST_WORK_FOR_SKMATTER:
        runs["scikit-matter"] = lambda: CUR(n_to_select=k).fit(D).selected_idx_
    return runs


def compare(cases: list[tuple[str, Any, int]], figure: Path) -> str:
    rows, panels, names = [], {}, []
    for name, X, k in cases:
        results, best = race(contenders(X, k)), svd_error(X, k)
        points = {
            who: (timed.seconds, span_error(X, timed.result) / best)
            for who, timed in results.items()
        }
        names = max(names, list(points), key=len)
        ours = [point for who, point in points.items() if who.startswith("ours")]
        unanswered = [
            who
            for who, (time, error) in points.items()
            if not who.startswith("ours")
            and not any(t <= time and e <= error * 1.0001 for t, e in ours)
        ]
        title = f"{name}, k = {k}"
        panels[title] = {who: [point] for who, point in points.items()}
        floor = product_seconds(X, k)
        cells = [
            f"{error:.3f}, {duration(time)} ({time / floor:.0f})" for time, error in points.values()
        ]
        rows.append(
            [title, *cells, *["not run"] * (7 - len(cells)), ", ".join(unanswered) or "none"]
        )
    header = ["input", *names, "peers that none of ours matches in both"]
    return table(header, rows) + "\n\n" + error_against_time(panels, "Error over the SVD's", figure)


def real_data(collection: list[Data], figures: Path) -> str:
    cases = [(data.name, data.X, data.rank) for data in collection if not data.is_for_kernels]
    return (
        "Each cell is the Frobenius error of the chosen span over the truncated SVD's (1 is a "
        "lower bound), and the time. In brackets is the time in products of X with k vectors, of "
        "which any fit needs one. Ours are whole `fit` calls with least-squares coefficients. "
        "SciPy is `interp_decomp`, which is deterministic pivoted QR whatever its `rand` says; "
        "librla is `id_sketch`; scikit-matter is `CUR`, not run where it takes minutes.\n\n"
        + compare(cases, figures / "columns.png")
    )


def shapes(collection: list[Data], figures: Path) -> str:
    square = generated(2500, 2500)
    cases = [
        ("200 × 50", generated(200, 50), 10),
        ("100,000 × 200", generated(100_000, 200), 30),
        ("200 × 20,000", generated(200, 20_000), 30),
        *(("2,500 × 2,500", square, k) for k in (10, 100, 1000)),
        ("2,500 × 2,500 float32", square.astype(np.float32), 100),
        ("sparse 8,000 × 3,000", word_counts(8000, 3000, 30), 50),
    ]
    rows = []
    for name, X, k in cases[1:3] + cases[4:5] + cases[-1:]:
        runs = contenders(X, k)
        peaks = [
            peak_bytes(runs[who]) / 1e6 for who in ("ours: selector", "ours: ID", "SciPy", "librla")
        ]
        rows.append([f"{name}, k = {k}", *(f"{peak:.0f}" for peak in peaks)])
    return (
        "The same measure on generated input: singular values 1/j with uneven column scales, or "
        "sparse word counts.\n\n"
        + compare(cases, figures / "shapes.png")
        + "\n\nPeak allocations beyond the input, in MB:\n\n"
        + table(["input", "ours: selector", "ours: ID", "SciPy", "librla"], rows)
    )
