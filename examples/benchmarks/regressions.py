"""Compare the defaults' errors, times and counts with those of another release.

python examples/benchmarks/regressions.py PYTHON [--data FOLDER]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from fitter import Fitter
from inputs import Data, generated_shapes, steep_square
from markup import grid_table
from public_data import collection
from scipy import sparse
from sections.counts import CUR, DEIM, ID, NYSTROM, SELECTOR, tolerance_cases
from sklearn.preprocessing import scale


def count_cases(matrices: list[Data]) -> list[tuple[str, str, Any, int]]:
    tables = [(data.name, data.X, data.rank) for data in matrices if not data.is_for_kernels]
    shapes = [*generated_shapes(), ("4096 × 4096", steep_square(), 100)]
    cases = [(name, *case) for name in (SELECTOR, ID) for case in tables + shapes]
    cases += [
        (name, *case) for name in (CUR, DEIM) for case in tables if not sparse.issparse(case[1])
    ]
    clouds = [(data.name, scale(data.X)) for data in matrices if data.is_for_kernels]
    return cases + [(NYSTROM, *case, k) for case in clouds for k in (100, 300, 1000)]


def errors_and_times(matrices: list[Data], fitters: list[Fitter]) -> str:
    cells = {}
    for name, label, X, k in count_cases(matrices):
        seeds = range(1 if k == 1000 else 3)
        fits = [
            [fit(name, X, n_components=k, random_state=seed) for fit in fitters] for seed in seeds
        ]
        (new_time, old_time), (new, old) = np.min(fits, axis=0)[:, 0], np.mean(fits, axis=0)[:, 1]
        change = f"{new / old - 1:+.2%}, {new_time / old_time:.2f}"
        cells.setdefault(f"{label}, k = {k}", {})[name] = change
    return grid_table("input", cells, str)


def counts_by_tolerance(matrices: list[Data], fitters: list[Fitter]) -> str:
    cells = {}
    for name, label, X, tol in tolerance_cases(matrices):
        new, old = (fit(name, X, n_components=None, tol=tol, random_state=0) for fit in fitters)
        cells.setdefault(f"{label}, {tol}", {})[name] = f"{new.count} ({old.count})"
    return grid_table("input, tol", cells, str)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path, help="of an environment that has the other release")
    parser.add_argument("--data", type=Path, help="a folder of .npz files to add")
    arguments = parser.parse_args()
    matrices, fitters = collection(arguments.data), [Fitter(), Fitter(arguments.python)]
    print(f"The change in error since {fitters[1].version}, and the time over that release's:\n")
    print(errors_and_times(matrices, fitters), flush=True)
    print("\nThe count that a tolerance gives, and in brackets that release's:\n")
    print(counts_by_tolerance(matrices, fitters))


if __name__ == "__main__":
    main()
