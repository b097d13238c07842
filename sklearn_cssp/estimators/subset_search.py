"""The number of columns or landmarks, by cross-validation along a path."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.stats import rankdata
from sklearn.base import MetaEstimatorMixin, clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from .._checks import check_choice, check_integer, check_n_jobs, is_integer
from .._containers.foreign import on_host
from .._containers.frames import refuse_masked, take_rows
from .._numeric import precision
from .._numeric.blas import Array
from .._progress import reporting, stage
from .._warn import warn
from ..linalg._columns import checked_counts
from ..linalg._targets import has_one_set_of_classes
from ..matrices.dask_blocks import is_dask
from ..matrices.weights import checked_weights, effective_rows
from ._base import Transformer
from ._search.protocol import Folds, Searchable
from ._search.scoring import score_fold

# Unasked, this many counts are tried: every small one, and then ever wider steps.
_N_COUNTS = 40
_COPIED = ("n_features_in_", "feature_names_in_", "selected_columns_")


def _transformer_has(name: str) -> Callable[[Any], bool]:
    return lambda search: hasattr(search.transformer, name)


class SubsetSearchCV(MetaEstimatorMixin, Transformer):
    """Choose how many columns or landmarks to keep, by cross-validation.

    Each fold runs one path through all the counts, where a grid search would fit each anew. The
    transformer is then refitted on all rows with the chosen count, and this acts as it does.

    Parameters
    ----------
    transformer : ColumnSubsetSelector, TableSelector or NystromARP
        Its own `n_components` and `tol` are ignored.
    n_components : sequence of int, default=None
        The counts to try. None tries about 40, up to half of a fold's training rows and to 200
        columns or 500 landmarks.
    estimator : estimator, default=None
        The model to fit behind each count, and to score. Without one, the score comes from least
        squares, in closed form. For a transformer with supervision it is then the share of y's
        training variance that is explained on the held-out rows, with an intercept, and for
        landmarks with their ridge penalty. Otherwise it is the transformer's own ``score``.
    cv : int, splitter or iterable, default=5
        As in :func:`sklearn.model_selection.cross_validate`. An integer gives stratified folds
        for a classifier, or for a transformer that is supervised by classes.
    scoring : str or callable, default=None
        How to score `estimator`; by default, by its own ``score``.
    rule : {"one_se", "best"}, default="one_se"
        "best" takes the count with the highest mean score, and "one_se" the smallest count whose
        mean is within one standard error of that.
    n_jobs : int, default=None
        How many folds run at once.
    verbose : int, default=0
        Above 0, show progress over the folds.

    Attributes
    ----------
    n_components_ : int
        The chosen count: of groups, where the selector has those.
    best_transformer_ : transformer
        The transformer with that count, fitted on all rows.
    selected_columns_ : ndarray
        That transformer's: the columns, or for landmarks their rows.
    cv_results_ : dict of ndarray
        "n_components", "mean_test_score", "std_test_score", "rank_test_score" and
        "split0_test_score" onward, each with a value for every count, ascending.
    best_index_ : int
        The place of the chosen count in those.
    best_score_ : float
        Its mean score.
    n_splits_ : int
        The number of folds.
    selection_frequency_ : ndarray of shape (n_features_in_,)
        For a selector: the share of the folds that chose each column, at the chosen count.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, where X had names.

    See Also
    --------
    ColumnSubsetSelector : Chooses a given number of columns.
    NystromARP : Chooses a given number of landmarks.
    sklearn.feature_selection.RFECV : Refits a model after each feature that it drops.

    References
    ----------
    - Breiman, Friedman, Olshen and Stone, "Classification and regression trees", 1984.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_cssp import ColumnSubsetSelector, SubsetSearchCV
    >>> X, y = make_regression(300, 50, n_informative=4, noise=5, shuffle=False, random_state=1)
    >>> search = SubsetSearchCV(ColumnSubsetSelector(supervision=1, center=True)).fit(X, y)
    >>> search.n_components_, search.selected_columns_
    (4, array([0, 1, 2, 3]))
    """

    def __init__(
        self,
        transformer: Any,
        *,
        n_components: Any = None,
        estimator: Any = None,
        cv: Any = 5,
        scoring: Any = None,
        rule: str = "one_se",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.transformer = transformer
        self.n_components = n_components
        self.estimator = estimator
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, groups: Any = None, sample_weight: Any = None) -> Self:
        """Score every count on every fold, choose one, and refit.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            An array, a data frame or a sparse matrix.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The targets, for the transformer's supervision, the estimator or the splitter.
        groups : array-like of shape (n_samples,), default=None
            For a splitter that keeps groups of rows together.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts, in the transformer, the estimator and the scores.

        Returns
        -------
        self
        """
        scorer = self._check_parameters(X, y)
        X, y, groups = (_indexable(on_host(data)) for data in (X, y, groups))
        check_consistent_length(X, y, groups)
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        weights = checked_weights(sample_weight, rows)
        source = clone(self.transformer)._folds(X, y, weights)
        splits = self._splits(
            source, X, y, groups, np.ones(len(rows), bool) if weights is None else weights > 0
        )
        counts = self._counts(source, min(_n_copies(weights, train) for train, _ in splits))

        tasks = (
            delayed(score_fold)(source, self.estimator, scorer, y, weights, *split, counts)
            for split in splits
        )
        folds = []
        with reporting(self.verbose), stage("folds", len(splits)) as advance:
            for fold in Parallel(self.n_jobs, return_as="generator")(tasks):
                folds.append(fold)
                advance(1)
        results, index = _results(counts, np.array([scores for scores, _ in folds]), self.rule)
        best = clone(self.transformer).set_params(n_components=counts[index])
        if hasattr(best, "tol"):
            best.set_params(tol=None)
        best.fit(X, y, weights)

        best.set_output(transform=getattr(self, "_sklearn_output_config", {}).get("transform"))
        for name in (*_COPIED, "selection_frequency_"):
            self.__dict__.pop(name, None)
        self.__dict__.update({name: getattr(best, name) for name in _COPIED if hasattr(best, name)})
        has_groups = getattr(best, "selected_groups_", None) is not None
        self.n_components_ = len(best.selected_groups_) if has_groups else best.n_components_
        self.best_transformer_, self.cv_results_, self.n_splits_ = best, results, len(splits)
        self.best_index_, self.best_score_ = index, float(results["mean_test_score"][index])
        if folds[0][1] is not None:
            chosen = np.concatenate([sets[index] for _, sets in folds])
            times_chosen = np.bincount(chosen, minlength=best.n_features_in_)
            self.selection_frequency_ = times_chosen / len(folds)
        return self

    def _check_parameters(self, X: Any, y: Any) -> Any:
        """Returns the scorer, if there is an estimator."""
        if not isinstance(self.transformer, Searchable) or isinstance(self.transformer, type):
            raise TypeError(
                "transformer must be a ColumnSubsetSelector, a TableSelector or a NystromARP, got "
                f"{self.transformer!r}. For anything else, use GridSearchCV."
            )
        check_choice("rule", self.rule, ("one_se", "best"))
        check_n_jobs(self.n_jobs)
        check_integer(
            "verbose", int(self.verbose) if isinstance(self.verbose, bool) else self.verbose, 0
        )
        if not get_tags(self).input_tags.allow_nan:
            refuse_masked(X, "X")
        if is_dask(X) or is_dask(y):
            raise TypeError(
                "SubsetSearchCV splits rows in memory. Compute the Dask collection, or a "
                "sample of it."
            )
        if y is None and get_tags(self).target_tags.required:
            raise ValueError("SubsetSearchCV requires y to be passed, but the target y is None.")
        if self.estimator is None and self.scoring is not None:
            raise ValueError(
                "scoring needs an estimator to score. Pass one, or leave scoring None."
            )
        if isinstance(self.scoring, list | tuple | set | dict):
            raise ValueError(
                "scoring must be one name or one callable, since it decides the count."
            )
        return None if self.estimator is None else check_scoring(self.estimator, self.scoring)

    def _splits(
        self, source: Folds, X: Any, y: Any, groups: Any, counts: Array
    ) -> list[tuple[Array, Array]]:
        """Of the rows that count. A table's rows do so only if they have a y."""
        rows = np.arange(len(counts))
        if (is_known := source.has_y) is not None:
            y, counts = take_rows(y, np.where(is_known, rows, is_known.argmax())), counts & is_known
        splits = [
            (rows[train], rows[test])
            for train, test in self._splitter(source, y).split(X, y, groups)
        ]
        if not splits:
            raise ValueError("cv gave no splits. Was it a generator that is used up?")
        splits = [(train[counts[train]], test[counts[test]]) for train, test in splits]
        if not all(len(part) for split in splits for part in split):
            raise ValueError(
                "A fold has no row with a y and a weight above zero. Drop such rows, or shuffle."
            )
        return splits

    def _splitter(self, source: Folds, y: Any) -> Any:
        if self.estimator is not None:
            return check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        labels = replace(source.labels, y=y) if source.labels and is_integer(self.cv) else None
        has_classes = labels is not None and has_one_set_of_classes(labels)
        # Stratified folds need some class to be in all of them.
        can_stratify = has_classes and np.unique(y, return_counts=True)[1].max() >= self.cv
        return check_cv(self.cv, y if can_stratify else None, classifier=can_stratify)

    def _counts(self, source: Folds, n_training_rows: int) -> list[int]:
        least, useful, most = source.count_range(n_training_rows)
        if self.n_components is None:
            return _spread_counts(least, max(min(useful, most), least))
        counts = checked_counts(
            [self.n_components] if is_integer(self.n_components) else self.n_components,
            "n_components",
        )
        if max(counts) > most:
            warn(
                f"n_components goes up to {max(counts)}, but a fold has only {most} to choose "
                "from. Trying no more than that."
            )
        return sorted({min(count, most) for count in counts})

    def transform(self, X: Any) -> Any:
        """Apply the refitted transformer.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            The data.

        Returns
        -------
        matrix of shape (n_samples, n_components_)
            The chosen columns, or the kernel features.
        """
        check_is_fitted(self)
        return self.best_transformer_.transform(X)

    @available_if(_transformer_has("inverse_transform"))
    def inverse_transform(self, X: Any) -> Any:
        """Put the chosen columns back in their places, with zeros in all others."""
        check_is_fitted(self)
        return self.best_transformer_.inverse_transform(X)

    @available_if(_transformer_has("get_support"))
    def get_support(self, indices: bool = False) -> Array:
        """A mask of the chosen columns, or with `indices` their positions."""
        check_is_fitted(self)
        return self.best_transformer_.get_support(indices)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the columns that :meth:`transform` gives."""
        check_is_fitted(self)
        return self.best_transformer_.get_feature_names_out(input_features)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Set the container that :meth:`transform` gives, as on any scikit-learn transformer."""
        super().set_output(transform=transform)
        # The transformer keeps each column's own dtype only if it makes the frame itself.
        if hasattr(self, "best_transformer_"):
            self.best_transformer_.set_output(transform=transform)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.transformer, Searchable) and not isinstance(self.transformer, type):
            inner = get_tags(self.transformer)
            tags.input_tags, tags.transformer_tags = inner.input_tags, inner.transformer_tags
            behind = self.estimator is not None and get_tags(self.estimator).target_tags.required
            tags.target_tags.required = inner.target_tags.required or behind
        return tags


def _indexable(data: Any) -> Any:
    if sparse.issparse(data):
        return data.tocsr()
    is_indexable = data is None or hasattr(data, "iloc") or hasattr(data, "__getitem__")
    return data if is_indexable else np.asarray(data)


def _n_copies(weights: Array | None, rows: Array) -> int:
    is_whole = weights is not None and not (weights % 1).any()
    return int(effective_rows(take_rows(weights, rows) if is_whole else None, len(rows)))


def _spread_counts(least: int, most: int) -> list[int]:
    counts = [least]
    while counts[-1] < most:
        ratio = (most / counts[-1]) ** (1 / max(_N_COUNTS - len(counts), 1))
        counts.append(max(round(counts[-1] * ratio), counts[-1] + 1))
    return counts


def standard_errors(scores: Array) -> Any:
    """Of the means over the folds, which are the rows."""
    return scores.std(axis=0) / np.sqrt(max(len(scores) - 1, 1))


def _results(counts: list[int], scores: Array, rule: str) -> tuple[dict[str, Array], int]:
    """The table of the scores, which have a row for each fold, and the place of the choice."""
    means = scores.mean(axis=0)
    if np.isnan(means).all():
        raise ValueError("Every count has a score of NaN in some fold. Check scoring and cv.")
    ranked = np.where(np.isnan(means), -np.inf, means)
    best = int(ranked.argmax())
    # Scores that differ by rounding alone, as they do past the rank, count as equal.
    margin = precision.SUM_ROUNDING * max(abs(ranked[best]), 1e-2)
    if rule == "one_se":
        margin += standard_errors(scores[:, best])
    results = {
        "n_components": np.array(counts),
        "mean_test_score": means,
        "std_test_score": scores.std(axis=0),
        "rank_test_score": rankdata(-ranked, method="min").astype(np.int32),
        **{f"split{i}_test_score": row for i, row in enumerate(scores)},
    }
    return results, int(np.argmax(ranked >= ranked[best] - margin))
