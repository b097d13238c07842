"""Power iteration, which turns a basis toward a matrix's leading singular vectors."""

from collections.abc import Callable, Sequence

from .._numeric.blas import Array, adjoint
from ..matrices import Matrix
from .orthogonal import thin_qr, well_conditioned_basis


def power_iterate(Q: Array, n_iter: int, products: Sequence[Callable[[Array], Array]]) -> Array:
    """Apply the products in turn, `n_iter` times. The result is orthonormal if Q was."""
    steps = [*products] * n_iter
    for product in steps[:-1]:
        Q = well_conditioned_basis(product(Q))
    return thin_qr(steps[-1](Q))[0] if steps else Q


def sharpen_range(A: Matrix, Y: Array, n_iter: int) -> Array:
    """An orthonormal basis of `(A Aᴴ)^n_iter Y`. Overwrites Y."""
    return power_iterate(thin_qr(Y)[0], n_iter, there_and_back(A))


def there_and_back(A: Matrix) -> tuple[Callable[[Array], Array], ...]:
    """The products with Aᴴ and with A."""
    return lambda Q: adjoint(A.left(adjoint(Q))), A.right
