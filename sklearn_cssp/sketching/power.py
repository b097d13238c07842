"""Power iteration, which turns a basis toward a matrix's leading singular vectors."""

from collections.abc import Callable, Sequence

from ..matrices import Matrix
from ..matrices.blas import Array, adjoint
from .orthogonal import thin_qr


def power_iterate(Q: Array, n_iter: int, products: Sequence[Callable[[Array], Array]]) -> Array:
    """Apply the products in turn, `n_iter` times, making the result orthonormal after each."""
    for _ in range(n_iter):
        for product in products:
            Q = thin_qr(product(Q))[0]
    return Q


def sharpen_range(A: Matrix, Y: Array, n_iter: int) -> Array:
    """An orthonormal basis of `(A Aᴴ)^n_iter Y`. Overwrites Y."""
    return power_iterate(thin_qr(Y)[0], n_iter, there_and_back(A))


def there_and_back(A: Matrix) -> tuple[Callable[[Array], Array], ...]:
    """The products with Aᴴ and with A."""
    return lambda Q: adjoint(A.left(adjoint(Q))), A.right
