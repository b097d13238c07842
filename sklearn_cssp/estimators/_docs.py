"""The descriptions of shared parameters and attributes, written once."""

import re
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_MARKER = re.compile(r"( *)\$(\w+)")
_PARTS = {
    "count": """n_components : int, default=None
        How many columns to choose. With neither this nor `tol`, the numerical rank: dependent
        columns are dropped. Above that rank there is a :class:`RankWarning`.
    tol : float, default=None
        Choose as few columns as leave this relative Frobenius error. With `n_components` too,
        the first reached wins.""",
    "center": """center : bool, default=False
        Explain the variance, not the mean. Sparse X stays sparse, and ``transform`` still
        returns the original values.""",
    "scale": """scale : bool, default=False
        Weigh every column equally, whatever its unit: each is divided by its root mean square,
        which with `center` is its standard deviation. The errors are then those of the scaled
        columns. Sparse X stays sparse, and ``transform`` still returns the original values.""",
    "scale_": """scale_ : ndarray of shape (n_features,) or None
        With `scale`, what each column was divided by. It is 1 for a constant column, which counts
        for nothing.""",
    "loss": """What a linear model of y on the chosen columns is judged by: the squared error,
    the log loss of logistic regression for classes, or the Poisson deviance for counts. "auto"
    is the log loss for classes, and otherwise the squared error. The last two models have an
    intercept. They need a penalty, so they take ``alpha=0`` for "auto". On long input they are
    fitted on a sample of the rows.""",
    "loss_": """loss_ : str or None
        The loss that was used. None without a choice for y.""",
    "target_type": """target_type : {"auto", "classes", "continuous"}, default="auto"
        How y is read. "auto" takes text, booleans and categories as classes, and fractions as a
        quantity. Whole numbers are a quantity if the columns of X rise or fall steadily with them,
        and classes if not. A close call gets a warning.""",
    "target_type_": """target_type_ : str, list of str or None
        How y was read: "classes" or "continuous", or a list where several targets differ. None
        where y was not used.""",
    "kernel": """A name that :func:`sklearn.metrics.pairwise.pairwise_kernels` knows, "matern", a
    kernel of :mod:`sklearn.gaussian_process`, a function of two samples, or "precomputed": X is
    then n × n at fit and n_test × n_train afterwards. A function gets the samples as they are in
    X, which may then be any sequence: of strings, sets or graphs, for example. "matern" is
    scikit-learn's ``Matern`` with the length scale ``1 / sqrt(2 * gamma)``, so that it tends to
    "rbf" of the same gamma as its smoothness nu grows.""",
    "gamma": """One number, or one for each feature, which multiplies that feature's part of the
    distance: in order, or by name if it has labels. None is ``1 / n_features``, or 1 for "chi2".
    "scale" is ``1 / (n_features * X.var())``, and "median" one over the median squared distance
    between rows. For "laplacian" and "chi2" they use the standard deviation and that kernel's
    distance, so that the data's unit never matters. "learn" fits one for each feature to y on a
    sample of the rows, whatever the features' units. They differ only as far as the data can
    support, and for sparse X or above 1,000 features one common value is fitted.""",
    "kernel_params": """coef0, degree : float, default=None
        For the polynomial and sigmoid kernels.
    kernel_params : dict, default=None
        Further keywords for the kernel. "matern" takes "nu": 0.5, 1.5 (the default) or 2.5.""",
    "gamma_": """gamma_ : float, ndarray of shape (n_features,) or None
        The gamma in use, in the units of X, where the kernel has one.""",
    "ridge": """n_components : int or "auto", default="auto"
        How many landmarks: the rows with which the kernel compares a new one. "auto" takes all of
        up to 1,000 rows, and then grows with the root of their number, up to 3,000.
    kernel : str or callable, default="matern"
        $kernel
    gamma : float, array-like of shape (n_features,), "scale", "median" or "learn", \
default="learn"
        $gamma
    alpha : float or "auto", default="auto"
        The penalty, as in :class:`sklearn.linear_model.Ridge`. "auto" takes the one with the least
        error on rows that are left out one at a time.
    $kernel_params
    fit_intercept : bool, default=True
        Add a constant, which is not penalised.
    method : str, default="auto"
        How the landmarks are chosen: by any method of :class:`NystromARP`, from a sample of the
        rows, and no point twice. "auto" is "mixed": half of them uniformly, and the rest by
        "rpcholesky", which finds the rows that are unlike those.
    landmarks : array-like, default=None
        Your own, in place of a method and a count: row indices, or points of shape
        (n_landmarks, n_features).
    solver : {"auto", "direct", "cg"}, default="auto"
        "direct" is exact, and reads the rows once. "cg" is conjugate gradients, which read them
        several times, for much less arithmetic. "auto" takes the faster.
    tol : float, default=1e-3
        Conjugate gradients end when the predictions differ from the exact ones by this share of
        the model's error. As in ``Ridge``, and unlike in the transformers, it decides no count.
    max_iter : int, default=100
        The most steps of conjugate gradients. If they are too few, there is a warning.
    n_jobs : int, default=None
        The most threads. None is as many as BLAS may use, which threadpoolctl and
        ``OMP_NUM_THREADS`` limit. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=None
        Seeds everything random.
    verbose : int, default=0
        Above 0, show progress: as a bar where tqdm is installed. The result is the same.""",
    "ridge_": """components_ : matrix of shape (n_components_, n_features) or None
        The landmarks. None for a precomputed kernel.
    component_indices_ : ndarray of shape (n_components_,) or None
        Their rows in X, ascending. None where they are points of your own, or centres.
    n_components_ : int
        How many landmarks there are. They are fewer than asked for if X has no more distinct rows.
    rank_ : int
        How many of them are independent. The others have no coefficient.
    dual_coef_ : ndarray of shape (n_components_,) or (n_components_, n_outputs)
        The model is ``kernel(X, components_) @ dual_coef_ + intercept_``.
    intercept_ : float or ndarray of shape (n_outputs,)
        Zero without `fit_intercept`.
    $gamma_
    alpha_ : float or ndarray of shape (n_outputs,)
        The penalty in use. Targets that have different gaps each get their own.
    feature_importances_ : ndarray of shape (n_features,)
        With a gamma for each feature, shares that sum to 1. Half goes by each feature's spread over
        the distance at which the kernel falls off along it, and half by the model's slope along
        it. Where one common gamma was fitted, all goes by the slope.
    solver_ : str
        The solver that ran.
    n_iter_ : int
        1 for the first solution, and one more for each step of conjugate gradients.
    target_type_ : str
        How y was read, as in the transformers.
    $seen""",
    "costs": """costs : array-like of shape (n_features,), dict or Series, default=None
        What each column costs: in order, or by name if it has labels, which X must then have too.
    budget : float, default=None
        The most that the chosen columns may cost together. The choice is the one of the least
        error within it, and a count is then an upper limit. Rounding never tops it, so three costs
        of 0.1 do not fit in 0.3: give whole numbers, such as cents, where that matters.""",
    "total_cost_": """total_cost_ : float or None
        What the chosen columns cost together, where there are `costs`.""",
    "constraints": """include, exclude : indices, names or a mask, default=None
        Columns that must, or must not, be chosen. Included ones count toward the total, and the
        rest is chosen given them. Excluded ones are still reconstructed. A 0 or a 1 for every
        column is a mask, and a mask that is a Series goes by its labels.""",
    "basis": """basis : {"auto", "sketch", "svd", "exact"} or array, default="auto"
        The row-space basis of "arp", "osinsky" and "leverage". "svd" and "exact" both mean the
        exact SVD, which "auto" takes on small input. Otherwise it takes a sketch. Your own basis
        has the shape (n_features, r).""",
    "backend": """sketch : str, default="auto"
        For the methods that use one: "gaussian", "sparse_sign", "srht", "srft" or "uniform".
    sketch_size : int, default=None
        The size of the sketch or compression. None leaves it to the method.
    n_power_iter : int, default=None
        Power iterations on the sketch. None leaves it to the method.
    n_jobs : int, default=None
        Threads for what BLAS does not run. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=None
        Seeds everything random.
    verbose : int, default=0
        Above 0, show progress: as a bar where tqdm is installed. The result is the same.""",
    "fitted": """selected_columns_ : ndarray of shape (n_components_,)
        The chosen columns, ascending.
    pivots_ : ndarray of shape (n_components_,)
        The same, most important first.
    n_components_ : int
        How many were chosen.
    rank_ : int
        How many of them are numerically independent.
    components_ : ndarray of shape (n_components_, n_features)
        ``X ≈ X[:, selected_columns_] @ components_``, about ``mean_`` where that is set.
    reconstruction_error_ : float
        The relative Frobenius error of that on the training data.
    error_curve_ : ndarray of shape (n_components_,)
        The error after each of ``pivots_``, with least-squares coefficients.
    mean_ : ndarray of shape (n_features,) or None
        The column means, if the fit was centred.""",
    "seen": """method_ : str
        The method that ran.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, where X had names.""",
}


def with_shared_docs(cls: Class) -> Class:
    """Replace each `$name` in the class's docstring."""

    # Python 3.13 and newer strip a docstring's indentation, so it is taken from the marker.
    def part(match: re.Match[str]) -> str:
        text = match[1] + _PARTS[match[2]].replace("\n    ", "\n" + match[1])
        return _MARKER.sub(part, text)

    cls.__doc__ = _MARKER.sub(part, cls.__doc__ or "")
    return cls
