"""
Choosing rows to label
======================

When labels are expensive, it pays to choose the rows that get one.
:class:`~sklearn_cssp.SampleSelector` needs no labels for that. With an RBF kernel, it picks rows
that each stand for many similar ones. These 20 images show all ten digits.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC

from sklearn_cssp import SampleSelector

X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)


def chosen(count):
    return SampleSelector(count, kernel="rbf", gamma="scale", random_state=0).fit(X)


selector = chosen(20)
_, axes = plt.subplots(2, 10, figsize=(9, 2.6), layout="constrained")
for ax, row, weight in zip(axes.flat, selector.selected_rows_, selector.weights_, strict=True):
    ax.imshow(X[row].reshape(8, 8), cmap="gray_r")
    ax.set(xlabel=f"{weight:.0f} rows", xticks=[], yticks=[])
plt.show()

# %%
# Under each image is the number of rows that it stands for. A classifier that learns from chosen
# rows needs far fewer of them than one that learns from random rows. The band spans ten draws.
counts, rng = [20, 30, 50, 80, 120], np.random.default_rng(0)


def accuracy(rows):
    return SVC(C=10).fit(X[rows], y[rows]).score(X_test, y_test)


drawn = [[accuracy(rng.choice(len(X), k, replace=False)) for k in counts] for _ in range(10)]
_, ax = plt.subplots(layout="constrained")
ax.plot(counts, [accuracy(chosen(k).selected_rows_) for k in counts], "o-", label="chosen rows")
ax.plot(counts, np.mean(drawn, axis=0), "o-", label="random rows")
ax.fill_between(counts, np.min(drawn, axis=0), np.max(drawn, axis=0), color="C1", alpha=0.2)
ax.set(xlabel="Labelled rows", ylabel="Test accuracy")
ax.legend()
plt.show()
