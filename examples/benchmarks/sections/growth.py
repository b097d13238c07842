"""Growth with the rows and the entries, and input that is not in memory."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from inputs import Data, cloud, generated, word_counts
from markup import duration, grid_table
from measure import peak_bytes, race, seconds
from scipy import sparse
from section import Report, Results, Section
from sklearn import config_context
from sklearn.preprocessing import scale

from sklearn_cssp import (
    DEIM,
    ColumnSubsetSelector,
    CURDecomposition,
    InterpolativeDecomposition,
    NystromARP,
)

BLOCK = (10_000, 1000)
SPARSE_SHAPE = (20_000, 50_000)


def growth(small: Any, large: Any) -> tuple[float, float]:
    """The large run's time, and its ratio to the small one's. Ten small runs meet as much noise."""
    tenth, whole = race({"small": lambda: [small() for _ in range(10)], "large": large}).values()
    return whole.seconds, 10 * whole.seconds / tenth.seconds


def measure_tenfold(collection: list[Data]) -> Results:
    tall, points, fits = generated(200_000, 200), scale(cloud(1_000_000).X), {}
    classes = (ColumnSubsetSelector, InterpolativeDecomposition, CURDecomposition, DEIM)
    cases = [(cls(20, random_state=0), tall) for cls in classes]
    for model, X in [*cases, (NystromARP(200, random_state=0), points)]:
        runs = {"small": partial(model.fit, X[: len(X) // 10]), "large": partial(model.fit, X)}
        time, ratio = growth(**runs)
        low, high = map(peak_bytes, runs.values())
        fits[f"`{type(model).__name__}({model.n_components})`"] = {
            "time": time,
            "its growth": ratio,
            "memory, MB": high / 1e6,
            "growth": high / low,
        }
    X = word_counts(1_000_000, 100_000, 11)
    fit = partial(ColumnSubsetSelector(50, random_state=0).fit, X)
    words = {"entries": X.nnz, "seconds": seconds(fit).seconds, "bytes": peak_bytes(fit)}
    return {"fits": fits, "words": words}


def describe_tenfold(results: Results) -> Report:
    words = results["words"]
    return Report(
        [
            "200,000 × 200, or 1,000,000 × 9 for `NystromARP`. Growth is the ratio to a fit on a "
            "tenth of the rows.",
            grid_table("fit", results["fits"], [duration, ".1f", ",.0f", ".1f"]),
            "The selector on a sparse 1,000,000 × 100,000 matrix with "
            f"{words['entries'] / 1e6:.1f} million entries and k = 50 takes "
            f"{duration(words['seconds'])} and {words['bytes'] / 1e9:.2f} GB.",
        ]
    )


def sparse_regression(n_entries: int, is_skewed: bool) -> tuple[Any, np.ndarray]:
    """y depends on 2,000 columns. Skewed columns are filled by Zipf's law, as words are."""
    rng, (m, n) = np.random.default_rng(0), SPARSE_SHAPE
    columns = n ** rng.random(n_entries) if is_skewed else n * rng.random(n_entries)
    places = rng.integers(m, size=n_entries), columns.astype(int)
    X = sparse.csr_array((rng.random(n_entries) + 0.5, places), shape=(m, n))
    y = X[:, rng.choice(n // 10, n // 25, replace=False)] @ rng.standard_normal(n // 25)
    return X, y + 0.3 * y.std() * rng.standard_normal(m)


def measure_sparse(collection: list[Data]) -> Results:
    options = {'`"qrcp"`': {"method": "qrcp"}, "without y": {}, "with y": {"supervision": 1}}
    times, k = {}, SPARSE_SHAPE[1] // 50
    for label, is_skewed in (("even", False), ("as words", True)):
        for n_entries in (100 * k, 1000 * k):
            X, y = sparse_regression(n_entries, is_skewed)
            times[f"{n_entries:,}, {label}"] = {
                who: seconds(partial(ColumnSubsetSelector(k, random_state=0, **own).fit, X, y), 0)[
                    0
                ]
                for who, own in options.items()
            }
    return {"seconds": times}


def describe_sparse(results: Results) -> Report:
    return Report(
        [
            "The time to choose 1,000 columns of a sparse 20,000 × 50,000 matrix, by "
            '`method="qrcp"` and by the default. The entries are spread evenly over the columns, '
            "or as words are.",
            grid_table("entries", results["seconds"], duration, min),
        ]
    )


def block(block_id: tuple[int, int]) -> np.ndarray:
    """Rank 60 with singular values 1/j, plus noise."""
    rng, mixing = (
        np.random.default_rng(block_id[0] + 1),
        np.random.default_rng(0).standard_normal((60, BLOCK[1])),
    )
    return (rng.standard_normal((BLOCK[0], 60)) / np.arange(1, 61)) @ mixing + 0.2 * (
        rng.random(BLOCK) - 0.5
    )


def lazy(n_blocks: int) -> Any:
    return da.map_blocks(block, chunks=((BLOCK[0],) * n_blocks, BLOCK[1:]), meta=np.empty((0, 0)))


def stream(model: Any, X: np.ndarray) -> Any:
    for batch in np.split(X, 10):
        model.partial_fit(batch)
    return model


def measure_out_of_core(collection: list[Data]) -> Results:
    X, fits, errors = np.vstack([block((i, 0)) for i in range(10)]), {}, {}
    classes = {
        ColumnSubsetSelector: "selector",
        InterpolativeDecomposition: "ID",
        CURDecomposition: "CUR",
    }

    def record(cls: type, route: str, run: Any) -> None:
        time, model = seconds(lambda: run(cls(20, random_state=0)), budget=3)
        errors.setdefault(cls, error := -model.score(X))
        row = {"time": time, "error over that in memory": error / errors[cls]}
        if route != "Dask":
            peak = peak_bytes(lambda: run(cls(20, random_state=0)))
            row["memory over the input"] = peak / X.nbytes
        fits[f"{classes[cls]}, {route}"] = row

    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "X.npy"), X)
        for cls in classes:
            record(cls, "in memory", lambda model: model.fit(X))
            with config_context(working_memory=256):
                record(cls, "memory map", lambda model: model.fit(np.load(path, mmap_mode="r")))
            if cls is not CURDecomposition:
                record(cls, "stream", lambda model: stream(model, X))

    options = {"threads_per_worker": 1, "memory_limit": "2GB", "dashboard_address": None}
    with LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster, Client(cluster):
        for cls in classes:
            record(cls, "Dask", lambda model: model.fit(lazy(10)))
        small, large = (
            partial(ColumnSubsetSelector(20, random_state=0).fit, lazy(n)) for n in (10, 100)
        )
        time, ratio = growth(small, large)
    by_estimator = dict(sorted(fits.items(), key=lambda item: item[0].partition(",")[0]))
    return {"fits": by_estimator, "tenfold seconds": time, "growth": ratio}


def describe_out_of_core(results: Results) -> Report:
    return Report(
        [
            "100,000 × 1,000 (800 MB) with k = 20. The memory map is read with a `working_memory` "
            "of 256, and a stream has ten batches. Dask has two worker processes of at most 2 GB "
            "each, and its time includes generating the blocks at each pass.",
            grid_table("fit", results["fits"], [duration, ".3f", ".2f"]),
            "With ten times the rows (8 GB), the selector takes "
            f"{duration(results['tenfold seconds'])} on Dask: {results['growth']:.1f} times as "
            "long.",
        ]
    )


TENFOLD = Section("Ten times the rows", measure_tenfold, describe_tenfold)
SPARSE = Section("A thousand sparse columns", measure_sparse, describe_sparse)
OUT_OF_CORE = Section("Memory maps, streams and Dask", measure_out_of_core, describe_out_of_core)
