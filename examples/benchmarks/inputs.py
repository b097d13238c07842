"""The data: generated, shipped with scikit-learn, or from a folder of .npz files."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, sparse
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits

from sklearn_cssp.datasets import make_with_spectrum


class Data(NamedTuple):
    name: str
    X: Any
    y: np.ndarray | None = None

    @property
    def rank(self) -> int:
        return 50 if min(self.X.shape) > 250 else 10

    @property
    def has_classes(self) -> bool:
        return bool((self.y == self.y.round()).all()) and len(np.unique(self.y)) <= 30

    @property
    def is_for_kernels(self) -> bool:
        return self.X.shape[1] <= 20


def generated(m: int, n: int, dtype: Any = np.float64) -> np.ndarray:
    """Singular values 1/j, then columns of uneven scale, as real features have."""
    values = 1 / np.arange(1, min(m, n, 2000) + 1)
    scales = np.exp(np.random.default_rng(0).standard_normal(n) / 4)
    return (make_with_spectrum((m, n), values, random_state=0) * scales).astype(dtype)


def word_counts(m: int, n: int, per_row: int) -> Any:
    """Sparse counts with Zipf's law over the columns and 100 topics over the rows."""
    rng, rows = np.random.default_rng(0), np.repeat(np.arange(m, dtype=np.int32), per_row)
    ranks = (n ** rng.random(len(rows))).astype(np.int32)
    topical = (rng.random(len(rows)) < 0.5) * (rows % 100) * (n // 100)
    columns = ((ranks + topical) % n).astype(np.int32)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(m, n))


def pixels(m: int = 5000) -> np.ndarray:
    """scikit-learn's digits, enlarged to 28 × 28 and then turned and shifted at random."""
    rng, images = np.random.default_rng(0), load_digits().images
    rows = []
    for i in range(m):
        image = np.pad(ndimage.zoom(images[i % len(images)], 3, order=1), 2)
        image = ndimage.rotate(image, rng.normal(0, 12), reshape=False, order=1)
        rows.append(ndimage.shift(image, rng.normal(0, 1.5, 2), order=1).ravel())
    return np.clip(60 * (np.array(rows) - 7), 0, 255).round()


def cloud(n: int) -> Data:
    """Nine correlated features with heavy tails, and a smooth target."""
    rng = np.random.default_rng(0)
    latent = rng.standard_t(5, (n, 9)) * 0.6 ** np.arange(9)
    y = np.sin(latent[:, 0]) + latent[:, 1] * latent[:, 2] + 0.1 * rng.standard_normal(n)
    return Data("cloud", latent @ rng.standard_normal((9, 9)), y)


#: The target of each table that the folder's `tables` may hold, and its columns to leave out.
TABLES = {
    "pd_speech": ("class", []),
    "chem_proc_yield": ("yield", []),
    "cells": ("class", ["case"]),
    "hitters": ("Salary", []),
    "credit_data": ("Status", []),
    "ames": ("Sale_Price", []),
}


def frames(folder: Path | None) -> list[Data]:
    """As `read_csv` gives them, less the rows that have no target."""
    found = []
    for name, (target, unused) in TABLES.items():
        if folder and (path := folder / "tables" / f"{name}.csv.gz").exists():
            frame = pd.read_csv(path).drop(columns=unused).dropna(subset=target)
            y = frame.pop(target)
            y = y.to_numpy(float) if y.dtype.kind in "if" else pd.factorize(y)[0]
            found.append(Data(name, frame, np.log(y) if name == "ames" else y))
    return found


def labelled_tables(folder: Path | None) -> list[Data]:
    """Text becomes indicator columns. Gaps stay, to be filled inside the folds."""
    return [
        Data("breast_cancer", *load_breast_cancer(return_X_y=True)),
        Data("diabetes", *load_diabetes(return_X_y=True)),
        *(
            data._replace(X=pd.get_dummies(data.X, drop_first=True).to_numpy(float))
            for data in frames(folder)
        ),
    ]


def mixed_table(m: int, n: int = 100, seed: int = 0) -> pd.DataFrame:
    """Correlated numbers, and a tenth each of text, categories and booleans. 5% are gaps."""
    rng, columns = np.random.default_rng(seed), {}
    latent = rng.standard_normal((20, m))
    for j in range(n):
        x = latent[j % 20] + 0.5 * latent[j % 7] + rng.standard_normal(m) * (0.1 if j % 2 else 1)
        if j % 10 < 2:
            column = pd.Series(
                pd.Categorical.from_codes(np.digitize(x, [-1.5, -0.5, 0.5, 1.5]), list("abcde"))
            )
            column = column.astype("str") if j % 10 else column
        else:
            column = (
                pd.Series(x > 0, dtype="boolean") if j % 10 == 2 else pd.Series(x * 10.0 ** (j % 5))
            )
        columns[f"c{j}"] = column.mask(rng.random(m) < 0.05)
    return pd.DataFrame(columns)


def collection(folder: Path | None) -> list[Data]:
    """A file holds `X`, or the `data`, `indices`, `indptr` and `shape` of a CSR matrix; and `y`."""
    found = [Data("digits", *load_digits(return_X_y=True)), cloud(30_000)]
    for path in sorted(folder.glob("*.npz")) if folder else []:
        with np.load(path) as file:
            if "X" in file:
                X = file["X"]
            else:
                X = sparse.csr_array(
                    (file["data"], file["indices"], file["indptr"]), tuple(file["shape"])
                )
            y = file["y"].astype(np.float64) if "y" in file else None
            found.append(Data(path.stem, X.astype(np.float64), y))
    return found
