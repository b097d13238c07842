"""Good sets of columns for many counts at once."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..._checks import Seed, check_integer
from ..._progress import stage
from ...matrices import as_matrix
from ...matrices.blas import Array
from ...matrices.memory import with_remedy
from .._core.counting import warn_if_dependent
from .._core.options import Options
from .._core.sampling import in_order_without_repeats
from .._methods.registry import Method
from .._methods.sequence import sequence_of
from .by_count import prepare_for_method
from .fit import replace_dependent
from .problem import Problem
from .request import Request
from .selection import checked_request

# A count this many times the last one that was searched in full is searched in full again.
_FULL_SEARCH_EVERY = 1.25


@with_remedy("Ask for smaller counts.")
def selection_path(
    A: Any,
    counts: Iterable[int],
    *,
    method: str = "auto",
    basis: Any = "auto",
    sketch: str = "auto",
    sketch_size: int | None = None,
    n_power_iter: int | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> list[Array]:
    """Choose columns of A for each of several counts, at little more than the cost of one.

    The default method compresses A once, and starts each set from the one before. It exchanges
    columns along the way, so a larger set need not contain a smaller one.

    Parameters
    ----------
    A : matrix of shape (m, n)
        Real or complex: anything that :func:`select_columns` takes.
    counts : sequence of int
        The sizes of the sets, in any order.
    method : {"auto", "exchange", "arp", "osinsky", "qrcp", "sketch_qr", "sketch_lu", "rpqr", \
"cqrrpt", "rqrcp", "strong_rrqr", "sublinear", "aca", "leverage", "column_norm", "uniform"}, \
default="auto"
        "auto" is "exchange". A method that takes one column after another runs once, for the
        largest count. Any other runs for each count.
    basis, sketch, sketch_size, n_power_iter, n_jobs, random_state
        See :func:`select_columns`.

    Returns
    -------
    list of ndarray
        For each count, that many distinct indices, ascending.

    References
    ----------
    - Farahat, Elgohary, Ghodsi and Kamel, "Greedy column subset selection for large-scale data
      sets", 2015.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cssp.linalg import selection_path
    >>> selection_path(np.diag([1.0, 5.0, 3.0]), [1, 2])
    [array([1]), array([1, 2])]
    """
    counts = checked_counts(counts)
    options = Options.from_arguments(random_state, sketch, sketch_size, n_power_iter, n_jobs, basis)
    matrix = as_matrix(A)
    request, chosen = checked_request(matrix, Request(max(counts), None, method, options))
    sets = dict(column_path(prepare_for_method(matrix, request, chosen), chosen, counts))
    return [sets[count].copy() for count in counts]


def checked_counts(counts: Any, name: str = "counts") -> list[int]:
    counts = list(counts) if isinstance(counts, Iterable) and not isinstance(counts, str) else []
    if not counts:
        raise ValueError(f"{name} must be a sequence of at least one integer.")
    for count in counts:
        check_integer(f"Each of {name}", count)
    return list(map(int, counts))


def column_path(problem: Problem, method: Method, counts: list[int]) -> Iterator[tuple[int, Array]]:
    """Each distinct count with its set, the smallest first. A count is cut to what there is."""
    A, goal = problem.source if method.samples_entries else problem.matrix, problem.goal
    most = min(max(counts), A.shape[1] - len(goal.excluded))
    sequence, searched = sequence_of(method, A, problem.options, goal), 0
    sequence.prepare_for(most)
    longest = None
    with stage("counts", len(set(counts))) as advance:
        for count in sorted(set(counts)):
            size = min(count, most)
            if longest is None:
                is_rough = size < min(_FULL_SEARCH_EVERY * searched, most)
                columns, searched = (
                    sequence.at(size, is_rough=is_rough),
                    searched if is_rough else size,
                )
                if len(columns) < size or not method.searches:
                    # Past the rank, one completion serves for all larger counts.
                    ordered = replace_dependent(problem, columns, size)
                    if ordered.rank < len(np.setdiff1d(ordered.pivots, goal.included)):
                        ordered = replace_dependent(problem, ordered.pivots, most)
                        longest = in_order_without_repeats(goal.included, ordered.pivots)
                        warn_if_dependent(most, ordered.rank)
                    columns = ordered.pivots
            yield count, np.sort(columns if longest is None else longest[:size])
            advance(1)
