"""The default searches: at large counts, at a tolerance, and beside an earlier release."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from fitter import Fitter
from inputs import Data, cloud, generated, pixels, word_counts
from measure import duration, race, table
from scipy import sparse
from sklearn.kernel_approximation import Nystroem
from sklearn.preprocessing import scale

import sklearn_cssp
from sklearn_cssp import ColumnSubsetSelector, CURDecomposition, NystromARP
from sklearn_cssp.datasets import make_with_spectrum

SELECTOR, ID, CUR, DEIM, NYSTROM = (
    "ColumnSubsetSelector",
    "InterpolativeDecomposition",
    "CURDecomposition",
    "DEIM",
    "NystromARP",
)


def transposed(X: Any) -> Any:
    return X.T.tocsr() if sparse.issparse(X) else np.ascontiguousarray(X.T)


def large_counts(collection: list[Data], figures: Path) -> str:
    tables = [data for data in collection if min(data.X.shape) > 500 and data.y is not None]
    rows = []
    for name, X, _ in [Data("pixels", pixels()), *tables]:
        large = 1000 if min(X.shape) > 1500 else 500
        for label, A, k in ((name, X, 200), (name, X, large), (f"{name}ᵀ", transposed(X), 300)):
            rows.append([f"{label}, {A.shape[0]} × {A.shape[1]}", k])
            for cls in (ColumnSubsetSelector, CURDecomposition):
                fits = {
                    m: partial(cls(k, method=m, random_state=0).fit, A) for m in ("auto", "qrcp")
                }
                ours, qrcp = race(fits, budget=1.5).values()
                error = ours.result.reconstruction_error_ / qrcp.result.reconstruction_error_
                rows[-1] += [
                    f"{error:.3f}",
                    f"{ours.seconds / qrcp.seconds:.1f}",
                    duration(ours.seconds),
                ]
    header = ["input", "k", "selector: error", "time", "", "CUR: error", "time", ""]
    return (
        'The error and time of the default over those of `method="qrcp"`, and its own time. '
        '"pixels" are '
        "scikit-learn's digits, enlarged and then turned and shifted at random.\n\n"
        + table(header, rows)
    )


def kernel_speed(collection: list[Data], figures: Path) -> str:
    images = pixels()
    images /= images.std()
    inputs = [scale(cloud(n).X[:, :6]) for n in (5000, 15_000, 50_000)]
    inputs += [images, np.vstack([np.roll(images, shift, axis=1) for shift in range(10)])]
    rows = []
    for X in inputs:
        rows.append([f"{len(X):,} × {X.shape[1]}"])
        for k in (100, 300, 1000):
            models = {"ours": NystromARP(k, random_state=0), "peer": Nystroem(n_components=k)}
            ours, peer = race(
                {who: partial(m.fit_transform, X) for who, m in models.items()}, 1.5
            ).values()
            rows[-1].append(f"{ours.seconds / peer.seconds:.1f} ({duration(ours.seconds)})")
    return (
        "The time of the default `NystromARP.fit_transform` over that of `Nystroem` with as many "
        "landmarks, and our own time.\n\n"
        + table(["input", "k = 100", "k = 300", "k = 1000"], rows)
    )


def tolerance_cases(collection: list[Data]) -> list[tuple[str, str, Any, float]]:
    """Each tolerance is a little above the selector's error at the data's usual count."""
    cases = []
    for data in collection:
        if data.is_for_kernels:
            cases.append((NYSTROM, data.name, scale(data.X), 0.01))
        elif data.y is not None:
            error = (
                ColumnSubsetSelector(data.rank, random_state=0).fit(data.X).reconstruction_error_
            )
            tol = float(f"{min(1.2 * error, (1 + 3 * error) / 4):.2g}")
            cases += [(name, data.name, data.X, tol) for name in (SELECTOR, ID, CUR, DEIM)]
    return sorted(cases, key=lambda case: case[0])


def tolerances(collection: list[Data], figures: Path, earlier: Path | None) -> str:
    rows, old = [], earlier and Fitter(earlier)
    for name, label, X, tol in tolerance_cases(collection):
        make = partial(getattr(sklearn_cssp, name), random_state=0)
        count = make(None, tol=tol).fit(X).n_components_
        fits = {"tol": partial(make(None, tol=tol).fit, X), "count": partial(make(count).fit, X)}
        by_tol, by_count = race(fits, budget=1).values()
        rows.append([f"`{name}`", label, tol, f"{by_tol.seconds / by_count.seconds:.1f}", count])
        rows[-1] += [old(name, X, n_components=None, tol=tol, random_state=0).count] if old else []
    header = ["estimator", "input", "`tol`", "time over a fit of that count", "count"]
    return "Each estimator's default method.\n\n" + table(
        header + ([f"count of {old.version}"] if old else []), rows
    )


def release_cases(collection: list[Data]) -> list[tuple[str, str, Any, int]]:
    square = generated(2500, 2500)
    tables = [(data.name, data.X, data.rank) for data in collection if not data.is_for_kernels]
    shapes = [
        ("200 × 50", generated(200, 50), 10),
        ("100,000 × 200", generated(100_000, 200), 30),
        ("200 × 20,000", generated(200, 20_000), 30),
        *(("2,500 × 2,500", square, k) for k in (10, 100, 1000)),
        ("2,500 × 2,500 float32", square.astype(np.float32), 100),
        ("sparse 8,000 × 3,000", word_counts(8000, 3000, 30), 50),
        (
            "4096 × 4096",
            make_with_spectrum((4096, 4096), np.arange(1, 601) ** -1.5, random_state=0),
            100,
        ),
    ]
    cases = [(name, *case) for name in (SELECTOR, ID) for case in tables + shapes]
    cases += [
        (name, *case) for name in (CUR, DEIM) for case in tables if not sparse.issparse(case[1])
    ]
    clouds = [(data.name, scale(data.X)) for data in collection if data.is_for_kernels]
    return cases + [(NYSTROM, *case, k) for case in clouds for k in (100, 300, 1000)]


def earlier_release(collection: list[Data], figures: Path, earlier: Path | None) -> str:
    if earlier is None:
        return "Not run: pass `--earlier`."
    fitters, cells = (Fitter(), Fitter(earlier)), {}
    for name, label, X, k in release_cases(collection):
        seeds = range(1 if k == 1000 else 3)
        fits = [
            [fit(name, X, n_components=k, random_state=seed) for fit in fitters] for seed in seeds
        ]
        (new_time, old_time), (new, old) = np.min(fits, axis=0)[:, 0], np.mean(fits, axis=0)[:, 1]
        cells.setdefault(f"{label}, k = {k}", {})[name] = (
            f"{new / old - 1:+.2%}, {new_time / old_time:.2f}"
        )
    names = SELECTOR, ID, CUR, DEIM, NYSTROM
    return (
        f"Each cell is the change in a default's error since release {fitters[1].version}, and its "
        "time over that release's. Errors are means over three seeds, or one at k = 1000. Each "
        "release runs in its own process and environment.\n\n"
        + table(
            ["input", "selector", "ID", "CUR", "DEIM", "`NystromARP`"],
            [[label, *(row.get(name, "") for name in names)] for label, row in cells.items()],
        )
    )
