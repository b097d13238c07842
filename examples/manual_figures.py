"""Draw the figures of the README and of the guide into doc/figures."""

import contextlib
import doctest
import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from sklearn.datasets import load_digits, load_wine
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from sklearn_cssp import ColumnSubsetSelector, NystromARP
from sklearn_cssp.datasets import make_smile

FIGURES = Path(__file__).parents[1] / "doc" / "figures"


def overview():
    """Unseen digits, the pixels that the selector keeps, and the digits rebuilt from those."""
    X = load_digits().data
    images, train = X[:10], X[10:]
    selector = ColumnSubsetSelector(20, random_state=0).fit(train)
    rows = {
        "New images,\n64 pixels": images,
        "The 20 pixels\nthat are kept": np.where(selector.get_support(), images, np.nan),
        "Rebuilt from\nthose 20": selector.transform(images) @ selector.components_,
    }
    colours = plt.get_cmap("gray_r").with_extremes(bad="#a9cdea")
    figure, axes = plt.subplots(3, 10, figsize=(8, 2.15), layout="constrained")
    for row, (label, pictures) in zip(axes, rows.items(), strict=True):
        row[0].set_ylabel(label, rotation=0, ha="right", va="center")
        for ax, picture in zip(row, pictures, strict=True):
            ax.imshow(picture.reshape(8, 8), cmap=colours, vmin=0, vmax=16)
            ax.set(xticks=[], yticks=[])
    return figure


def selection_and_pca():
    """The weight of each measurement in four principal components and in four chosen columns."""
    wine = load_wine()
    X = StandardScaler().fit_transform(wine.data)
    selector = ColumnSubsetSelector(4, random_state=0).fit(X)
    panels = {
        "PCA mixes all 13 columns": PCA(4).fit(X).components_,
        "Selection keeps 4 of them": np.eye(13)[selector.pivots_],
    }
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.3), sharey=True, layout="constrained")
    for ax, (title, weights) in zip(axes, panels.items(), strict=True):
        image = ax.imshow(weights.T, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        ax.set(title=title, xlabel="Output feature", xticks=range(4), xticklabels=range(1, 5))
    axes[0].set(yticks=range(13), yticklabels=wine.feature_names)
    figure.colorbar(image, label="Weight")
    return figure


def trace_error():
    """What uniform and chosen landmarks leave unexplained of each point."""
    X = make_smile(random_state=0)
    figure, axes = plt.subplots(1, 2, figsize=(7.6, 3.5), layout="constrained")
    for ax, method in zip(axes, ("uniform", "auto"), strict=True):
        model = NystromARP(30, gamma=1 / 8, method=method, random_state=0)
        errors = 1 - (model.fit_transform(X) ** 2).sum(axis=1)
        points = ax.scatter(*X.T, c=errors, s=22, cmap="YlOrRd", vmin=-0.15, vmax=1, linewidth=0)
        ax.scatter(*model.components_.T, color="k", marker="x", s=25)
        title = f'method="{method}": error {model.reconstruction_error_:.2f}'
        ax.set(title=title, xticks=[], yticks=[], aspect="equal")
    figure.colorbar(points, label="Error of each point").ax.set_ylim(0, 1)
    return figure


def display_on(page):
    """The plot that the page's own example draws."""
    namespace = {}
    text = (FIGURES.parent / f"{page}.md").read_text("utf-8")
    for example in doctest.DocTestParser().get_examples(text):
        with contextlib.redirect_stdout(io.StringIO()):
            exec(example.source, namespace)
        if "display" in namespace:
            return namespace["display"].figure_
    raise ValueError(f"{page}.md draws no display.")


def table_report():
    return display_on("table")


def error_curve():
    figure = display_on("selector")
    figure.set_size_inches(6, 3.4)
    return figure


def subset_search():
    figure = display_on("subset_search")
    figure.set_size_inches(6, 3.4)
    return figure


if __name__ == "__main__":
    drawers = overview, selection_and_pca, trace_error, table_report, error_curve, subset_search
    for draw in drawers:
        path = FIGURES / f"{draw.__name__}.png"
        draw().savefig(path, dpi=100)
        # A palette makes the file several times smaller.
        Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)
