"""Flipping the signs of each cluster's own estimate (Canay, Romano and Shaikh 2017)."""

from collections.abc import Sequence

import numpy as np

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import span, sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.randomization import SignFlips
from mmcmodels.induced.combine import t_pvalue


def cluster_estimates(exog: Array, y: Array, matrix: Array, units: Array) -> Array:
    """``matrix @ params`` from each cluster alone, a row each; NaN where it is not identified."""
    order = np.argsort(units, kind="stable")
    estimates = []
    for rows in np.split(order, np.bincount(units).cumsum()[:-1]):
        sizes = np.linalg.norm(exog[rows], axis=0)
        sizes[sizes == 0] = 1.0
        left, singular, right = np.linalg.svd(exog[rows] / sizes, full_matrices=False)
        kept = singular > 1e-11
        wanted = matrix / sizes
        inside = wanted @ right[kept].T
        gaps = np.linalg.norm(wanted - inside @ right[kept], axis=1)
        estimate = inside @ (y[rows] @ left[:, kept] / singular[kept])
        estimates.append(np.where(gaps < 1e-7 * np.linalg.norm(wanted, axis=1), estimate, np.nan))
    return np.array(estimates)


class ByCluster(BuiltInExperiment):
    """Each estimate less the null's value counts by the root of its cluster's size.

    The statistic is their t ratio or, for several restrictions, a score statistic.
    """

    exact_because = "each estimate's error is linear in its own cluster's errors, so symmetric"

    def __init__(
        self,
        exog: Array,
        y: Array,
        restriction: Restriction,
        randomization: SignFlips,
        labels: Sequence[object],
    ) -> None:
        estimates = cluster_estimates(exog, y, restriction.matrix, randomization.units)
        if np.isnan(estimates).any():
            cluster, row = np.argwhere(np.isnan(estimates))[0]
            raise NotAvailableError(
                f"statistic='by-cluster' needs an estimate of {restriction.sides()[row]} from each "
                f"cluster, but the rows of {labels[cluster]!r} do not identify it. Join clusters "
                "until they do, or use statistic='robust'."
            )
        if randomization.count <= len(restriction):
            raise NotAvailableError(
                f"statistic='by-cluster' needs more clusters than restrictions; there are "
                f"{randomization.count} and {len(restriction)}."
            )
        self._randomization = randomization
        self.gaps = (estimates - restriction.values) * np.sqrt(np.bincount(randomization.units))[
            :, None
        ]
        self.signed = len(restriction) == 1
        self.alternative = "absolute" if self.signed else "greater"
        kind = "t ratio" if self.signed else "score statistic"
        self.statistic_name = f"{kind} of the clusters' own estimates"
        self.usual: dict[str, tuple[float, float]] = {}

    def observed(self, theta: Point) -> float:
        return float(self.simulated(theta, np.ones((1, len(self.gaps))))[0])

    def simulated(self, theta: Point, noise: Array) -> Array:
        if not self.signed:
            return sum_squares(noise @ span(self.gaps))
        flipped = noise * self.gaps[:, 0]
        return flipped.mean(axis=1) / flipped.std(axis=1, ddof=1) * np.sqrt(len(self.gaps))

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        if not self.signed:
            return self.usual
        ratio = self.observed({})
        return self.usual | {
            "By cluster": (ratio, t_pvalue(ratio, len(self.gaps) - 1, alternative))
        }
