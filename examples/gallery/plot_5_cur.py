"""
CUR of a photograph
===================

A CUR decomposition approximates a matrix by some of its columns (C), some of its rows (R), and a
small matrix that links them (U). Here 50 rows and 50 columns of an image rebuild the rest of it.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

from sklearn_cssp import CURDecomposition

image = load_sample_image("flower.jpg").mean(axis=2)
model = CURDecomposition(50, random_state=0).fit(image)

kept = np.full_like(image, np.nan)
kept[:, model.selected_columns_], kept[model.selected_rows_] = model.C_, model.R_
panels = {
    "Original": image,
    "50 rows and 50 columns": kept,
    f"CUR, error {model.reconstruction_error_:.1%}": model.inverse_transform(model.C_),
}
_, axes = plt.subplots(1, 3, figsize=(11, 2.9), layout="constrained")
for ax, (title, picture) in zip(axes, panels.items(), strict=True):
    ax.imshow(picture, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
