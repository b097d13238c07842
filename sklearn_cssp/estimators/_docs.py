"""The descriptions of shared parameters and attributes, written once."""

import re
from typing import TypeVar

Class = TypeVar("Class", bound=type)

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
        without supervision.""",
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
        return match[1] + _PARTS[match[2]].replace("\n    ", "\n" + match[1])

    cls.__doc__ = re.sub(r"( *)\$(\w+)", part, cls.__doc__ or "")
    return cls
