"""`TableSelector` on tables that are long, wide or lazy."""

import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from inputs import Data, mixed_table
from markup import duration, grid_table, table
from measure import peak_bytes, race, seconds
from section import Report, Results, Section

from sklearn_cssp import TableSelector

ROWS_IN_A_FILE = 250_000


def target_of(frame: pd.DataFrame, seed: int = 0) -> pd.Series:
    noise = np.random.default_rng([seed, 1]).standard_normal(len(frame))
    return frame["c3"].fillna(0) / 1e3 + (frame["c10"] == "a") + noise


def measure_long(collection: list[Data]) -> Results:
    frame, fits = mixed_table(1_000_000), {}
    size, y = frame.memory_usage(deep=True).sum(), target_of(frame)
    encoded = np.ones((len(frame), pd.get_dummies(frame[:1000], drop_first=True).shape[1]))
    product, width = seconds(lambda: encoded.T @ encoded, 3).seconds, encoded.shape[1]
    encoded = None
    for name, count, given in (
        ("`TableSelector()`", None, [frame]),
        ("`TableSelector(10)` with y", 10, [frame, y]),
    ):
        fit = partial(TableSelector(count).fit, *given)
        tenth = partial(TableSelector(count).fit, *(part[:100_000] for part in given))
        fits[name] = {
            "time": (whole := seconds(fit).seconds),
            "in products": whole / product,
            "over a tenth of the rows": whole / seconds(tenth, 2).seconds,
            "memory over the frame's": peak_bytes(fit) / size,
        }
    return {"fits": fits, "bytes": size, "width": width}


def describe_long(results: Results) -> Report:
    return Report(
        [
            f"1,000,000 rows of 100 mixed columns ({results['bytes'] / 1e6:.0f} MB) with 5% gaps. "
            f"A product is that of the {results['width']} encoded columns with each other.",
            grid_table("fit", results["fits"], [duration, ".0f", ".1f", ".2f"]),
        ]
    )


def measure_wide(collection: list[Data]) -> Results:
    rng = np.random.default_rng(0)
    genes = pd.DataFrame(rng.standard_normal((200, 50_000))).add_prefix("g")
    y = 2 * genes.iloc[:, :5].sum(axis=1) + rng.standard_normal(200)
    fit = partial(TableSelector(5).fit, genes, y)
    spent, fitted = seconds(fit)
    labels = pd.DataFrame(rng.integers(30, size=(600, 4))).map("L{}".format)
    gappy = labels.where(rng.random(labels.shape) > 0.3)
    full, holed = race(
        {"": partial(TableSelector().fit, labels), "gaps": partial(TableSelector().fit, gappy)}
    ).values()
    return {
        "seconds": spent,
        "found": np.sum(fitted.selected_columns_ < 5),
        "memory": peak_bytes(fit) / genes.to_numpy().nbytes,
        "cost of gaps": holed.seconds / full.seconds,
    }


def describe_wide(results: Results) -> Report:
    return Report(
        [
            f"`TableSelector(5)` on 200 × 50,000 numbers takes {duration(results['seconds'])} and "
            f"finds {results['found']} of the 5 planted columns. Its memory is "
            f"{results['memory']:.0f} times the table, where a matrix of all pairs would take 250.",
            "Four categories of 30 levels on 600 rows take "
            f"{results['cost of gaps']:.1f} times as long with 30% gaps as without.",
        ]
    )


def peak_resident() -> float:
    """Of this process, in bytes. Linux only."""
    return 1024 * float(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def fit_files(route: str, files: list[str]) -> tuple[float, float, list[str]]:
    """In a process of its own, so that the peak memory is that of this fit."""
    selector = TableSelector(5)
    if route == "Dask":
        import dask.dataframe as dd
        from distributed import Client

        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            frame, start = dd.read_parquet(files), time.perf_counter()
            selector.fit(frame.drop(columns="y"), frame["y"])
            spent, peak = time.perf_counter() - start, max(client.run(peak_resident).values())
        return spent, peak, list(selector.get_feature_names_out())
    import polars as pl

    start = time.perf_counter()
    frame = pl.scan_parquet(files) if route == "polars LazyFrame" else pl.read_parquet(files)
    selector.fit(frame.drop("y"), frame.select("y"))
    return time.perf_counter() - start, peak_resident(), list(selector.get_feature_names_out())


def write_files(folder: str, n_rows: int) -> list[str]:
    files = [f"{folder}/{i:02}.parquet" for i in range(n_rows // ROWS_IN_A_FILE)]
    for seed, path in enumerate(files):
        frame = mixed_table(ROWS_IN_A_FILE, 30, seed)
        frame.assign(y=target_of(frame, seed)).to_parquet(path)
    return files


def measure_lazy(collection: list[Data]) -> Results:
    routes, context = {}, multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder:
        files = write_files(folder, 10_000_000)
        for route in ("in memory", "Dask", "polars LazyFrame"):
            routes[route] = []
            for m in (1_000_000, 10_000_000):
                with ProcessPoolExecutor(1, context) as pool:
                    fit = pool.submit(fit_files, route, files[: m // ROWS_IN_A_FILE])
                    routes[route].append(fit.result())
    return routes


def describe_lazy(results: Results) -> Report:
    rows = []
    for route, fits in results.items():
        spent, peaks, choices = zip(*fits, strict=True)
        is_same = list(choices) == [choice for *_, choice in results["in memory"]]
        sizes = (f"{peak / 1e9:.2f} GB" for peak in peaks)
        rows.append([route, *map(duration, spent), *sizes, "yes" if is_same else "no"])
    header = ["route", "time, 1M rows", "10M rows", "memory, 1M rows", "10M rows", "same choice"]
    return Report(
        [
            "`TableSelector(5)` with y on Parquet files of 30 mixed columns with 5% gaps, reading "
            "included. Memory is here the peak resident size of the process, or of the larger of "
            "Dask's two workers. About 0.6 GB of it is the libraries that the benchmarks import.",
            table(header, rows),
        ]
    )


LONG = Section("A long table", measure_long, describe_long)
WIDE = Section("A wide table, and gaps in categories", measure_wide, describe_wide)
LAZY = Section("Tables that are read in passes", measure_lazy, describe_lazy)
