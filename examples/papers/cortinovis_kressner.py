"""Figures 2, 3 and 4 of "Adaptive randomized pivoting for column subset selection, DEIM, and
low-rank approximation". As in the paper, every basis is exact.

python examples/papers/cortinovis_kressner.py [--trials 100] [--data FILE.npz]
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from report import band, save_figure, save_table
from scipy import linalg, sparse
from sklearn.datasets import load_digits

from sklearn_cssp import DEIM, ColumnSubsetSelector, KernelMatrix, RankWarning, datasets
from sklearn_cssp.linalg import cur, nystrom

DETERMINISTIC = {"qrcp", "osinsky", "qdeim", "greedy", "aca, full"}


def panel(ax, title, error, methods, ranks, trials, best=None):
    """Draw `error(method, rank, seed)`, and return a table row for each method at the last rank."""
    rows = []
    for method in methods:
        seeds = range(1 if method in DETERMINISTIC else trials)
        samples = np.array([[error(method, rank, seed) for seed in seeds] for rank in ranks])
        band(ax, ranks, samples, method)
        rows.append(f"{method} {samples[-1].mean():.2e}")
    if best is not None:
        ax.semilogy(ranks, best[ranks], "k--", label="best")
        rows.append(f"best {best[ranks[-1]]:.2e}")
    ax.set(title=title, xlabel="Rank", ylabel="Relative error")
    ax.legend(fontsize="small")
    return [title, ranks[-1], "; ".join(rows)]


def tails(energies):
    return np.cumsum(energies[::-1])[::-1] / energies.sum()


def column_selection(ax, name, A, ranks, trials):
    _, values, Vh = linalg.svd(A.toarray() if sparse.issparse(A) else A, full_matrices=False)

    def error(method, rank, seed):
        selector = ColumnSubsetSelector(rank, method=method, basis=Vh[:rank].T, random_state=seed)
        return selector.fit(A).reconstruction_error_

    methods = ["arp", "leverage", "column_norm", "qrcp", "osinsky"]
    return panel(ax, f"Figure 2: {name}", error, methods, ranks, trials, np.sqrt(tails(values**2)))


def sensors(ax, trials):
    train, test = datasets.make_peak_snapshots(12), datasets.make_peak_snapshots(11)
    V = linalg.svd(train, full_matrices=False)[2].T

    def error(method, rank, seed):
        model = DEIM(method=method, basis=V[:, :rank], random_state=seed).fit(train)
        left = test - model.inverse_transform(model.transform(test))
        return np.mean(linalg.norm(left, axis=1) / linalg.norm(test, axis=1))

    methods, ranks = ["arp", "rdeim", "uniform", "qdeim"], [2, 10, 20, 30, 40, 50]
    return panel(ax, "Figure 3a: DEIM", error, methods, ranks, trials)


def cross(ax, trials):
    A = datasets.make_two_bumps(random_state=0)
    _, values, Vh = linalg.svd(A)

    def error(method, rank, seed):
        name, _, pivoting = method.partition(", ")
        options = {"pivoting": pivoting or "auto", "basis": Vh[:rank].T, "random_state": seed}
        return (
            linalg.norm(A - cur(A, rank, method=name, core="cross", **options).toarray())
            / values_norm
        )

    values_norm, methods = linalg.norm(values), ["arp", "aca, full", "aca, partial"]
    ranks, best = [2, 10, 20, 30, 45, 60], np.sqrt(tails(values**2))
    return panel(ax, "Figure 3b: two bumps", error, methods, ranks, trials, best)


def kernel(ax, name, points, bandwidth, trials):
    K = KernelMatrix(points, gamma=1 / (2 * bandwidth**2)).toarray()
    values, V = (part[..., ::-1] for part in linalg.eigh(K))

    def error(method, rank, seed):
        factor = nystrom(K, rank, method=method, basis=V[:, :rank], random_state=seed).factor
        return 1 - (factor**2).sum() / len(K)

    methods = ["arp", "greedy", "rpcholesky", "uniform", "leverage", "osinsky"]
    return panel(
        ax, f"Figure 4: {name}", error, methods, [2, 10, 20, 30, 45, 60], trials, tails(values)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--data", type=Path, help="a CSR matrix for Figure 2, as an .npz file")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RankWarning)
    trials = arguments.trials
    name, A = "Cauchy-like", datasets.make_cauchy_like(500)
    ranks = [2, 5, 10, 15, 20]
    if arguments.data:
        with np.load(arguments.data) as file:
            A = sparse.csr_array(
                (file["data"], file["indices"], file["indptr"]), tuple(file["shape"])
            )
        name, A, ranks = arguments.data.stem, A.astype(float), [10, 50, 100, 200]
    figure, axes = plt.subplots(3, 2, figsize=(10, 11), layout="constrained")
    rows = [
        column_selection(axes[0, 0], name, A, ranks, trials),
        column_selection(axes[0, 1], "digits", load_digits().data, [2, 10, 20, 30, 40, 50], trials),
        sensors(axes[1, 0], trials),
        cross(axes[1, 1], trials),
        kernel(axes[2, 0], "smile", datasets.make_smile(random_state=0), 2, trials),
        kernel(axes[2, 1], "spiral", datasets.make_spiral(), 5, trials),
    ]
    save_figure(figure, "cortinovis_kressner")
    save_table("cortinovis_kressner", ["", "rank", f"mean error over {trials} trials"], rows)


if __name__ == "__main__":
    main()
