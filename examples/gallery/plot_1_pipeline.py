"""
A selector in a pipeline
========================

Twenty pixels of the 64 in a handwritten digit are enough to classify it well. The selector finds
them without looking at the labels.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from sklearn_cssp import ColumnSubsetSelector
from sklearn_cssp.plot import ErrorCurveDisplay, SelectedColumnsDisplay

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
selector = ColumnSubsetSelector(20, center=True, random_state=0)
pipeline = make_pipeline(selector, SVC()).fit(X_train, y_train)

print(f"20 pixels: {pipeline.score(X_test, y_test):.3f}")
print(f"64 pixels: {SVC().fit(X_train, y_train).score(X_test, y_test):.3f}")

# %%
# The left panel marks the chosen pixels on the mean digit. The right one shows the error of
# rebuilding all 64 pixels, beside the lowest error that any features could reach.
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
SelectedColumnsDisplay.from_estimator(selector, X_train, image_shape=(8, 8), ax=left, s=120)
ErrorCurveDisplay.from_estimator(selector, X_train, ax=right)
plt.show()
