"""
A selector in a pipeline
========================

Ten of the 64 pixels in a handwritten digit are enough to classify most of them. The selector can
find them without the labels, or with them for the log loss of the classifier.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_cssp import ColumnSubsetSelector
from sklearn_cssp.plot import ErrorCurveDisplay, SelectedColumnsDisplay

X, y = load_digits(return_X_y=True)
selector = ColumnSubsetSelector(10, center=True, random_state=0)
steps = {
    "10 pixels, without labels": selector,
    "10 pixels, with labels": ColumnSubsetSelector(
        10, supervision=1, loss="log_loss", center=True, random_state=0
    ),
    "all 64 pixels": "passthrough",
}
for name, step in steps.items():
    pipeline = make_pipeline(step, StandardScaler(), LogisticRegression())
    scores = cross_val_score(pipeline, X, y, cv=ShuffleSplit(5, test_size=0.25, random_state=0))
    print(f"{name}: {scores.mean():.3f}")

# %%
# The left panel marks the pixels that were chosen without labels. The right one shows the error of
# rebuilding all 64 pixels from them, beside the lowest error that any features could reach.
selector.fit(X)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
SelectedColumnsDisplay.from_estimator(selector, X, image_shape=(8, 8), ax=left, s=120)
ErrorCurveDisplay.from_estimator(selector, X, ax=right)
plt.show()
