"""Column selection against SciPy, librla and scikit-matter."""

from typing import Any

import librla
import numpy as np
from inputs import Data, generated_shapes
from markup import duration, grid_table, means
from measure import dense, peak_bytes, race, span_error, svd_error
from plots import error_against_time
from scipy import stats
from scipy.linalg.interpolative import interp_decomp
from section import Chart, Report, Results, Section, against_best
from skmatter.feature_selection import CUR

from sklearn_cssp import ColumnSubsetSelector, InterpolativeDecomposition

# Beyond this many entries times columns chosen, scikit-matter takes minutes.
MOST_WORK_FOR_SKMATTER = 5e8


def contenders(X: Any, k: int, *, with_variants: bool = False) -> dict[str, Any]:
    """Each returns its columns. SciPy and scikit-matter get a dense copy, made beforehand."""
    D = dense(X)

    def by_id(**options: Any) -> np.ndarray:
        return InterpolativeDecomposition(k, random_state=0, **options).fit(X).pivots_

    variants = {
        "ours: ID, sketch_qr": lambda: by_id(method="sketch_qr"),
    }
    runs = {
        "ours: selector": lambda: ColumnSubsetSelector(k, random_state=0).fit(X).pivots_,
        "ours: ID": by_id,
        **(variants if with_variants else {}),
        "SciPy": lambda: interp_decomp(D.astype(np.float64, copy=False), k, rand=False)[0][:k],
        "librla": lambda: librla.id_sketch(X, k, rng=np.random.default_rng(0))[1][:k],
    }
    if D.size * k <= MOST_WORK_FOR_SKMATTER:
        runs["scikit-matter"] = lambda: CUR(n_to_select=k).fit(D).selected_idx_
    return runs


def compare(cases: list[tuple[str, Any, int]], *, with_variants: bool = False) -> Results:
    errors, times = {}, {}
    for name, X, k in cases:
        runs, least = race(contenders(X, k, with_variants=with_variants)), svd_error(X, k)
        errors[f"{name}, {k}"] = {who: span_error(X, J) / least for who, (_, J) in runs.items()}
        times[f"{name}, {k}"] = {who: run.seconds for who, run in runs.items()}
    return {"errors": errors, "seconds": times}


def tables_and_chart(results: Results, chart_name: str) -> list[str | Chart]:
    errors, times = results["errors"], results["seconds"]
    panels = {
        name: {who: [(times[name][who], error)] for who, error in row.items()}
        for name, row in errors.items()
    }
    return [
        grid_table("error: data, k", errors, ".3f", min),
        grid_table("time: data, k", times, duration, min),
        error_against_time(chart_name, panels, "Error over the SVD's"),
    ]


def measure_real_data(collection: list[Data]) -> Results:
    cases = [(d.name, d.X, d.rank) for d in collection if not d.is_for_kernels]
    return compare(cases, with_variants=True)


def describe_real_data(results: Results) -> Report:
    errors, times = results["errors"], results["seconds"]
    peers = [who for who in means(errors) if not who.startswith("ours")]
    job, selector = "Columns that rebuild the rest", "ours: selector"
    closest = against_best("error", job, errors, selector, peers)
    over_qr = [row["ours: ID"] / row["SciPy"] for row in errors.values()]
    over_librla = [row["ours: ID"] / row["librla"] for row in times.values()]
    return Report(
        [
            "The error with which k columns rebuild the matrix, over that of the truncated SVD, "
            "which no columns can beat. Ours are whole fits of `ColumnSubsetSelector` and of "
            "`InterpolativeDecomposition` (ID). SciPy is `interp_decomp`, which is pivoted QR. "
            "librla is `id_sketch`, and scikit-matter is `CUR`, which is not run where it takes "
            "minutes.",
            *tables_and_chart(results, "columns"),
            f"The default ID has {stats.gmean(over_qr):.3f} times the error of pivoted QR in the "
            f"geometric mean, and {max(over_qr):.3f} times at most. In the median it takes "
            f"{np.median(over_librla):.2f} times as long as librla.",
        ],
        [
            closest,
            against_best("speed", job, times, selector, [closest.peer]),
            *(
                against_best(kind, "Interpolative decomposition", grid, "ours: ID", [peer])
                for kind, grid in (("error", errors), ("speed", times))
                for peer in ("librla", "SciPy")
            ),
        ],
    )


def measure_shapes(collection: list[Data]) -> Results:
    cases, peaks = generated_shapes(), {}
    for name, X, k in cases[1:3] + cases[4:5] + cases[-1:]:
        runs = contenders(X, k)
        peaks[f"{name}, {k}"] = {
            who: peak_bytes(runs[who]) / 1e6
            for who in ("ours: selector", "ours: ID", "SciPy", "librla")
        }
    return compare(cases) | {"megabytes": peaks}


def describe_shapes(results: Results) -> Report:
    return Report(
        [
            "The same comparison on generated input: singular values 1/j with uneven column "
            "scales, or sparse word counts.",
            *tables_and_chart(results, "shapes"),
            grid_table("memory beyond the input, MB", results["megabytes"], ".0f", min),
        ]
    )


REAL_DATA = Section("Columns of real data", measure_real_data, describe_real_data)
SHAPES = Section("Shapes, sizes and memory", measure_shapes, describe_shapes)
