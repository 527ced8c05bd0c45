"""The one place where statistics are ranked and p-values are made (Dufour 2006, §2)."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmcmodels.core.errors import AllFailedError, MMCError
from mmcmodels.core.types import Alternative, Array, Point, Ties
from mmcmodels.engine.draws import Draws, Work
from mmcmodels.engine.progress import Progress
from mmcmodels.report.summary import describe_point

ROUNDING = 1e-12  # relative gap below which two statistics are tied
_RANDOMIZATION_ROUNDING = 1e-9  # such ties come from sums taken in another order
_HAIR = 1e-300  # the margin of a tie, once broken
_HUGE = 1e100


def tails(values: Array, alternative: str) -> Array:
    """The values on a new first axis, one entry a tail, turned so that large is extreme."""
    if alternative == "two-sided":
        return np.stack([values, -values])
    if alternative == "absolute":
        return abs(values)[None]
    return -values[None] if alternative == "less" else values[None].copy()


def pvalue_of(count: Array | int, nsim: int, alternative: str) -> Array:
    """From the number of replications at least as extreme, in the smaller tail."""
    return np.minimum((2 if alternative == "two-sided" else 1) * (1 + count) / (nsim + 1), 1.0)


def _typical_size(values: Array) -> float:
    """A scale for rounding error that still works when the observed statistic is zero."""
    sizes = abs(values[:255])
    sizes = np.sort(sizes[sizes < _HUGE])
    return float(sizes[len(sizes) // 2]) if len(sizes) else 0.0


def _at(theta: Point) -> str:
    return f" at {describe_point(theta)}" if theta else ""


def _one_each(blocks: list[Any], shape: tuple[int, ...]) -> Array:
    values = np.concatenate([np.atleast_1d(block) for block in blocks], dtype=float)
    if values.shape != shape:
        raise MMCError(
            f"The statistic must give one number a replication; {shape[0]} replications gave "
            f"shape {values.shape}."
        )
    return values


def fit_ranks(nsim: int) -> float:
    """w·(nsim + 1), where w is the fit statistic's share of the level in a two-stage test.

    The share is a tenth. With few draws it is larger, so that the test can still reject at 5%.
    """
    return min(max((nsim + 1) / 10, 20), (nsim + 1) / 2)


@dataclass(frozen=True)
class FirstStage:
    """The first stage of a two-stage test: how badly a nuisance point fits the data."""

    observed: float
    simulated: Array
    pvalue: float


@dataclass(frozen=True)
class Ranking:
    """The observed statistic among the simulated ones, at one nuisance point.

    `margins` has a row for each tail and, in a two-stage test, a last one for the fit statistic.
    It is positive where a replication counts as extreme. `score` is the p-value before it is
    held between its floor and one; `pvalue_test` is that of the statistic alone.
    """

    theta: Point
    observed: float
    simulated: Array
    margins: Array
    score: float
    pvalue: float
    pvalue_test: float
    fit: FirstStage | None = None
    parts: tuple[Array, Array] | None = None  # a combined test's statistics and their p-values

    @property
    def n_failed(self) -> int:
        return int((~np.isfinite(self.simulated)).sum())

    def require_a_replication(self) -> None:
        if (nsim := len(self.simulated)) == self.n_failed:
            raise AllFailedError(
                f"All {nsim} replications failed{_at(self.theta)}: none is finite."
            )


class Ranker:
    """Ranks an experiment's statistic at any nuisance point, with fixed noise and tie-breakers.

    The score is the least, over the rows of the margins, of (1 + count) / `ranks`. In a two-stage
    test that is min(p_test / (1 - w), p_fit / w), which at the true point is Bonferroni's rule.
    """

    def __init__(
        self, draws: Draws, alternative: Alternative, ties: Ties, two_stage: bool = False
    ) -> None:
        self.draws = draws
        self.experiment = draws.experiment
        self.alternative = alternative
        is_randomized = self.experiment._randomization is not None
        # Rearrangements tie by their structure, and a few clusters must not reject by a coin.
        self._random = ties == "random" and not is_randomized
        self.rounding = _RANDOMIZATION_ROUNDING if is_randomized else ROUNDING
        self.two_stage = two_stage
        self._uniforms = draws.tie_breakers()
        wins = tails(self._uniforms[1:] - self._uniforms[0], "two-sided") >= 0
        self._tied = np.where(wins | (not self._random), _HAIR, -_HAIR)
        sides = 2 if alternative == "two-sided" else 1
        for_fit = [fit_ranks(draws.nsim)] if two_stage else []
        self.ranks = np.array([(draws.nsim + 1 - sum(for_fit)) / sides] * sides + for_fit)
        # Points that are never visited, since they fit worse than any replication, give this.
        self.floor = 1 / for_fit[0] if two_stage else 0.0

    def score(self, counts: Array) -> Array:
        """From counts whose last axis has an entry for each row of the margins."""
        return ((1 + counts) / self.ranks).min(axis=-1)

    def observed_fit(self, theta: Point) -> float:
        value = np.asarray(self.experiment.observed_fit(theta), dtype=float)
        if value.size != 1 or not value.item() > -np.inf:
            raise MMCError(
                f"The fit statistic of the data must be a single number; got {value}{_at(theta)}."
            )
        return min(value.item(), _HUGE)  # infinity says that the point is impossible

    def _observed(self, theta: Point) -> Array:
        observed = np.asarray(self.experiment.observed(theta), dtype=float)
        if observed.size != len(self.experiment.components or [None]):
            raise MMCError(f"The statistic must be a single number; got shape {observed.shape}.")
        if not np.isfinite(observed).all():
            raise MMCError(f"The statistic of the data is not finite{_at(theta)}: got {observed}.")
        return observed

    def _joined(self, blocks: list[Any], size: int) -> tuple[Array, Array | None]:
        """The statistics and the fit statistics. A replication that fails for one fails both."""
        components = self.experiment.components
        shape = (size, len(components)) if components else (size,)
        if not self.two_stage:
            return _one_each(blocks, shape), None
        simulated = _one_each([block[0] for block in blocks], shape)
        # Capped like the data's, or the two would not be exchangeable: infinity is no failure.
        fits = np.minimum(_one_each([block[1] for block in blocks], (size,)), _HUGE)
        failed = ~(np.isfinite(fits) & np.isfinite(simulated).reshape(size, -1).all(axis=1))
        simulated[failed] = fits[failed] = np.nan
        return simulated, fits

    def _simulation(self, theta: Point) -> Work[Any]:
        if self.two_stage:
            return functools.partial(self.experiment.simulated_with_fit, theta)
        return functools.partial(self.experiment.simulated, theta)

    def at(self, theta: Point, progress: Progress | None = None) -> Ranking:
        observed = self._observed(theta)
        first_stage = self.observed_fit(theta) if self.two_stage else np.nan
        blocks = self.draws.collect(self._simulation(theta), progress)
        simulated, fits = self._joined(blocks, self.draws.nsim)
        if self.experiment.components:
            ranking = self._combine(theta, observed, simulated)
        else:
            ranking = self.rank(theta, observed.item(), simulated)
        if fits is not None:
            return self._with_fit(ranking, first_stage, fits)
        ranking.require_a_replication()
        return ranking

    def guess(self, theta: Point, rows: Array, base: Ranking) -> Ranking:
        """A guess at `at`: replications not in `rows` keep the values that they have in `base`."""
        blocks = self.draws.collect_rows(self._simulation(theta), rows)
        values, fit_values = self._joined(blocks, len(rows))
        simulated = base.simulated.copy()
        simulated[rows] = values
        ranking = self.rank(theta, self._observed(theta).item(), simulated)
        if base.fit is None:
            return ranking
        fits = base.fit.simulated.copy()
        fits[rows] = fit_values
        return self._with_fit(ranking, self.observed_fit(theta), fits)

    def _margins(self, observed: float, simulated: Array, alternative: str) -> Array:
        margins = tails(simulated, alternative) - tails(np.array([observed]), alternative)
        tolerance = self.rounding * max(abs(observed), _typical_size(simulated))
        is_blameless = observed == 0 and self.experiment._zero_is_no_evidence
        tied = _HAIR if is_blameless else self._tied[: len(margins)]
        np.copyto(margins, tied, where=abs(margins) <= tolerance)
        failed = ~np.isfinite(simulated)
        if failed.any():  # counting a failure as extreme keeps the level
            margins[:, failed] = abs(margins[:, ~failed]).max(initial=_HAIR)
        return margins

    def rank(self, theta: Point, observed: float, simulated: Array) -> Ranking:
        """By the statistic alone."""
        margins = self._margins(observed, simulated, self.alternative)
        count = int(np.count_nonzero(margins > 0, axis=1).min())
        pvalue = float(pvalue_of(count, len(simulated), self.alternative))
        score = float((1 + count) / self.ranks[0])
        return Ranking(theta, observed, simulated, margins, score, min(score, 1.0), pvalue)

    def _with_fit(self, ranking: Ranking, observed: float, fits: Array) -> Ranking:
        margins = self._margins(observed, fits, "greater")
        # A failure counts as a good fit, or any point that fails often would seem plausible.
        margins[:, ~np.isfinite(fits)] *= -1
        count = int(np.count_nonzero(margins > 0))
        score = min(ranking.score, float((1 + count) / self.ranks[-1]))
        return dataclasses.replace(
            ranking,
            margins=np.vstack([ranking.margins, margins]),
            score=score,
            pvalue=min(max(score, self.floor), 1.0),
            fit=FirstStage(observed, fits, float(pvalue_of(count, len(fits), "greater"))),
        )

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
        return dataclasses.replace(
            ranked, observed=float(values[0]), simulated=values[1:], parts=(observed, pvalues[0])
        )

    def _pvalues_of_all(self, values: Array, alternative: str) -> Array:
        counts = []
        floor = _typical_size(values[1:])
        for tail, sign in zip(tails(values, alternative), (1, -1), strict=False):
            tail = np.where(np.isfinite(tail), tail, np.finfo(float).max)
            order = np.argsort(tail)
            ordered = tail[order]
            steps = np.diff(ordered) > self.rounding * np.maximum(abs(ordered[1:]), floor)
            keys = np.empty(len(tail))
            keys[order] = np.append(0, np.cumsum(steps))
            if self._random:
                keys += sign * self._uniforms / 2
            counts.append(len(keys) - 1 - np.searchsorted(np.sort(keys), keys))
        return pvalue_of(np.min(counts, axis=0), len(values) - 1, alternative)
