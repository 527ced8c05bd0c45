"""Stationary autoregressions: their paths, and the short-run coefficients at a given persistence.

A process with lag coefficients λ is also Δuₜ = (ρ - 1)uₜ₋₁ + Σ ψⱼΔuₜ₋ⱼ + εₜ, where ρ = Σλⱼ is the
persistence and ψ holds the short-run coefficients. With partial autocorrelations π,
1 - ρ = Π(1 - πⱼ), so ρ and all but the first of them fix the process. At ρ = 1 the first is one,
and the others are minus those of the differences.
"""

from collections.abc import Sequence
from math import comb

import numpy as np
from scipy import signal

from mmcmodels.core.types import Array
from mmcmodels.engine.spaces import Box, Mapped, Space
from mmcmodels.models.ar.recursion import Recursion
from mmcmodels.models.common.polynomials import (
    from_partials,
    name_range,
    stable_region,
    to_partials,
)

LARGEST_PARTIAL = 0.99
# Innovations with a smaller share of the variance are lost in rounding. Data like that are
# refused as a perfect fit, so no true point lies there.
_LEAST_SHARE = 1e-26


def least_persistence(order: int) -> float:
    return 1 - 2 * (1 + LARGEST_PARTIAL) ** (order - 1)


def lag_coefficients(rho: float, psi: Array) -> Array:
    lam = np.diff(np.concatenate([[0.0], psi, [0.0]]))
    lam[0] += rho
    return lam


class Paths:
    """Turns noise into an autoregression whose first values have the stationary covariance."""

    def __init__(self, coefficients: Array) -> None:
        order = len(coefficients)
        partials = to_partials(coefficients, 1 - 1e-13)
        while np.prod(1 - partials**2) < _LEAST_SHARE:
            coefficients = coefficients * 0.98 ** np.arange(1, order + 1)
            partials = to_partials(coefficients, 1 - 1e-13)
        self._recursion = Recursion(coefficients)
        polynomial = np.append(1.0, -coefficients)
        # Each first value is its prediction from those before it, plus an error.
        root = np.diag(np.cumprod((1 - partials**2)[::-1])[::-1] ** -0.5)
        predictor = np.empty(0)
        for t, partial in enumerate(partials[:-1], 1):
            predictor = np.append(predictor - partial * predictor[::-1], partial)
            root[t] += predictor @ root[t - 1 :: -1]
        self._to_shocks = signal.lfilter(polynomial, [1.0, 0.0], root.T) if order else root

    def __call__(self, noise: Array) -> Array:
        order = len(self._to_shocks)
        if not order:
            return noise
        shocks = noise.astype(float)
        shocks[:, :order] = noise[:, :order] @ self._to_shocks
        return self._recursion.paths(shocks)


def is_stationary(rho: float, psi: Array) -> bool:
    """Whether the process is, or at ρ = 1 its differences are."""
    partials = to_partials(psi if rho == 1 else lag_coefficients(rho, psi), 1.0 - 1e-14)
    return bool((abs(partials) < 1 - 1e-14).all())


def short_run_space(names: Sequence[str], rho: float) -> Space:
    """The short-run coefficients at which the later partial autocorrelations are within bounds."""
    if rho == 1:
        return stable_region(names, LARGEST_PARTIAL)
    edge = float(np.arctanh(LARGEST_PARTIAL))
    most = np.log1p(LARGEST_PARTIAL)
    # The first partial autocorrelation, too, must stay clear of -1.
    needed = np.log((1 - rho) / 2)
    needed += min(0.005, (most * len(names) - needed) / 2)

    def forward(z: Array) -> Array:
        logs = np.log1p(np.tanh(z))
        if logs.sum() < needed:
            logs += (most - logs) * (needed - logs.sum()) / (most - logs).sum()
        first = 1 - (1 - rho) / np.exp(logs.sum())
        lam = from_partials(np.append(first, -np.expm1(logs)))
        return -np.cumsum(lam[:0:-1])[::-1]

    def inverse(psi: Array) -> Array:
        return np.arctanh(-to_partials(lag_coefficients(rho, psi), LARGEST_PARTIAL)[1:])

    order = len(names) + 1
    reach = [sum(comb(order, i) for i in range(j + 1, order + 1)) for j in range(1, order)]
    return Mapped(
        Box(dict.fromkeys(names, (-edge, edge))),
        forward,
        inverse,
        {name: (-r, r) for name, r in zip(names, reach, strict=True)},
        f"{name_range(names)} that keep the errors stationary, with partial autocorrelations "
        f"after the first in [-{LARGEST_PARTIAL}, {LARGEST_PARTIAL}]",
    )
