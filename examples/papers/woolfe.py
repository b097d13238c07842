"""The tables of "A fast randomized algorithm for the approximation of matrices": the worst
spectral error over the paper's number of trials, beside the printed one.

python examples/papers/woolfe.py           # Tables 1 to 6
python examples/papers/woolfe.py --large   # Table 7: a billion entries, computed on the fly
"""

import argparse
import warnings
from functools import lru_cache

from report import save_table

from sklearn_cssp import RankWarning, datasets
from sklearn_cssp.linalg import interpolative, sketched_svd, spectral_error

STEPS = [10, 20, 30, 40, 50, 60]
RANKS = {
    "1": [31, 33, 35, 37, 39],
    "2": STEPS,
    "3": [1, 2, 3, 4, 5],
    "4": list(range(10, 16)),
    "5": STEPS,
    "6": STEPS,
    "7": [500, 525, 550, 575, 600],
}
TRIALS = {"1": 100, "3": 100, "7": 1}
# For each subtable: the route, the sketch's size, and the printed errors.
# fmt: off
PRINTED = {
    "1.1": ("ID", "4k", [3.65e-12, 4.27e-13, 5.88e-14, 7.97e-15, 1.18e-15]),
    "1.2": ("SVD by ID", "4k", [3.65e-12, 4.27e-13, 5.88e-14, 9.74e-15, 1.08e-14]),
    "1.3": ("ID", "10k", [1.84e-12, 3.50e-13, 2.73e-14, 5.82e-15, 1.15e-15]),
    "1.4": ("SVD by ID", "10k", [1.84e-12, 3.50e-13, 2.73e-14, 5.82e-15, 1.08e-14]),
    "2.1": ("ID", "4k", [7.88e-2, 2.83e-2, 6.22e-6, 3.48e-8, 6.18e-10, 5.82e-12]),
    "2.2": ("SVD by ID", "4k", [7.88e-2, 2.83e-2, 6.22e-6, 3.48e-8, 6.18e-10, 5.82e-12]),
    "2.3": ("ID", "10k", [4.12e-2, 3.27e-4, 5.32e-6, 2.69e-8, 5.17e-10, 4.45e-12]),
    "2.4": ("SVD by ID", "10k", [4.12e-2, 3.27e-4, 5.32e-6, 2.69e-8, 5.17e-10, 4.45e-12]),
    "3.1": ("ID", "4k", [2.83e-10, 4.16e-11, 2.23e-12, 1.80e-13, 3.44e-16]),
    "3.2": ("SVD by ID", "4k", [2.83e-10, 4.16e-11, 2.23e-12, 1.80e-13, 4.52e-16]),
    "3.3": ("ID", "10k", [1.52e-10, 1.25e-11, 1.23e-12, 1.30e-13, 2.80e-16]),
    "3.4": ("SVD by ID", "10k", [1.52e-10, 1.25e-11, 1.23e-12, 1.30e-13, 4.67e-16]),
    "4.1": ("ID", "4k", [3.96e-11, 4.49e-11, 1.52e-11, 5.68e-11, 3.21e-11, 2.14e-11]),
    "4.2": ("SVD by ID", "4k", [3.96e-11, 4.49e-11, 1.52e-11, 5.68e-11, 3.21e-11, 2.14e-11]),
    "4.3": ("ID", "10k", [3.82e-11, 2.00e-11, 7.97e-11, 3.56e-11, 3.14e-11, 9.95e-11]),
    "4.4": ("SVD by ID", "10k", [3.82e-11, 2.00e-11, 7.97e-11, 3.56e-11, 3.14e-11, 9.95e-11]),
    "5.1": ("two-sided SVD", "4k", [7.93e-2, 5.46e-4, 6.38e-6, 6.50e-8, 2.07e-8, 3.87e-10]),
    "5.2": ("two-sided SVD", "10k", [3.20e-2, 3.31e-4, 4.95e-6, 4.00e-8, 2.02e-8, 2.96e-10]),
    "6.1": ("ID", "k + 10", [9.54e-2, 1.94e-3, 1.81e-5, 2.21e-7, 7.10e-9, 5.28e-11]),
    "6.2": ("SVD by ID", "k + 10", [9.54e-2, 1.94e-3, 1.81e-5, 2.21e-7, 7.10e-9, 5.28e-11]),
    "7": ("ID", "4k", [7.28e-3, 4.63e-3, 3.95e-3, 5.51e-8, 1.05e-15]),
}
# fmt: on


@lru_cache(maxsize=6)
def matrix(number, k):
    if number == "1":
        return datasets.make_woolfe_smooth()
    if number == "3":  # the singular values that the table itself lists
        return datasets.make_with_spectrum(
            (512, 512), [1, 1e-10, 1e-11, 1e-12, 1e-13], random_state=0
        )
    if number == "4":
        return datasets.make_woolfe_sparse(k, random_state=k)
    return (
        datasets.make_woolfe_large()
        if number == "7"
        else datasets.make_woolfe_steps(random_state=0)
    )


def worst_error(number, route, size, k):
    A, errors = matrix(number, k), []
    options = {
        "sketch": "srft" if number == "6" else "srht",
        "sketch_size": {"4k": 4 * k, "10k": 10 * k, "k + 10": k + 10}[size],
    }
    for seed in range(TRIALS.get(number, 10)):
        if route == "two-sided SVD":
            result = sketched_svd(A, k, random_state=seed, **options)
        else:
            result = interpolative(
                A, k, method="sketch_qr", coefficients="sketch", random_state=seed, **options
            )
            result = result.to_svd(A) if route == "SVD by ID" else result
        errors.append(spectral_error(A, result, n_iter=2 if number == "7" else 6, random_state=0))
    return max(errors)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="Table 7 alone; takes some minutes")
    large = parser.parse_args().large
    warnings.simplefilter("ignore", RankWarning)  # the tables go down to rounding
    rows = []
    for name, (route, size, printed) in PRINTED.items():
        if (name == "7") == large:
            ranks = RANKS[name[0]]
            ours = [worst_error(name[0], route, size, k) for k in ranks]
            pairs = (
                f"{k}: {a:.1e} ({b:.1e})" for k, a, b in zip(ranks, ours, printed, strict=True)
            )
            rows.append([name, route, size, "; ".join(pairs)])
    save_table(
        "woolfe_large" if large else "woolfe",
        ["table", "route", "l", "k: our error (printed)"],
        rows,
    )


if __name__ == "__main__":
    main()
