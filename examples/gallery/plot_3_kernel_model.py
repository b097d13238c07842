"""
A kernel model in place of a grid search
========================================

The usual kernel model is a scaler, ``Nystroem`` and ``Ridge``, with a grid search over gamma and
alpha. :class:`~sklearn_cssp.NystromRidge` chooses both itself, and gives each feature its own
gamma. Only the first five of these 20 features matter.
"""

import time

import matplotlib.pyplot as plt
from sklearn.datasets import make_friedman1
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_cssp import NystromRidge

X, y = make_friedman1(800, 20, noise=1, random_state=0)
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

pipeline = make_pipeline(StandardScaler(), Nystroem(n_components=200, random_state=0), Ridge())
grid = {"nystroem__gamma": [0.001, 0.003, 0.01, 0.03], "ridge__alpha": [0.001, 0.01, 0.1, 1]}
models = {"grid search": GridSearchCV(pipeline, grid), "NystromRidge": NystromRidge(random_state=0)}
for name, model in models.items():
    began = time.perf_counter()
    model.fit(X_train, y_train)
    print(f"{name}: R² {model.score(X_test, y_test):.3f} in {time.perf_counter() - began:.1f} s")

# %%
# The learnt gammas show why it wins: the other 15 features hardly count in the distances.
plt.bar(range(20), models["NystromRidge"].feature_importances_)
plt.xticks(range(20))
plt.xlabel("Feature")
plt.ylabel("Importance")
plt.show()
