"""What a call does to, and reads from, the process around it."""

import ctypes
import inspect
import os
import re
import sys
import warnings
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cases import ESTIMATORS
from helpers import gaussian
from scipy import sparse
from sklearn.pipeline import make_pipeline

import sklearn_cssp
from sklearn_cssp import ColumnSubsetSelector, NystromARP, WorkspaceError, linalg
from sklearn_cssp._numeric import machine
from sklearn_cssp.sketching import range_finder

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


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/jobs/7", {"jobs/7/memory.max": "max", "jobs/memory.max": "5", "memory.max": "9"}, 5),
        ("0::/jobs/7", {"jobs/7/memory.max": "3\n", "jobs/8/memory.max": "1"}, 3),
        ("3:cpu:/x\n2:memory:/a", {"memory/a/memory.limit_in_bytes": "4", "x/memory.max": "1"}, 4),
        ("2:memory:/named/by/the/host", {"memory/memory.limit_in_bytes": "6"}, 6),
        ("0::/", {"memory.max": "max"}, None),
    ],
)
def test_the_limit_is_that_of_this_processs_group(groups, files, limit, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert min(machine.cgroup_limits(tmp_path), default=None) == limit


@pytest.mark.parametrize("answers", [(-1, 4096), (0, 4096), (-1, -1)])
def test_a_system_that_does_not_know_its_memory_sets_no_limit(answers, monkeypatch):
    replies = iter(answers)
    monkeypatch.setattr(os, "sysconf", lambda name: next(replies), raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(machine, "cgroup_limits", list)
    assert machine.machine_bytes.__wrapped__() == np.inf


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_physical_memory_without_sysconf(platform, monkeypatch):
    def memory_status(status):
        status[1] = 2**33 * (status[0] == 64)
        return 1

    def sysctl(name, size, *rest):
        size[0] = 2**33 * (name == b"hw.memsize")
        return 0

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=memory_status))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    monkeypatch.setattr(ctypes, "CDLL", lambda name: SimpleNamespace(sysctlbyname=sysctl))
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(sys, "platform", platform)
    assert machine.physical_bytes() == 2**33


@pytest.mark.parametrize(
    "function",
    [
        *(partial(cls, gamma="scale") if cls is NystromARP else cls for cls in ESTIMATORS),
        *(linalg.select_columns, linalg.interpolative, linalg.cur, linalg.nystrom),
        *(linalg.rqrcp, linalg.strong_rrqr, linalg.cqrrpt, linalg.cholesky_qr),
        *(partial(f, rank=10**6) for f in (linalg.sketched_svd, range_finder)),
        partial(ColumnSubsetSelector, supervision=0.5),
    ],
)
def test_a_workspace_error_names_only_remedies_that_the_call_has(function):
    A, plain = sparse.eye_array(2_000_000, format="csr"), getattr(function, "func", function)
    parameters = inspect.signature(plain).parameters
    with pytest.raises(WorkspaceError) as raised:
        if plain in ESTIMATORS:
            function(10**6).fit(A, np.linspace(0, 1, A.shape[0]))
        else:
            function(A, **({"rank": 10**6} if "rank" in parameters else {}))
    remedy = str(raised.value).partition("of memory. ")[2]
    assert remedy
    assert ("n_components" in remedy) == ("n_components" in parameters)
    for name, value in re.findall(r"(\w+)='(\w+)'", remedy):
        assert name in parameters
        small = gaussian((9, 4)) @ gaussian((9, 4)).T
        if plain in ESTIMATORS:
            function(2, **{name: value}).fit(small, small[0])
        else:
            function(small, 2, **{name: value})
