"""Feature selection by column subset selection."""

from typing import Any, ClassVar, Self

from sklearn.utils.validation import check_is_fitted

from .._checks import check_integer, check_real
from .._numeric.blas import Array
from .._selection.columns import (
    DroppedColumn,
    Stream,
    column_sizes,
    explain_columns,
    fit_selector,
)
from .._targets import Supervision
from ..matrices import Matrix
from ..matrices.weights import checked_weights, rows_that_count
from ._arguments.groups import constraints_of
from ._arguments.matrix import read_matrix
from ._arguments.request import checked_supervision, request_of, requires_y, supervision_of
from ._docs import with_shared_docs
from ._search.columns import ColumnFolds
from ._streaming import StreamingEstimator


@with_shared_docs
class ColumnSubsetSelector(StreamingEstimator):
    """Keep the original features from which all the others are best reconstructed.

    Columns with larger values count more, so set `scale` if their units differ.

    Parameters
    ----------
    $count
    method : {"auto", "exchange", "arp", "osinsky", "qrcp", "sketch_qr", "sketch_lu", "rpqr", \
"cqrrpt", "rqrcp", "strong_rrqr", "sublinear", "aca", "farthest", "leverage", "column_norm", \
"uniform"}, default="auto"
        How the columns are chosen; :doc:`/choosing` compares the methods. "auto" is "exchange",
        which finds the best columns.
    supervision : float or "auto", default=0.0
        The weight s, from 0 to 1, in the objective ``(1 - s) * error(X)**2 + s * error(y)**2``.
        These are the relative errors of predicting X and y from the chosen columns. At 0, y is
        ignored. "auto" is 1 where y is given, and 0 where it is not. Supervision needs the method
        "exchange", and is not available in ``partial_fit``.
    loss : {"squared_error", "log_loss", "poisson", "auto"}, default="squared_error"
        $loss
    alpha : float or "auto", default=0.0
        With supervision: a ridge penalty on the coefficients that predict the targets, as a
        multiple of each column's own variance. It keeps the choice from fitting noise on wide or
        short tables. For the squared error, "auto" picks it by cross-validation. For the other
        losses, "auto" computes it from the count and the shape of X, and on small data
        cross-validation may weaken it. Unlike the `alpha` of :class:`NystromARP` and of ``Ridge``,
        it means the same at any number of rows.
    $target_type
    $center
    $scale
    groups : array-like of shape (n_features,) or dict, default=None
        A label for each column. Columns with one label are kept or dropped together, and
        `n_components` counts such groups. A group weighs as much as its average column, and gets
        no credit for what its many columns fit by chance. `costs` may then hold one cost for each
        group, as a dict by label. A sequence works too if the groups first appear in the sorted
        order of their labels. Only "exchange" can use groups or a budget.
    $costs
    $constraints
    $basis
    $backend

    Attributes
    ----------
    $fitted
    $scale_
    $total_cost_
    selected_groups_ : ndarray or None
        The labels of the chosen groups. `n_components` counts groups, but ``n_components_``
        counts their columns, as ``transform`` returns them.
    unexplained_ : ndarray of shape (n_features,)
        ``‖column − rebuilt column‖ / ‖column‖`` for each column. It is 0 for a kept column or a
        combination of the kept ones, and 1 if they say nothing about it.
    alpha_ : float
        The penalty that was used; 0 without supervision.
    $loss_
    $target_type_
    n_samples_seen_ : int or float
        The number of rows that were fitted, or their total weight.
    $seen

    See Also
    --------
    InterpolativeDecomposition : Faster, and rebuilds all columns from the chosen ones.
    sklearn.decomposition.PCA : Gives mixtures of all columns, not original ones.

    References
    ----------
    - Farahat, Elgohary, Ghodsi and Kamel, "Greedy column subset selection for large-scale data
      sets", 2015.
    - Osinsky, "Close to optimal column approximation using a single SVD", 2023.
    - Cortinovis and Kressner, "Adaptive randomized pivoting for column subset selection, DEIM, and
      low-rank approximation", 2024.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn_cssp import ColumnSubsetSelector
    >>> X = load_digits().data
    >>> selector = ColumnSubsetSelector(20, random_state=0).fit(X)
    >>> selector.transform(X).shape, round(selector.reconstruction_error_, 2)
    ((1797, 20), 0.23)
    """

    _added_later: ClassVar[dict[str, Any]] = {
        "alpha": 0.0,
        "alpha_": 0.0,
        "target_type_": None,
        "loss": "squared_error",
        "loss_": None,
        "scale": False,
        "scale_": None,
        "_scaling": None,
        "groups": None,
        "selected_groups_": None,
        "costs": None,
        "budget": None,
        "total_cost_": None,
    }

    def __init__(
        self,
        n_components: int | None = None,
        *,
        tol: float | None = None,
        method: str = "auto",
        supervision: float | str = 0.0,
        loss: str = "squared_error",
        alpha: float | str = 0.0,
        target_type: str = "auto",
        center: bool = False,
        scale: bool = False,
        groups: Any = None,
        costs: Any = None,
        budget: float | None = None,
        include: Any = None,
        exclude: Any = None,
        basis: Any = "auto",
        sketch: str = "auto",
        sketch_size: int | None = None,
        n_power_iter: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.tol = tol
        self.method = method
        self.supervision = supervision
        self.loss = loss
        self.alpha = alpha
        self.target_type = target_type
        self.center = center
        self.scale = scale
        self.groups = groups
        self.costs = costs
        self.budget = budget
        self.include = include
        self.exclude = exclude
        self.basis = basis
        self.sketch = sketch
        self.sketch_size = sketch_size
        self.n_power_iter = n_power_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Choose the columns.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            An array, a data frame, a sparse matrix, a memory map or a Dask collection.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            Class labels or regression targets, needed where ``supervision > 0``.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts: a weight of 3 is three copies of it, and 0 removes it.

        Returns
        -------
        self
        """
        with self._fitting():
            A = read_matrix(self, X, reset=True)
            supervision, weights = self._supervision_of(A, y, checked_weights(sample_weight, A))
            A, weights, rows = rows_that_count(A, weights)
            self._fit(A, weights, supervision and supervision.at(rows))
        return self

    def _supervision_of(
        self, A: Matrix, y: Any, weights: Array | None, presumed: str = "auto"
    ) -> tuple[Supervision | None, Array | None]:
        """y with its settings, or None if unused; and the weights, with 0 where y is missing."""
        # Counting the rows of a Dask collection can take a pass.
        n_rows = A.shape[0] if checked_supervision(self, y) else 0
        return supervision_of(self, y, n_rows, weights, A, presumed=presumed)

    def _fit(
        self, A: Matrix | Stream, weights: Array | None, supervision: Supervision | None = None
    ) -> None:
        constraints = constraints_of(self)
        fit, self.alpha_ = fit_selector(A, request_of(self, constraints.goal, weights), supervision)
        self._store(fit)
        self.target_type_ = supervision and supervision.y.target_type
        self.loss_ = supervision and supervision.loss
        self.total_cost_ = constraints.total_cost(fit.pivots)
        self.selected_groups_ = constraints.labels_of(fit.pivots)
        self._column_norms, self.unexplained_ = column_sizes(fit)

    def _folds(self, X: Any, y: Any, weights: Array | None, presumed: str) -> ColumnFolds:
        A = read_matrix(self, X, reset=True, check_finite=True)
        supervision, weights = self._supervision_of(A, y, weights, presumed)
        return ColumnFolds(
            self, X, A, request_of(self, constraints_of(self).goal, weights), supervision
        )

    def _memory_remedy(self) -> str:
        return "Ask for a smaller n_components." if self.supervision else super()._memory_remedy()

    def explain_dropped(
        self, min_share: float = 0.01, max_terms: int | None = 10
    ) -> list[DroppedColumn]:
        """Say which kept columns explain each dropped one, and how well.

        Parameters
        ----------
        min_share : float, default=0.01
            Leave out a term whose norm is below this share of the dropped column's.
        max_terms : int or None, default=10
            Keep at most this many of a column's largest terms.

        Returns
        -------
        list of DroppedColumn
            The best explained column comes first. Each prints as a formula, with the number of
            terms that were left out, and ``pandas.DataFrame`` takes the list.

        Examples
        --------
        >>> import numpy as np
        >>> from sklearn_cssp import ColumnSubsetSelector
        >>> a, b = np.random.default_rng(0).standard_normal((2, 50))
        >>> selector = ColumnSubsetSelector(include=[0, 1]).fit(np.column_stack([a, b, a - 2 * b]))
        >>> print(selector.explain_dropped()[0])
        x2 = -2 * x1 + 1 * x0 (unexplained: 0.0%)
        """
        check_is_fitted(self)
        check_real("min_share", min_share, 0)
        check_integer("max_terms", max_terms, optional=True)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)])
        return explain_columns(
            self.selected_columns_,
            self.components_,
            self.mean_,
            self._column_norms,
            self.unexplained_,
            list(names),
            min_share,
            max_terms,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = requires_y(self)
        return tags
