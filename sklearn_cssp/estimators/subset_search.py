"""The number of columns or landmarks, by cross-validation along a path."""

from collections.abc import Callable
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from .._checks import check_choice, check_n_jobs, is_integer
from .._containers.foreign import on_host
from .._containers.frames import indexable, is_lazy_frame, take_rows
from .._numeric.blas import Array
from .._progress import stage
from .._targets import classes_for_models, gaps_of
from .._warn import warn
from ..matrices.dask_blocks import is_dask
from ..matrices.weights import checked_weights, effective_rows
from ._arguments.output import own_output
from ._base import Transformer
from ._search.counts import (
    MOST_DOUBLINGS,
    chosen_place,
    further_counts,
    given_counts,
    results_of,
    spread_counts,
    standard_errors,
)
from ._search.protocol import Folds, Searchable
from ._search.routing import routed, router_of
from ._search.scoring import FoldResult, Judge, n_rows_of

__all__ = ["SubsetSearchCV", "standard_errors"]

Splits = list[tuple[Array, Array]]
_FORWARDED = (
    "n_features_in_",
    "feature_names_in_",
    "selected_columns_",
    "selected_groups_",
    "target_type_",
)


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
        columns or 500 landmarks. While the largest predicts best, that range is doubled, twice at
        most, and a warning says if it is still the one chosen.
    estimator : estimator, default=None
        The model to fit behind each count, and to score. A classifier or a regressor also says
        how y is read, unless the transformer has a `target_type`. Without one, the score comes
        from least squares, in closed form.
        For a transformer with supervision it is then the share of y's training variance that is
        explained on the held-out rows, with an intercept, and for landmarks with their ridge
        penalty. Under another `loss` it is one less the held-out loss of a logistic or Poisson
        regression over that of its intercept alone. Otherwise it is the transformer's own
        ``score``.
    cv : int, splitter or iterable, default=5
        As in :func:`sklearn.model_selection.cross_validate`. An integer, or None for 5, gives
        stratified folds for a classifier, or for a transformer that is supervised by classes.
    scoring : str or callable, default=None
        How to score `estimator`; by default, by its own ``score``.
    rule : {"one_se", "best"}, default="one_se"
        "best" takes the count with the highest mean score, and "one_se" the smallest count whose
        mean is within one standard error of that.
    error_score : "raise" or float, default=np.nan
        The score of a count on which `estimator` or `scoring` fails, with a warning. If all fail,
        the first error is raised.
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
    selected_groups_ : ndarray or None
        That transformer's, if it is a :class:`ColumnSubsetSelector`.
    target_type_ : str, list of str or None
        How y was read, once for all folds and the refit. None without supervision.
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

    _added_later: ClassVar[dict[str, Any]] = {"error_score": np.nan, "target_type_": None}

    def __init__(
        self,
        transformer: Any,
        *,
        n_components: Any = None,
        estimator: Any = None,
        cv: Any = 5,
        scoring: Any = None,
        rule: str = "one_se",
        error_score: float | str = np.nan,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.transformer = transformer
        self.n_components = n_components
        self.estimator = estimator
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.error_score = error_score
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Any, y: Any = None, groups: Any = None, sample_weight: Any = None, **params: Any
    ) -> Self:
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
            How much each row counts, in the transformer, the estimator and the scores. Under
            metadata routing, each of them gets the weights only as it requests them. The
            transformer does unless it declines them.
        **params : dict
            For the estimator's ``fit``; under metadata routing, for whoever requests them.

        Returns
        -------
        self
        """
        with self._fitting():
            self._check_parameters(X, y)
            X, y, groups = (indexable(on_host(data)) for data in (X, y, groups))
            check_consistent_length(X, y, groups)
            rows = np.arange(n_rows_of(X) or len(X))
            metadata = routed(self, groups, checked_weights(sample_weight, rows), params)
            weights = checked_weights(metadata.weights, rows)
            folds = self._own_transformer()._folds(X, y, weights, self._presumed_type())
            plain_y = self._for_models(y, folds, len(rows))
            splits = self._splits(folds, X, plain_y, rows, metadata.split)
            judge = Judge(
                folds,
                self.estimator,
                self._scorer(),
                plain_y,
                np.ones(len(rows), bool) if folds.labels is None else folds.labels.y.is_complete,
                metadata,
                self.error_score,
            )
            counts, results, place = self._search(judge, splits)
            best = self._own_transformer().set_params(n_components=counts[place])
            best.set_params(**{"tol": None} if hasattr(best, "tol") else {})
            best.fit(X, y if folds.labels is None else folds.labels.y, weights)
            self._store(best, counts, results, place)
        return self

    def _check_count(self) -> None:
        """The counts are checked once it is known how many there can be."""

    def _memory_remedy(self) -> str:
        return "Give smaller counts in n_components."

    def _check_parameters(self, X: Any, y: Any) -> None:
        if not isinstance(self.transformer, Searchable) or isinstance(self.transformer, type):
            raise TypeError(
                "transformer must be a ColumnSubsetSelector, a TableSelector or a NystromARP, got "
                f"{self.transformer!r}. For anything else, use GridSearchCV."
            )
        check_choice("rule", self.rule, ("one_se", "best"))
        check_n_jobs(self.n_jobs)
        if not isinstance(self.error_score, Real):
            check_choice("error_score, unless it is a number,", self.error_score, ("raise",))
        if is_dask(X) or is_dask(y) or is_lazy_frame(X):
            raise TypeError(
                "SubsetSearchCV splits rows in memory. Compute the Dask collection, or call "
                "collect() on the LazyFrame; a sample of it will do."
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

    def _scorer(self) -> Any:
        return None if self.estimator is None else check_scoring(self.estimator, self.scoring)

    def _own_transformer(self) -> Any:
        return clone(self.transformer).set_output(transform=own_output(self))

    def _presumed_type(self) -> str:
        if self.estimator is not None and is_classifier(self.estimator):
            return "classes"
        return (
            "continuous" if self.estimator is not None and is_regressor(self.estimator) else "auto"
        )

    def _for_models(self, y: Any, folds: Folds, n_rows: int) -> Any:
        presumed = self._presumed_type()
        if folds.labels is not None:
            return folds.labels.y.for_models(as_numbers=presumed == "continuous")
        return classes_for_models(y, n_rows) if presumed == "classes" else y

    def _splits(
        self, folds: Folds, X: Any, y: Any, rows: Array, keywords: dict[str, Any]
    ) -> Splits:
        """Of the rows that count: those that have a weight above zero, and a y if one is needed."""
        is_counted = np.ones(len(rows), bool) if folds.weights is None else folds.weights > 0
        if folds.labels is None and y is not None and get_tags(self).input_tags.allow_nan:
            is_known = ~gaps_of(y, len(rows))
            y = take_rows(y, np.where(is_known, rows, is_known.argmax()))
            is_counted &= is_known
        cv = 5 if self.cv is None else self.cv
        is_stratified = self._presumed_type() == "classes"
        classes = folds.labels.y.classes if folds.labels else None
        if is_integer(cv) and classes is not None and (is_stratified or self.estimator is None):
            # Stratified folds need some class to be in all of them.
            y = classes
            is_stratified = is_stratified or np.bincount(classes).max() >= cv
        splitter = check_cv(cv, y, classifier=bool(is_stratified))
        if is_integer(cv) and not is_counted.all():  # as if the others were not there
            rows = np.flatnonzero(is_counted)
            X, y, keywords = rows, take_rows(y, rows), {}
        splits = [(rows[train], rows[test]) for train, test in splitter.split(X, y, **keywords)]
        if not splits:
            raise ValueError("cv gave no splits. Was it a generator that is used up?")
        splits = [(train[is_counted[train]], test[is_counted[test]]) for train, test in splits]
        if not all(len(part) for split in splits for part in split):
            raise ValueError(
                "A fold has no row with a y and a weight above zero. Drop such rows, or shuffle."
            )
        return splits

    def _search(self, judge: Judge, splits: Splits) -> tuple[list[int], list[FoldResult], int]:
        """The counts that were tried, each fold's results, and the place of the chosen count."""
        weights = judge.folds.weights
        sizes = [effective_rows(take_rows(weights, train), len(train)) for train, _ in splits]
        least, _, most = judge.folds.count_range(min(sizes))
        if self.n_components is not None:
            counts = given_counts(self.n_components, most)
            results = self._run(judge, splits, counts)
            return counts, results, self._place(results, self.rule)
        # One short fold, such as the first of a time series, does not hold the others back.
        usual = judge.folds.count_range(max(min(sizes), int(0.8 * np.median(sizes)))).usual
        counts = spread_counts(least, max(min(usual, most), least))
        results = self._run(judge, splits, counts)
        can_peak = self.estimator is not None or judge.folds.labels is not None
        for _ in range(MOST_DOUBLINGS * can_peak):
            more = further_counts(counts[-1], min(most, max(sizes)))
            if not more or self._place(results, "best") < len(counts) - 1:
                break
            counts += more
            results = list(map(FoldResult.followed_by, results, self._run(judge, splits, more)))
        if counts[place := self._place(results, self.rule)] == counts[-1] < most:
            warn(
                f"The chosen count, {counts[-1]}, is the largest that was tried, so more may be "
                "better. Pass larger counts in n_components to find out."
            )
        return counts, results, place

    def _run(self, judge: Judge, splits: Splits, counts: list[int]) -> list[FoldResult]:
        tasks = (delayed(judge)(train, test, counts) for train, test in splits)
        results = []
        with stage("folds", len(splits)) as advance:
            for result in Parallel(self.n_jobs, return_as="generator")(tasks):
                results.append(result)
                advance(1)
        errors = [error for result in results for error in result.errors]
        if len(errors) == len(counts) * len(splits):
            raise errors[0]
        if errors:
            warn(
                f"{len(errors)} of {len(counts) * len(splits)} fits failed, and have the score "
                f"{self.error_score}. The first error was: {errors[0]!r}",
                FitFailedWarning,
            )
        if any(result.is_unweighted for result in results):
            warn("The scoring takes no sample_weight, so the held-out rows are scored without it.")
        return results

    def _place(self, results: list[FoldResult], rule: str) -> int:
        scores = np.array([result.scores for result in results])
        return chosen_place(scores, rule, is_relative=self.estimator is None)

    def _store(self, best: Any, counts: list[int], results: list[FoldResult], place: int) -> None:
        self.cv_results_ = results_of(counts, np.array([result.scores for result in results]))
        for name in (*_FORWARDED, "selection_frequency_"):
            self.__dict__.pop(name, None)
        self.__dict__.update(
            {name: getattr(best, name) for name in _FORWARDED if hasattr(best, name)}
        )
        groups = getattr(best, "selected_groups_", None)
        self.n_components_ = best.n_components_ if groups is None else len(groups)
        self.best_transformer_ = best
        self.n_splits_ = len(results)
        self.best_index_ = place
        self.best_score_ = float(self.cv_results_["mean_test_score"][place])
        if sets := [result.sets[place] for result in results if result.sets is not None]:
            times_chosen = np.bincount(np.concatenate(sets), minlength=best.n_features_in_)
            self.selection_frequency_ = times_chosen / len(sets)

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

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The refitted transformer's own ``score``: minus its relative error on X."""
        check_is_fitted(self)
        return self.best_transformer_.score(X, y, sample_weight)

    @available_if(_transformer_has("report"))
    def report(self) -> Any:
        """What the refitted :class:`TableSelector` did with each column, and why."""
        check_is_fitted(self)
        return self.best_transformer_.report()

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

    def get_metadata_routing(self) -> Any:
        """Where metadata goes: to the transformer, the estimator, the scorer and the splitter."""
        return router_of(self, super().get_metadata_routing(), self._scorer())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if hasattr(best := state.get("best_transformer_"), "selected_groups_"):
            self.__dict__.setdefault("selected_groups_", best.selected_groups_)  # type: ignore[union-attr]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.transformer, Searchable) and not isinstance(self.transformer, type):
            inner = get_tags(self.transformer)
            tags.input_tags, tags.transformer_tags = inner.input_tags, inner.transformer_tags
            behind = self.estimator is not None and get_tags(self.estimator).target_tags.required
            tags.target_tags.required = inner.target_tags.required or behind
        return tags
