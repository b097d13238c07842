"""Figure 3 of "A sublinear-time randomized algorithm for column and row subset selection based on
strong rank-revealing QR factorizations"."""

import matplotlib.pyplot as plt
import numpy as np
from report import band, save_figure, save_table
from scipy import linalg

from sklearn_cssp import datasets
from sklearn_cssp.linalg import spectral_error, sublinear_indices

TRIALS = 100
ITERATIONS = [1, 2, 3, 4, 5]


def errors(A, half, first_sample, n_iter):
    for seed in range(TRIALS):
        rows, columns = sublinear_indices(
            A,
            2 * half,
            sketch_size=first_sample,
            n_uniform=half,
            n_iter=n_iter,
            bound=1.1,
            random_state=seed,
        )
        left, right = (linalg.qr(part, mode="economic")[0] for part in (A[:, columns], A[rows].T))
        yield spectral_error(A, (left, left.T @ A @ right @ right.T), n_iter=3, random_state=0)


def main():
    examples = [
        ("Example 21", datasets.make_coherent_function(random_state=0), 3, 6),
        ("Example 22", datasets.make_cauchy_like(), 5, 10),
    ]
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    rows = []
    for ax, (name, A, half, first_sample) in zip(axes, examples, strict=True):
        once = list(errors(A, half, first_sample, 0))
        iterated = np.array([list(errors(A, half, 6, n_iter)) for n_iter in ITERATIONS])
        band(ax, ITERATIONS, iterated, "Algorithm 2", tail=5)
        band(ax, ITERATIONS, np.array([once] * len(ITERATIONS)), "Algorithm 1", tail=5)
        ax.set(title=name, xlabel="Iterations", ylabel="Spectral error", xticks=ITERATIONS)
        ax.legend()
        rows.append([name, np.mean(once), *iterated.mean(axis=1)[[0, 1, -1]]])
    save_figure(figure, "cortinovis_ying")
    save_table(
        "cortinovis_ying",
        ["mean error", "Algorithm 1", "Algorithm 2, once", "twice", "five times"],
        rows,
    )


if __name__ == "__main__":
    main()
