"""Growth with the rows, and input that is not in memory."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from inputs import Data, cloud, generated, word_counts
from measure import duration, peak_bytes, race, seconds, table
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


def growth(small: Any, large: Any) -> tuple[float, float]:
    """The large run's time, and its ratio to the small one's. Ten small runs meet as much noise."""
    tenth, whole = race({"small": lambda: [small() for _ in range(10)], "large": large}).values()
    return whole.seconds, 10 * whole.seconds / tenth.seconds


def tenfold(collection: list[Data], figures: Path) -> str:
    tall, points = generated(200_000, 200), scale(cloud(1_000_000).X)
    classes = (ColumnSubsetSelector, InterpolativeDecomposition, CURDecomposition, DEIM)
    cases = [(cls(20, random_state=0), tall) for cls in classes] + [
        (NystromARP(200, random_state=0), points)
    ]
    rows = []
    for model, X in cases:
        runs = {"small": partial(model.fit, X[: len(X) // 10]), "large": partial(model.fit, X)}
        time, ratio = growth(**runs)
        low, high = map(peak_bytes, runs.values())
        name = f"`{type(model).__name__}({model.n_components})`"
        rows.append(
            [
                name,
                f"{len(X):,} × {X.shape[1]}",
                duration(time),
                f"{ratio:.1f}",
                f"{high / 1e6:,.0f} MB",
                f"{high / low:.1f}",
            ]
        )
    X = word_counts(1_000_000, 100_000, 11)
    fit = partial(ColumnSubsetSelector(50, random_state=0).fit, X)
    return (
        table(
            [
                "fit",
                "input",
                "time",
                "over a tenth of the rows",
                "peak allocations",
                "over a tenth",
            ],
            rows,
        )
        + "\n\nThe default selector on a sparse 1,000,000 × 100,000 matrix with "
        + f"{X.nnz / 1e6:.1f} million entries, k = 50, takes {duration(seconds(fit).seconds)} and "
        + f"allocates at most {peak_bytes(fit) / 1e9:.2f} GB."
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


def out_of_core(collection: list[Data], figures: Path) -> str:
    X, rows = np.vstack([block((i, 0)) for i in range(10)]), []
    classes = (ColumnSubsetSelector, InterpolativeDecomposition, CURDecomposition)
    errors = {}

    def record(cls: type, route: str, run: Any, with_memory: bool = True) -> None:
        time, model = seconds(lambda: run(cls(20, random_state=0)), budget=3)
        errors.setdefault(cls, error := -model.score(X))
        peak = (
            f"{peak_bytes(lambda: run(cls(20, random_state=0))) / X.nbytes:.2f}"
            if with_memory
            else ""
        )
        rows.append(
            [f"`{cls.__name__}`", route, duration(time), f"{error / errors[cls]:.3f}", peak]
        )

    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "X.npy"), X)
        for cls in classes:
            record(cls, "in memory", lambda model: model.fit(X))
            with config_context(working_memory=256):
                record(cls, "memory map", lambda model: model.fit(np.load(path, mmap_mode="r")))
            if cls is not CURDecomposition:
                record(cls, "stream of 10 batches", lambda model: stream(model, X))

    options = {"threads_per_worker": 1, "memory_limit": "2GB", "dashboard_address": None}
    with LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster, Client(cluster):
        for cls in classes:
            record(cls, "Dask", lambda model: model.fit(lazy(10)), with_memory=False)
        small, large = (
            partial(ColumnSubsetSelector(20, random_state=0).fit, lazy(n)) for n in (10, 100)
        )
        time, ratio = growth(small, large)
    return (
        "100,000 × 1,000 (800 MB), k = 20. The memory map is read in blocks, with a "
        "`working_memory` of 256. Dask has two worker processes on this machine, limited "
        "to 2 GB each, and its time includes generating the blocks at each pass.\n\n"
        + table(
            [
                "",
                "route",
                "time",
                "error over the in-memory fit's",
                "peak allocations over the input",
            ],
            sorted(rows, key=lambda row: row[0]),
        )
        + f"\n\nWith ten times the rows (8 GB), the selector takes {duration(time)} on Dask: "
        + f"{ratio:.1f} times as long."
    )
