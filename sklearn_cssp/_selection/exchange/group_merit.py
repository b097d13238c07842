"""The error of some groups, with no credit for what their many columns fit by chance.

The merit is `error / (1 − d / m)²`, as in generalised cross-validation. Here m is the number of
rows, and d the degrees of freedom that the groups have beyond one each.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.groups import Groups
from ..._numeric import blas, precision
from ..._numeric.blas import Array
from .column_model import ColumnModel
from .group_state import GroupState, batches_of

# Groups with more columns than this share of the rows fit anything, and go by their size alone.
_CROWDED = 0.75


@dataclass(frozen=True)
class Merit:
    """The objective of a search over groups. Lower is better."""

    #: The degrees of freedom that each group has beyond those of a single column.
    surplus: Array
    n_rows: float
    total: float
    #: An error up to this is rounding.
    floor: float

    @classmethod
    def of(cls, models: list[ColumnModel], groups: Groups) -> "Merit":
        first = models[0]
        # A ridge penalty leaves each column less than one degree of freedom.
        norms = blas.squared_norms(first.columns)
        own = models[-1].own_energy - first.own_energy
        shares = np.divide(norms, norms + own, out=np.ones(len(own)), where=norms > 0)
        freedom = np.bincount(groups.of_column, shares) / groups.sizes
        return cls(
            np.maximum(_ranks(first, groups) - 1, 0) * freedom,
            groups.n_rows,
            sum(model.total for model in models),
            max(model.floor for model in models),
        )

    def __call__(self, error: Any, surplus: Any) -> Any:
        """The error to expect on new rows, by generalised cross-validation of the surplus."""
        share = surplus / self.n_rows
        if not np.any(share):
            return error
        fair = error / (1 - np.minimum(share, _CROWDED)) ** 2
        return np.where(share > _CROWDED, fair + self.total * share / (1 - _CROWDED) ** 2, fair)

    def of_state(self, state: GroupState) -> float:
        return float(self(state.error, self.surplus[state.chosen].sum()))


def _ranks(model: ColumnModel, groups: Groups) -> Array:
    ranks = np.ones(len(groups))
    for batch in batches_of(groups, np.flatnonzero(groups.sizes > 1)):
        if model.gram is None:
            block = model.columns.T[batch.columns] * batch.is_filled[:, :, None]
            block = block.swapaxes(1, 2) if block.shape[1] > block.shape[2] else block
            grams = np.einsum("gai,gbi->gab", block, block)
        else:
            grams = model.gram[batch.columns[:, :, None], batch.columns[:, None]]
            grams *= batch.is_filled[:, :, None] & batch.is_filled[:, None]
        values = np.linalg.eigvalsh(grams)
        ranks[batch.groups] = (values > precision.JITTER * values[:, -1:]).sum(axis=1)
    return ranks
