"""The natural cubic smoothing spline, with its penalty chosen by cross-validation.

It minimizes Σ wᵢ(yᵢ - g(xᵢ))² + λ∫g″², with x rescaled to [0, 1] and the weights to a mean of one.
That is R's convention, and makes the curve the same in every unit of x.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import interpolate, linalg, optimize

from mmcmodels.core import limits
from mmcmodels.core.arguments import check_count
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array

Score: TypeAlias = Literal["gcv", "cv"]

SCORES: tuple[Score, ...] = get_args(Score)
_TIED = 1e-7  # of the range of x


def pool(x: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """One point for each distinct x: the weighted mean of y, and the total weight."""
    order = np.argsort(x, kind="stable")
    group = np.append(0, np.cumsum(np.diff(x[order]) > _TIED * np.ptp(x)))
    total = np.bincount(group, weights[order])
    first = np.unique(group, return_index=True)[1]
    return x[order][first], np.bincount(group, (weights * y)[order]) / total, total


@dataclass(frozen=True)
class Smooth:
    values: Array
    lam: float
    df: float
    gcv: float
    cv: float


class Smoother:
    """Diagonalises the penalty once, so that each λ costs only products."""

    def __init__(self, x: Array, y: Array, weights: Array) -> None:
        if len(x) < 4:
            raise MMCError(
                f"Too few rows: a spline needs at least 4 distinct maturities; got {len(x)}."
            )
        check_count(
            "The number of distinct maturities (round them)", len(x), 4, limits.SPLINE_KNOTS
        )
        gaps = np.diff(x) / np.ptp(x)
        self._roots = np.sqrt(weights / weights.mean())
        second = np.diff(np.diff(np.eye(len(x)), axis=0) / gaps[:, None], axis=0)
        inner = np.diag(gaps[1:] + gaps[:-1]) / 3 + np.diag(gaps[1:-1], -1) / 6
        root = linalg.solve_triangular(linalg.cholesky(inner, lower=True), second, lower=True)
        # The SVD of the penalty's root keeps digits that its eigenvalues would lose.
        self._axes, singular, _ = linalg.svd((root / self._roots).T, full_matrices=False)
        self._roughness = singular**2
        self._y = y
        self._scores = (self._roots * (y - y.mean())) @ self._axes
        self._squares = self._axes**2

    def at(self, lam: float) -> Smooth:
        removed = lam * self._roughness / (1 + lam * self._roughness)
        resid = self._axes @ (removed * self._scores)
        slack = self._squares @ removed
        gcv = np.mean(resid**2) / slack.mean() ** 2
        cv = np.mean((resid / slack) ** 2)
        return Smooth(
            self._y - resid / self._roots, lam, float(np.sum(1 - slack)), float(gcv), float(cv)
        )

    def best(self, criterion: Score) -> Smooth:
        """The lowest local minimum over ln λ. Interpolation, where the score can dip by chance,
        is chosen only if there is none."""

        def score(log_lam: float) -> float:
            smooth = self.at(np.exp(log_lam))
            return smooth.gcv if criterion == "gcv" else smooth.cv

        grid = np.linspace(
            np.log(1e-3 / self._roughness.max()), np.log(1e6 / self._roughness.min()), 150
        )
        scores = np.array([-np.inf, *map(score, grid), np.inf])
        dips = np.flatnonzero((scores[1:-1] <= scores[:-2]) & (scores[1:-1] <= scores[2:]))
        i = int(dips[scores[1 + dips].argmin()]) if len(dips) else 0
        ends = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(
            score, bounds=ends, method="bounded", options={"xatol": 1e-9}
        )
        return self.at(float(np.exp(found.x)))


def evaluate(knots: Array, values: Array, x: Array) -> Array:
    """The natural spline through the smoothed values, which is straight beyond the knots."""
    unit = np.ptp(knots)
    curve = interpolate.CubicSpline((knots - knots[0]) / unit, values, bc_type="natural")
    at = (x - knots[0]) / unit
    inside = np.clip(at, 0, 1)
    return curve(inside) + curve(inside, 1) * (at - inside)
