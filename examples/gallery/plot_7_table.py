"""
A data frame as it is
=====================

Real tables have identifiers, text, dates, gaps and columns that repeat each other. This example
makes such a table from the diabetes data, and hands it to :class:`~sklearn_cssp.TableSelector`
without any preparation.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_cssp import TableSelector
from sklearn_cssp.plot import TableReportDisplay

table, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
table.columns = [
    "age",
    "sex",
    "bmi",
    "pressure",
    "cholesterol",
    "ldl",
    "hdl",
    "ratio",
    "triglycerides",
    "glucose",
]
rng = np.random.default_rng(0)
table = table.assign(
    patient_id=np.arange(len(table)),
    sex=table.sex.map({1: "one", 2: "two"}).astype("category"),
    born=pd.Timestamp("2004-01-01") - pd.to_timedelta(365.25 * table.age, "D"),
    glucose_mmol=(table.glucose / 18).mask(rng.random(len(table)) < 0.3),
    pressure=table.pressure.mask(rng.random(len(table)) < 0.1),
    clinic=pd.Categorical(rng.choice(list("ABCDEFGH"), len(table))),
    study="diabetes",
)

# %%
# With no count, it drops what the other columns explain. It finds the two twins that we added, and
# also that the cholesterol measurements nearly add up.
selector = TableSelector().fit(table)
print(selector.report())
TableReportDisplay.from_estimator(selector)
plt.show()

# %%
# With a count and y, it keeps the columns that predict y best together. They come out untouched,
# so gradient boosting takes them directly, gaps and all. It cannot take dates, so those are ruled
# out. Three columns do nearly as well as ten.
counts, boosting = range(1, 11), HistGradientBoostingRegressor(max_depth=2, max_iter=50)
models = [make_pipeline(TableSelector(k, exclude=["born"]), boosting) for k in counts]
_, ax = plt.subplots(layout="constrained")
ax.plot(counts, [cross_val_score(model, table, y, cv=3).mean() for model in models], "o-")
ax.set(xlabel="Columns", ylabel="Cross-validated R²")
plt.show()
print(TableSelector(4).fit_transform(table, y).head())
