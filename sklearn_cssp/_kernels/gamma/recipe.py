"""The user's kernel arguments, which become a kernel once there are rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._numeric.blas import Array
from ..._threads import own_threads
from ...matrices.kernels.bandwidth import warn_of_bandwidth
from ...matrices.kernels.kernel_functions import KERNELS, Kernel
from ...matrices.kernels.kernel_parameters import make_kernel
from .distinct_rows import DistinctRows
from .learning import learnt_scales
from .rare_rows import SAMPLE_ROWS, sampled_rows


@dataclass(frozen=True)
class KernelRecipe:
    function: str | Callable[..., Any]
    #: gamma, coef0 and degree. They override `extra` unless they are None.
    named: dict[str, Any]
    extra: Any
    n_jobs: int | None

    @property
    def learns(self) -> bool:
        """Whether gamma is to be learnt. A kernel that has no gamma has none to learn."""
        has_gamma = isinstance(self.function, str) and "gamma" in KERNELS.get(self.function, ())
        return has_gamma and self._asks_to_learn

    @property
    def _asks_to_learn(self) -> bool:
        gamma = self._extra_gamma if self.named["gamma"] is None else self.named["gamma"]
        return isinstance(gamma, str) and gamma == "learn"

    @property
    def _extra_gamma(self) -> Any:
        return self.extra.get("gamma") if isinstance(self.extra, dict) else None

    def kernel_for(
        self,
        points: Any,
        weights: Array | None,
        targets: Array | None = None,
        seed: int = 0,
        sample: DistinctRows | None = None,
    ) -> Kernel:
        """The kernel for these rows. To learn gamma, it needs their targets or their `sample`."""
        named = self.named
        if self.learns and self._extra_gamma is not None and named["gamma"] is not None:
            raise ValueError("kernel_params holds a gamma, but gamma='learn'. Pass it as gamma.")
        if self._asks_to_learn:
            named = named | {"gamma": 1.0 if self.learns else None}
        kernel = make_kernel(points, self.function, named, self.extra, self.n_jobs, weights)
        if not self.learns:
            return kernel
        if not kernel.is_known_definite:
            raise ValueError(
                f"gamma='learn' needs a positive semidefinite kernel, which this {self.function!r} "
                "kernel is not. Pass a number for gamma, or use kernel='matern'."
            )
        rng = np.random.default_rng([seed, 1])
        if sample is None:
            assert targets is not None
            rows, weights = sampled_rows(targets, weights, SAMPLE_ROWS, rng.spawn(1)[0])
            sample = DistinctRows.of(points[rows], targets[rows], weights)
        sample = replace(sample, points=kernel.cast(sample.points))
        with own_threads(self.n_jobs):
            scales, is_common = learnt_scales(kernel, sample, rng)
        return replace(kernel, scales=scales, has_common_gamma=is_common)

    def check(self, kernel: Kernel, points: Any) -> None:
        """Warn if a gamma that the user chose tells no rows apart."""
        if not self.learns:
            warn_of_bandwidth(kernel, points)
