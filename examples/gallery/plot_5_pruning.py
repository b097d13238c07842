"""
Pruning a neural network
========================

The activations of a hidden layer form a matrix, with a column for each unit. If a few columns
rebuild the others, the other units can go: the coefficients that rebuild them are folded into the
weights of the next layer. The smaller network needs no further training.
"""

import copy

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from sklearn_cssp import ColumnSubsetSelector

X, y = load_digits(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X / 16, y, random_state=0)
network = MLPClassifier((512,), learning_rate_init=0.01, random_state=0).fit(X_train, y_train)


def hidden(model, X):
    return np.maximum(X @ model.coefs_[0] + model.intercepts_[0], 0)


def pruned(units, coefficients):
    """The network with these hidden units, if ``all ≈ kept @ coefficients``."""
    small = copy.deepcopy(network)
    small.hidden_layer_sizes = (len(units),)
    small.coefs_ = [network.coefs_[0][:, units], coefficients @ network.coefs_[1]]
    small.intercepts_ = [network.intercepts_[0][units], network.intercepts_[1]]
    return small


def by_selection(count, method="auto"):
    selector = ColumnSubsetSelector(count, method=method, random_state=0)
    selector.fit(hidden(network, X_train))
    return pruned(selector.selected_columns_, selector.components_)


def by_magnitude(count):
    """The usual rule keeps the units with the largest weights, and drops the others."""
    sizes = np.linalg.norm(network.coefs_[0], axis=0) * np.linalg.norm(network.coefs_[1], axis=1)
    units = np.argsort(-sizes)[:count]
    return pruned(units, np.eye(512)[units])


rules = {
    "ColumnSubsetSelector": by_selection,
    "pivoted QR": lambda count: by_selection(count, "qrcp"),
    "magnitude": by_magnitude,
}

# %%
# Cut the 512 units to 64, and compare what the next layer receives on unseen digits.
signal = hidden(network, X_test) @ network.coefs_[1]
errors = {}
for name, rule in rules.items():
    small = rule(64)
    difference = hidden(small, X_test) @ small.coefs_[1] - signal
    errors[name] = np.linalg.norm(difference) / np.linalg.norm(signal)
    print(f"{name:<20} relative error in the next layer: {errors[name]:.3f}")

# %%
# The accuracy holds down to far fewer units than under pruning by magnitude.
counts = [8, 12, 16, 24, 32, 64, 128]
_, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
for name, rule in rules.items():
    ax.plot(counts, [rule(count).score(X_test, y_test) for count in counts], "o-", label=name)
ax.axhline(network.score(X_test, y_test), color="gray", linestyle=":", label="all 512 units")
ax.set(xscale="log", xlabel="hidden units kept", ylabel="accuracy on unseen digits")
ax.set_xticks(counts, map(str, counts))
ax.minorticks_off()
ax.legend()
plt.show()
