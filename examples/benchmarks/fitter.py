"""Timed fits in another interpreter, so that two releases can be compared in one run."""

import pickle
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple


class Fit(NamedTuple):
    seconds: float
    error: float
    count: int


class Fitter:
    """Fits with the `sklearn_cssp` that is installed for `python`."""

    def __init__(self, python: str | Path = sys.executable) -> None:
        pipe = subprocess.PIPE
        # Isolated, so that PYTHONPATH cannot put one release in the place of the other.
        self._process = subprocess.Popen([python, "-I", __file__], stdin=pipe, stdout=pipe)
        self.version, self._X = pickle.load(self._process.stdout), None

    def __call__(self, name: str, X: Any, **parameters: Any) -> Fit:
        pickle.dump((name, None if X is self._X else X, parameters), self._process.stdin)
        self._process.stdin.flush()
        self._X = X
        return Fit(*pickle.load(self._process.stdout))


def serve() -> None:
    import sklearn_cssp

    warnings.simplefilter("ignore")
    reply, X = sklearn_cssp.__version__, None
    while True:
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.flush()
        try:
            name, new, parameters = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        X, model = X if new is None else new, getattr(sklearn_cssp, name)(**parameters)
        time.sleep(0.1)  # the other process's BLAS threads are still spinning
        best, began = float("inf"), time.perf_counter()
        while time.perf_counter() - began < 0.1:  # a short fit is repeated, so that it runs warm
            start = time.perf_counter()
            model.fit(X)
            best = min(best, time.perf_counter() - start)
        reply = best, model.reconstruction_error_, model.n_components_


if __name__ == "__main__":
    serve()
