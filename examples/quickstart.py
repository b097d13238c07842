"""Choose a few of the 30 breast-cancer measurements inside a pipeline and a grid search."""

from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_cssp import ColumnSubsetSelector

data = load_breast_cancer()
X_train, X_test, y_train, y_test = train_test_split(data.data, data.target, random_state=0)

pipeline = Pipeline(
    [
        ("scale", StandardScaler()),
        ("select", ColumnSubsetSelector(random_state=0)),
        ("classify", LogisticRegression()),
    ]
)
grid = {"select__n_components": [3, 5, 8], "select__supervision": [0.0, 0.9]}
search = GridSearchCV(pipeline, grid).fit(X_train, y_train)
selector = search.best_estimator_["select"]

print(f"Best parameters: {search.best_params_}")
print(
    f"Test accuracy with {selector.n_components_} of 30 columns: {search.score(X_test, y_test):.3f}"
)
print("Chosen columns, and the relative error of reconstructing all 30 after each:")
for column, error in zip(selector.pivots_, selector.error_curve_, strict=True):
    print(f"  {data.feature_names[column]:<26}{error:.3f}")
