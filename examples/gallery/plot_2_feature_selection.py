"""
Feature selection with labels and constraints
=============================================

The breast-cancer measurements are highly redundant: radius, perimeter and area say nearly the
same. A univariate filter picks all three. A supervised column subset does not.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_cssp import ColumnSubsetSelector

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
counts = range(1, 11)
selectors = {
    "SelectKBest": lambda k: SelectKBest(k=k),
    "supervision=0": lambda k: ColumnSubsetSelector(k, random_state=0),
    "supervision=0.9": lambda k: ColumnSubsetSelector(
        k, supervision=0.9, center=True, random_state=0
    ),
}
_, ax = plt.subplots(layout="constrained")
for name, make in selectors.items():
    pipelines = [make_pipeline(StandardScaler(), make(k), LogisticRegression()) for k in counts]
    ax.plot(counts, [cross_val_score(model, X, y).mean() for model in pipelines], "o-", label=name)
ax.set(xlabel="Columns", ylabel="Cross-validated accuracy")
ax.legend()
plt.show()

# %%
# Which columns are collinear? Ask for an accuracy, and keep one column whatever happens.
scaled = StandardScaler().set_output(transform="pandas").fit_transform(X)
selector = ColumnSubsetSelector(tol=0.05, include=["mean radius"], random_state=0).fit(scaled)
for dropped in selector.explain_dropped(min_share=0.1):
    print(dropped)
