"""What a call does to, and reads from, the process around it."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from cases import ESTIMATORS
from helpers import gaussian
from sklearn.pipeline import make_pipeline

import sklearn_cssp
from sklearn_cssp import ColumnSubsetSelector, NystromARP, linalg

RANK_ONE = np.ones((20, 6))


def test_library_code_leaves_the_warning_filters_alone():
    for path in Path(sklearn_cssp.__file__).parent.rglob("*.py"):
        source = path.read_text("utf-8")
        assert not any(name in source for name in ("catch_warnings", "simplefilter")), path
        assert "warnings.warn" not in source or path.name == "_warn.py", path


def test_a_stream_warns_of_the_rank_only_once_it_has_enough_rows():
    model = ColumnSubsetSelector(4).partial_fit(RANK_ONE[:3])
    with pytest.warns(sklearn_cssp.RankWarning):
        model.partial_fit(RANK_ONE)


@pytest.mark.parametrize(
    "call",
    [
        *(lambda cls=cls: cls(3).fit(RANK_ONE) for cls in ESTIMATORS),
        *(lambda cls=cls: cls(30).fit_transform(RANK_ONE) for cls in ESTIMATORS),
        lambda: make_pipeline(ColumnSubsetSelector(3), "passthrough").fit(RANK_ONE),
        lambda: ColumnSubsetSelector(tol=0.01, exclude=[0]).fit(gaussian((20, 6))),
        lambda: NystromARP(3, kernel="sigmoid").fit(gaussian((20, 6))),
        lambda: linalg.select_columns(RANK_ONE, 3),
        lambda: linalg.cur(RANK_ONE, 30),
        lambda: linalg.rqrcp(RANK_ONE, 3),
        lambda: linalg.nystrom(RANK_ONE[:6], 3),
    ],
)
def test_warnings_point_at_the_callers_line(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert {(w.filename, w.lineno) for w in caught} == {(__file__, call.__code__.co_firstlineno)}
