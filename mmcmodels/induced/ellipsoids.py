"""Do several confidence ellipsoids share a point?

Set i holds the z with ‖Aᵢz - bᵢ‖² ≤ kᵢ·F(αᵢ; kᵢ, dfᵢ), where Aᵢ and bᵢ are whitened and have kᵢ
rows. At given levels the sets meet when the largest scaled distance can be brought down to one,
which is a convex problem. The p-value is the level at which they just touch.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize, special

from mmcmodels.core.linalg import cholesky_scaled
from mmcmodels.core.types import Array, Interval
from mmcmodels.induced.combine import Subtest, f_subtest
from mmcmodels.induced.levels import Levels

_SMALLEST_SCORE = 1e-200


def radii(levels: Array, sizes: Array, df: Array) -> Array:
    """The radius of each whitened set; accurate at tiny levels, where F quantiles are not."""
    finite = np.isfinite(df)
    dof = np.where(finite, df, 1.0)
    with np.errstate(divide="ignore", over="ignore"):
        ratio = 1 / special.betaincinv(dof / 2, sizes / 2, levels) - 1
        return np.sqrt(np.where(finite, dof * ratio, special.chdtri(sizes, levels)))


class ConfidenceEllipsoids:
    """Confidence sets for ``maps[i] @ z``, centred on ``estimates[i]``."""

    def __init__(
        self,
        estimates: Sequence[Array],
        covs: Sequence[Array],
        maps: Sequence[Array],
        df: Array,
    ) -> None:
        roots = [cholesky_scaled(cov) for cov in covs]
        stacked = np.vstack([np.linalg.solve(r, m) for r, m in zip(roots, maps, strict=True)])
        target = np.hstack([np.linalg.solve(r, e) for r, e in zip(roots, estimates, strict=True)])
        # Measure z from its GLS estimate in standard errors, so that units cannot matter.
        self.basis, triangle = np.linalg.qr(stacked)
        self.to_point = np.linalg.inv(triangle)
        self.origin = self.basis.T @ target
        self.misfit = target - self.basis @ self.origin
        self.sizes = np.array([len(estimate) for estimate in estimates])
        self.member = linalg.block_diag(*(np.ones(size) for size in self.sizes))
        self.df = np.asarray(df, dtype=float)

    def _distances(self, shift: Array) -> Array:
        return np.sqrt(self.member @ (self.basis @ shift - self.misfit) ** 2)

    def _gradients(self, shift: Array) -> Array:
        """Of the squared distances."""
        return 2 * (self.member * (self.basis @ shift - self.misfit)) @ self.basis

    def _nearest(self, radius: Array) -> tuple[float, Array]:
        """The least value of the largest distance over radius, and where it is reached."""
        shift = np.zeros(self.basis.shape[1])
        weight = 1 / np.clip(radius, 1e-9, 1e150)
        start = (self._distances(shift) * weight).max()
        if start == 0 or not shift.size:
            return start, shift
        step = np.linalg.norm(self.misfit)
        scale = (weight / start) ** 2
        ones = np.ones((len(radius), 1))
        solution = optimize.minimize(
            lambda v: v[-1],
            np.append(shift, 1.0),
            jac=lambda v: np.append(shift, 1.0),
            constraints={
                "type": "ineq",
                "fun": lambda v: v[-1] - scale * self._distances(step * v[:-1]) ** 2,
                "jac": lambda v: np.hstack(
                    [-step * scale[:, None] * self._gradients(step * v[:-1]), ones]
                ),
            },
            method="SLSQP",
            options={"ftol": 1e-14, "maxiter": 300},
        )
        found = step * solution.x[:-1]
        least = (self._distances(found) * weight).max()
        return (least, found) if least < start else (start, shift)

    def _subtests(self, shift: Array, nobs: Sequence[float]) -> list[Subtest]:
        ratios = self._distances(shift) ** 2 / self.sizes
        return [f_subtest(*row) for row in zip(ratios, self.sizes, self.df, nobs, strict=True)]

    def touch(self, levels: Levels, nobs: Sequence[float]) -> tuple[Array, list[Subtest]]:
        """The last common point as the sets shrink, and each set's F test of that point."""

        def at(log_score: float) -> tuple[float, Array]:
            return self._nearest(radii(levels.at_score(np.exp(log_score)), self.sizes, self.df))

        shift = np.zeros(self.basis.shape[1])
        if shift.size:
            start = levels.score(np.array([part.pvalue for part in self._subtests(shift, nobs)]))
            # The heaviest set has shrunk to its centre at the top of this range.
            high = np.log((20 if levels.independent else 1 - 1e-7) / levels.weights.max())
            low = min(np.log(max(start, _SMALLEST_SCORE)) - 0.01, high)
            if at(high)[0] <= 1:
                low = high
            elif at(low)[0] < 1:
                low = optimize.brentq(lambda s: np.log(at(s)[0]), low, high, xtol=1e-10)
            shift = at(low)[1]
        return self.to_point @ (self.origin + shift), self._subtests(shift, nobs)

    def extent(self, levels: Array) -> list[Interval]:
        """The range of each coordinate of z over the intersection; no ranges if it is empty."""
        radius = np.minimum(radii(levels, self.sizes, self.df), 1e150)
        least, inside = self._nearest(radius)
        if least > 1:
            return []
        within = {
            "type": "ineq",
            "fun": lambda shift: 1 - (self._distances(shift) / radius) ** 2,
            "jac": lambda shift: -self._gradients(shift) / radius[:, None] ** 2,
        }

        def end(row: Array, sign: int) -> float:
            direction = sign * row / np.linalg.norm(row)
            solution = optimize.minimize(
                lambda shift: (direction @ shift, direction),
                inside,
                jac=True,
                constraints=within,
                method="SLSQP",
                options={"ftol": 1e-13, "maxiter": 300},
            )
            return float(row @ (self.origin + solution.x))

        return [(end(row, 1), end(row, -1)) for row in self.to_point]
