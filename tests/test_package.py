import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy import linalg

import sklearn_cssp
from sklearn_cssp import datasets

LAYERS = ["matrices", "sketching", "linalg", "estimators"]


def imports(path):
    return [
        node
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
    ]


def test_imports_point_one_way_and_use_public_scikit_learn():
    for path in Path(sklearn_cssp.__file__).parent.glob("*/*.py"):
        above = LAYERS[LAYERS.index(path.parent.name) + 1 :]
        for node in imports(path):
            parts = (node.module or "").split(".")
            assert node.level != 2 or parts[0] not in above, path
            if parts[0] == "sklearn":
                assert not any(
                    name.startswith("_") for name in parts + [n.name for n in node.names]
                )


def test_importing_loads_no_extra():
    extras = "{'dask', 'matplotlib', 'tqdm', 'polars'}"
    code = f"import sys, sklearn_cssp.plot; print(sorted({extras} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_table_1s_matrix_has_the_printed_singular_values():
    values = linalg.svdvals(datasets.make_woolfe_smooth())
    assert_allclose(values[[31, 33, 35]], [0.406e-12, 0.557e-13, 0.745e-14], rtol=0.02)


def test_the_peak_snapshots_follow_their_formula():
    def g(x1, x2, mu1, mu2):
        return (
            ((1 - x1) - (0.99 * mu1 - 1)) ** 2 + ((1 - x2) - (0.99 * mu2 - 1)) ** 2 + 0.01
        ) ** -0.5

    x1, x2, mu1, mu2 = 0.25, 1.0, 0.5, 0.0
    expected = g(x1, x2, mu1, mu2) + g(1 - x1, 1 - x2, 1 - mu1, 1 - mu2)
    expected += g(1 - x1, x2, 1 - mu1, mu2) + g(x1, 1 - x2, mu1, 1 - mu2)
    assert_allclose(datasets.make_peak_snapshots(3, 5)[3, 9], expected)


def test_prescribed_spectra():
    A = datasets.make_with_spectrum((9, 7), [3, 2, 1], random_state=0)
    assert_allclose(linalg.svdvals(A), [3, 2, 1, 0, 0, 0, 0], atol=1e-14)
    steps = linalg.svdvals(datasets.make_woolfe_steps(100, random_state=0))
    assert_allclose(steps[[9, 10, 64]], [1, 1e-2, 1e-12], rtol=1e-3)
    assert np.count_nonzero(datasets.make_woolfe_sparse(10, random_state=0)) == 11
