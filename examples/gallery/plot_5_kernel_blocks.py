"""
Compressing a kernel matrix by blocks
=====================================

A kernel matrix often has full rank, while each block that links two separate clusters of points has
a low one. Fast solvers store such a block as a few of its columns and their coefficients. All
blocks share one absolute error, ``atol``, so a block of small entries keeps few columns or none.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.distance import cdist

from sklearn_cssp import linalg

n, size = 3072, 256
angles = np.linspace(0, 2 * np.pi, n, endpoint=False)
radii = 1 + 0.3 * np.cos(5 * angles)
points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
K = np.exp(-12 * cdist(points, points))

# The squared errors of the blocks add up, so the whole is within 1e-8 of its norm.
clusters = [slice(start, start + size) for start in range(0, n, size)]
atol = 1e-8 * np.linalg.norm(K) / len(clusters)

# Each block is stored as a list of factors.
blocks, ranks = {}, np.full((len(clusters), len(clusters)), np.nan)
for i, rows in enumerate(clusters):
    for j, columns in enumerate(clusters):
        block = K[rows, columns]
        if i == j:
            blocks[i, j] = [block]
        else:
            result = linalg.interpolative(block, atol=atol, random_state=0)
            blocks[i, j] = [block[:, result.columns], result.coefficients]
            ranks[i, j] = len(result.columns)

# %%
# A product with the compressed matrix applies each block's factors from right to left.
x = np.random.default_rng(0).standard_normal(n)
product = np.zeros(n)
for (i, j), factors in blocks.items():
    part = x[clusters[j]]
    for factor in reversed(factors):
        part = factor @ part
    product[clusters[i]] += part

stored = sum(factor.nbytes for factors in blocks.values() for factor in factors)
error = np.linalg.norm(product - K @ x) / np.linalg.norm(K @ x)
print(f"memory: {stored / 1e6:.1f} MB in place of {K.nbytes / 1e6:.1f} MB")
print(f"relative error of a product: {error:.1e}")

# %%
# Neighbouring clusters need the most columns. The blocks on the diagonal are stored whole.
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
left.scatter(*points.T, c=np.arange(n) // size, cmap="Paired", s=6)
left.set(title="The points, in 12 clusters", aspect="equal", xticks=[], yticks=[])
right.imshow(ranks, cmap="Blues", vmin=0, vmax=2 * np.nanmax(ranks))
for (i, j), rank in np.ndenumerate(ranks):
    right.text(j, i, "all" if i == j else f"{rank:.0f}", ha="center", va="center", fontsize=8)
right.set(title=f"Columns kept of each block's {size}", xticks=[], yticks=[])
plt.show()
