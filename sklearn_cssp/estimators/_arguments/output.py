"""The container that `set_output` asks for."""

from importlib import import_module
from typing import Any

from sklearn import get_config

from ..._containers.frames import column_labels


def own_output(estimator: Any) -> str | None:
    """The container that the estimator's own `set_output` was given, if any."""
    return getattr(estimator, "_sklearn_output_config", {}).get("transform")


def output_library(estimator: Any) -> str | None:
    """The library asked for, "pandas" or "polars", or None where the estimator decides."""
    library = own_output(estimator) or get_config()["transform_output"]
    return None if library == "default" else library


def as_output(estimator: Any, Z: Any, X: Any, names: Any) -> Any:
    """What `set_output` makes of the result Z for the rows X, outside of `transform`."""
    library = output_library(estimator)
    if library is None or column_labels(Z) is not None:
        return Z
    frame = import_module(library).DataFrame
    if library == "polars":
        return frame(Z, list(names), orient="row")
    return frame(Z, X.index if hasattr(X, "iloc") else None, names)
