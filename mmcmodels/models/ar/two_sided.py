"""Two-sided regressions (Torrès 1995, §2.2-2.4).

Given the observations between them, every (p+1)-th observation is independent of the others, and
follows a classical regression on the sums of its leads and lags. With a = (1, -λ₁, ..., -λₚ), its
error is Σⱼ aⱼεₜ₊ⱼ / Σⱼ aⱼ². That holds for unit and explosive roots too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.regression import linear_model
from statsmodels.regression.linear_model import RegressionResultsWrapper

from mmcmodels.core.linalg import residuals, span
from mmcmodels.core.types import Array, Point
from mmcmodels.data.sample import check_rows
from mmcmodels.engine.spaces import Box, Mapped, Space
from mmcmodels.induced.combine import Subtest
from mmcmodels.models.ar.dynamics import Dynamics, Null
from mmcmodels.models.common.regression import nested_f, subsample_label, unexplained

CLASSICAL = "given the rows between them, each subsample's rows form a classical regression"
FRAGILE = (
    "These F tests also reject if the innovations have outliers or unequal variances, since one "
    "row can decide a subsample. And with so few rows each, they have little power. res.test is "
    "better on both counts."
)
_RIDGE_REACH = 6.0  # standard errors


@dataclass(frozen=True)
class _Subsample:
    rows: Array
    y: Array
    neighbours: Array  # lead plus lag, at each distance
    basis: Array
    ssr: float


class TwoSided:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.order = dynamics.order
        y = dynamics.series
        step = dynamics.order + 1
        distances = np.arange(1, step)
        every = np.arange(self.order, len(y) - self.order)
        rank = span(dynamics.two_sided_regressors(every)[0]).shape[1] if len(every) else 0
        needed = 2 * self.order + step * (rank + step)
        check_rows(len(y), needed, f"an induced test on {step} subsamples")
        self.subsamples = {}
        for first in range(step):
            rows = every[first::step]
            label = subsample_label(self.order + first, step)
            neighbours = y[rows[:, None] + distances] + y[rows[:, None] - distances]
            basis = _extended(span(dynamics.two_sided_regressors(rows)[0]), neighbours)
            ssr = unexplained(y[rows], basis, label)
            self.subsamples[label] = _Subsample(rows, y[rows], neighbours, basis, ssr)

    def at(self, null: Null, theta: Point) -> dict[str, Subtest]:
        """The F tests of the null, jointly with these lag coefficients."""
        target, design = null.regression(theta)
        return {
            label: nested_f(
                *self.under(null.lam(theta), part.rows, target, design), part.basis, part.ssr
            )
            for label, part in self.subsamples.items()
        }

    def ridges(self, null: Null, lags: Array) -> list[Space]:
        """Where the null fits the two-sided regressions best, starting from a unit root.

        There the intercept drops out, so any value of it may fit, but only on a very thin set.
        """

        def named(values: Array) -> dict[str, float]:
            return dict(zip(null.names, values.tolist(), strict=True))

        def misfit(values: Array) -> Array:
            theta = named(values)
            target, design = null.regression(theta)
            return np.concatenate(
                [
                    residuals(*self.under(null.lam(theta), part.rows, target, design))
                    / np.sqrt(part.ssr / len(part.rows))
                    for part in self.subsamples.values()
                ]
            )

        start = null.nearest(lags + (1 - lags.sum()) / len(lags))
        best = optimize.least_squares(
            misfit, list(start.values()), x_scale="jac", xtol=None, ftol=1e-6, max_nfev=50
        )
        if not null.is_within_limit(named(best.x)):
            return []
        _, steepness, directions = np.linalg.svd(best.jac, full_matrices=False)
        axes = directions.T / np.maximum(steepness, _RIDGE_REACH)
        spread = _RIDGE_REACH * abs(axes).sum(axis=1)
        ridge = Mapped(
            Box(dict.fromkeys(null.names, (-_RIDGE_REACH, _RIDGE_REACH))),
            lambda steps: best.x + axes @ steps,
            lambda point: np.linalg.solve(axes, point - best.x),
            dict(zip(null.names, zip(best.x - spread, best.x + spread, strict=True), strict=True)),
        )
        return [ridge.where(null.is_within_limit)]

    def under(self, lam: Array, rows: Array, target: Array, design: Array) -> tuple[Array, Array]:
        """A subsample's regression under the null, from the one-sided one."""
        a = np.append(1.0, -lam)
        ahead = rows[:, None] - self.order + np.arange(len(a))
        combined = np.einsum("tjk,j->tk", design[ahead], a / np.linalg.norm(a))
        return target[ahead] @ a / (a @ a), span(combined, rescale=False)

    def unit_root(self) -> dict[str, Subtest]:
        """With Σaⱼ = 0 the neighbours' coefficients sum to one half, and the regressors enter
        through their changes alone. So this is linear, whatever the other roots."""
        x = span(self.dynamics.regressors)
        tests = {}
        for label, part in self.subsamples.items():
            changes = [x[part.rows + j + 1] - x[part.rows + j] for j in range(self.order)]
            others = part.neighbours[:, 1:] - part.neighbours[:, :1]
            null = _extended(span(np.hstack(changes), rescale=False), others)
            tests[label] = nested_f(part.y - part.neighbours[:, 0] / 2, null, part.basis, part.ssr)
        return tests

    def lower_order(self, order: int) -> dict[str, Subtest]:
        """The outer leads and lags have zero coefficients."""
        tests = {}
        for label, part in self.subsamples.items():
            leads = [self.dynamics.regressors[part.rows + j] for j in range(order + 1)]
            null = _extended(span(np.hstack(leads)), part.neighbours[:, :order])
            tests[label] = nested_f(part.y, null, part.basis, part.ssr)
        return tests

    def regressions(
        self, names: Sequence[str], outcome: str, index: pd.Index
    ) -> dict[str, RegressionResultsWrapper]:
        """Each subsample's regression as statsmodels results, less the collinear columns."""
        fits = {}
        for label, part in self.subsamples.items():
            regressors, origins = self.dynamics.two_sided_regressors(part.rows)
            kept: list[int] = []
            for j in range(len(origins)):
                if span(regressors[:, [*kept, j]]).shape[1] > len(kept):
                    kept.append(j)
            columns = [names[origins[j][0]] + origins[j][1] for j in kept]
            columns += [f"{outcome}.F{k}+L{k}" for k in range(1, self.order + 1)]
            design = pd.DataFrame(
                np.hstack([regressors[:, kept], part.neighbours]), index[part.rows], columns
            )
            fits[label] = linear_model.OLS(
                pd.Series(part.y, design.index, name=outcome), design
            ).fit()
        return fits


def _extended(basis: Array, columns: Array) -> Array:
    """Add random columns: never collinear, however nearly so in an explosive series."""
    return np.linalg.qr(np.hstack([basis, columns]))[0]
