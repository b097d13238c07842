"""The stability of CQRRPT against the Cholesky QR variants, as the condition number grows."""

import matplotlib.pyplot as plt
import numpy as np
from report import save_figure

from sklearn_cssp.datasets import make_with_spectrum
from sklearn_cssp.linalg import cholesky_qr, cqrrpt

SHAPE = (8192, 128)
DIGITS = np.arange(0, 17)


def losses(A, name):
    """The loss of orthogonality and the relative residual; NaN where the method breaks down."""
    try:
        if name == "cqrrpt":
            Q, R, pivots = cqrrpt(A, random_state=0)
            A = A[:, pivots]
        else:
            Q, R = cholesky_qr(A, variant=name, check=False, random_state=0)
    except np.linalg.LinAlgError:
        return np.nan, np.nan
    return np.linalg.norm(Q.T @ Q - np.eye(len(R)), 2), np.linalg.norm(A - Q @ R) / np.linalg.norm(
        A
    )


def main():
    matrices = [
        make_with_spectrum(SHAPE, np.logspace(0, -d, SHAPE[1]), random_state=0) for d in DIGITS
    ]
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for name in ("plain", "jacobi", "twice", "lu", "sketch", "cqrrpt"):
        for ax, values in zip(axes, np.transpose([losses(A, name) for A in matrices]), strict=True):
            ax.loglog(10.0**DIGITS, values, ".-", label=name)
    for ax, label in zip(axes, ("‖QᵀQ − I‖", "Relative residual"), strict=True):
        ax.set(xlabel="Condition number", ylabel=label)
    axes[0].legend()
    save_figure(figure, "melnichenko")


if __name__ == "__main__":
    main()
