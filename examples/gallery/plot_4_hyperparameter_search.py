"""
Hyperparameter search
=====================

``score`` is minus the reconstruction error, so a search needs no labels. Parameters that a method
does not use are ignored, so one grid can span the methods.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.datasets import load_digits
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from sklearn_cssp import ColumnSubsetSelector, NystromARP

X, y = load_digits(return_X_y=True)
grid = {
    "method": ["exchange", "osinsky", "qrcp", "arp", "uniform"],
    "n_components": [5, 10, 20, 30],
}
search = GridSearchCV(ColumnSubsetSelector(center=True, random_state=0), grid).fit(X)

results = pd.DataFrame(search.cv_results_["params"]).assign(
    error=-search.cv_results_["mean_test_score"]
)
errors = results.pivot(index="n_components", columns="method", values="error")
errors.plot(marker="o", ylabel="Relative error on held-out rows")
plt.show()

# %%
# Do not tune the parameters of a kernel by that score, because a flatter kernel is always easier to
# approximate. Judge them by the accuracy of the model that uses the features.
pipeline = Pipeline(
    [("kernel", NystromARP(150, random_state=0)), ("classify", RidgeClassifier(0.01))]
)
search = GridSearchCV(pipeline, {"kernel__gamma": [1e-4, "scale", "median", 1e-2]}, cv=3).fit(X, y)
print(search.best_params_, f"accuracy {search.best_score_:.3f}")
