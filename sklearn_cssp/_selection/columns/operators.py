"""How a `LinearOperator` enters a selection: read once if that is cheaper, or else explored."""

from ..._numeric import blas
from ..._numeric.blas import Array
from ...matrices import DenseMatrix, Matrix
from ...matrices.access import is_operator
from ...matrices.operator import can_be_stored
from ...sketching.exploration import Accuracy, ExploredOperator, OperatorSketch
from ..registry import Method
from .request import Request

# Up to this many columns or rows, exploring would cost most of what reading does.
_SMALL = 256
# The products for each column of a count: by exploring at worst, and by a method on one sketch.
_EXPLORING_PRODUCTS = 12
_SKETCHING_PRODUCTS = 5


def chooses_on_exploration(request: Request, method: Method) -> bool:
    """Whether the columns come from an exploration's sketch. A published method gets the operator.

    For a count, one sketch of the operator takes fewer products than exploring does.
    """
    seeks_count = request.count is None or request.tol is not None
    stops_by_itself = method.until is not None
    return method.searches or (request.method == "auto" and seeks_count and stops_by_itself)


def read_if_cheaper(A: Matrix, request: Request, method: Method) -> Matrix:
    """An operator as an array where that is known to take fewer products; any other A as it is."""
    if not is_operator(A):
        return A
    goal = request.goal
    needs_column_norms = request.scale or goal.supervision > 0 or goal.groups is not None
    count = (request.count or 0) if request.tol is None else 0
    if chooses_on_exploration(request, method):
        products = max(_SMALL, _EXPLORING_PRODUCTS * count)
    else:
        products = _SKETCHING_PRODUCTS * count if request.method == "auto" else 0
    is_cheaper = needs_column_norms or min(A.shape) <= products
    return DenseMatrix(A.toarray()) if is_cheaper and can_be_stored(A.shape, A.dtype) else A


def explored(
    A: Matrix, request: Request, method: Method, unit: float, noise: Array
) -> ExploredOperator:
    """The exploration for this request, of the user's operator over `unit`. It has no products yet.

    `noise` is the rounding error of each column.
    """
    atol = None if request.atol is None else request.atol / unit
    accuracy = Accuracy(request.count, request.tol, atol)
    rng = request.options.rng()
    return ExploredOperator(A, accuracy, rng, blas.squared_norm(noise), is_thorough=method.searches)


def transpose_to_search(A: Matrix, count: int, method: Method) -> Matrix:
    """The matrix whose columns stand for the rows of A, where `count` of them are to be chosen."""
    if isinstance(A, ExploredOperator) and method.searches:
        return A.sketch_of_transpose(count)
    return A.T


def sketched_like(matrix: Matrix, targets: Array) -> Array:
    """The targets of a search on this matrix: `S @ targets` if it is an operator's sketch `S A`."""
    return blas.mm(matrix.S, targets) if isinstance(matrix, OperatorSketch) else targets
