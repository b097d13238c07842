"""Pickles that record their format, so that those of earlier releases keep loading."""

from typing import Any, ClassVar

from sklearn.base import BaseEstimator

#: The layout of the parameters and the fitted state. A change to it needs a migration below.
FORMAT_VERSION = 2


class VersionedEstimator(BaseEstimator):
    #: Parameters and fitted attributes, with the values that mean what format 1 did without them.
    _added_in_format_2: ClassVar[dict[str, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was pickled in format {version}, and this release "
                f"reads up to {FORMAT_VERSION}. Upgrade sklearn-cssp."
            )
        is_fitted, added = "n_components_" in state, self._added_in_format_2.items()
        state = {
            name: value for name, value in added if is_fitted or "_" not in (name[0], name[-1])
        } | state
        super().__setstate__(state)
