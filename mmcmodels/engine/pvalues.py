"""The one place where statistics are ranked and p-values are made (Dufour 2006, §2)."""

from dataclasses import dataclass

import numpy as np

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.draws import Draws
from mmcmodels.engine.workers import Progress
from mmcmodels.report.summary import describe_point

ALTERNATIVES = ("greater", "less", "two-sided", "absolute")
TIES = ("random", "conservative")
ROUNDING = 1e-12  # relative gap below which two statistics are tied
_HAIR = 1e-300  # the margin of a tie, once broken


def tails(values: Array, alternative: str) -> Array:
    """The values on a new first axis, one entry a tail, turned so that large is extreme."""
    if alternative == "two-sided":
        return np.stack([values, -values])
    return (abs(values) if alternative == "absolute" else values)[None] * (
        -1 if alternative == "less" else 1
    )


def pvalue_of(count: Array | int, nsim: int, alternative: str) -> Array:
    """From the number of replications at least as extreme, in the smaller tail."""
    return np.minimum((2 if alternative == "two-sided" else 1) * (1 + count) / (nsim + 1), 1.0)


def _typical_size(values: Array) -> float:
    """A scale for rounding error that still works when the observed statistic is zero."""
    sizes = abs(values[:255])
    sizes = np.sort(sizes[np.isfinite(sizes)])
    return float(sizes[len(sizes) // 2]) if len(sizes) else 0.0


@dataclass(frozen=True)
class Ranking:
    """The observed statistic among the simulated ones, at one nuisance point.

    `margins` has a row for each tail, and is positive where a replication counts as extreme.
    """

    theta: Point
    observed: float
    simulated: Array
    margins: Array
    count: int
    pvalue: float
    parts: tuple[Array, Array] | None = None  # a combined test's statistics and their p-values

    @property
    def n_failed(self) -> int:
        return int((~np.isfinite(self.simulated)).sum())


class Ranker:
    """Ranks an experiment's statistic at any nuisance point, with fixed noise and tie-breakers."""

    def __init__(self, draws: Draws, alternative: str, ties: str) -> None:
        self.draws, self.experiment = draws, draws.experiment
        self.alternative, self._random = alternative, ties == "random"
        self._uniforms = draws.tie_breakers()
        wins = tails(self._uniforms[1:] - self._uniforms[0], "two-sided") >= 0
        self._tied = np.where(wins | (not self._random), _HAIR, -_HAIR)

    def at(self, theta: Point, progress: Progress | None = None) -> Ranking:
        where = f" at {describe_point(theta)}" if theta else ""
        shape = (len(self.experiment.components),) if self.experiment.components else ()
        observed = np.asarray(self.experiment.observed(theta), dtype=float)
        if observed.size != np.prod(shape):
            raise MMCError(f"The statistic must be a single number; got shape {observed.shape}.")
        if not np.isfinite(observed).all():
            raise MMCError(f"The statistic of the data is not finite{where}: got {observed}.")
        blocks = self.draws.collect("simulated", theta, progress=progress)
        simulated = np.concatenate([np.atleast_1d(block) for block in blocks], dtype=float)
        if simulated.shape != (self.draws.nsim, *shape):
            raise MMCError(
                f"The statistic must give one number a replication; {self.draws.nsim} "
                f"replications gave shape {simulated.shape}."
            )
        if shape:
            ranking = self._combine(theta, observed, simulated)
        else:
            ranking = self.rank(theta, observed.item(), simulated)
        if ranking.n_failed == self.draws.nsim:
            raise MMCError(f"All {self.draws.nsim} replications failed{where}: none is finite.")
        return ranking

    def rank(self, theta: Point, observed: float, simulated: Array) -> Ranking:
        margins = tails(simulated, self.alternative) - tails(np.array([observed]), self.alternative)
        tolerance = ROUNDING * max(abs(observed), _typical_size(simulated))
        np.copyto(margins, self._tied[: len(margins)], where=abs(margins) <= tolerance)
        failed = ~np.isfinite(simulated)
        if failed.any():  # counting a failure as extreme keeps the level
            margins[:, failed] = abs(margins[:, ~failed]).max(initial=_HAIR)
        count = int(np.count_nonzero(margins > 0, axis=1).min())
        pvalue = float(pvalue_of(count, len(simulated), self.alternative))
        return Ranking(theta, observed, simulated, margins, count, pvalue)

    def _combine(self, theta: Point, observed: Array, simulated: Array) -> Ranking:
        """Give data and replications a p-value on each part alike, so they stay exchangeable."""
        assert self.experiment.components
        everyone = np.vstack([observed, simulated])
        pvalues = np.column_stack(
            [
                self._pvalues_of_all(column, alternative)
                for column, alternative in zip(
                    everyone.T, self.experiment.components.values(), strict=True
                )
            ]
        )
        # Tiny products are compared as logs, where the tolerance for ties is right.
        logs = np.log(pvalues)
        combined = logs.min(axis=1) if self.experiment.combine == "min" else logs.sum(axis=1)
        combined[~np.isfinite(everyone).all(axis=1)] = np.nan
        ranked = self.rank(theta, combined[0], combined[1:])
        values = np.exp(combined)
        parts = (observed, pvalues[0])
        return Ranking(
            theta, float(values[0]), values[1:], ranked.margins, ranked.count, ranked.pvalue, parts
        )

    def _pvalues_of_all(self, values: Array, alternative: str) -> Array:
        counts, floor = [], _typical_size(values[1:])
        for tail, sign in zip(tails(values, alternative), (1, -1), strict=False):
            tail = np.where(np.isfinite(tail), tail, np.finfo(float).max)
            order = np.argsort(tail)
            ordered = tail[order]
            steps = np.diff(ordered) > ROUNDING * np.maximum(abs(ordered[1:]), floor)
            keys = np.empty(len(tail))
            keys[order] = np.append(0, np.cumsum(steps))
            if self._random:
                keys += sign * self._uniforms / 2
            counts.append(len(keys) - 1 - np.searchsorted(np.sort(keys), keys))
        return pvalue_of(np.min(counts, axis=0), len(values) - 1, alternative)
