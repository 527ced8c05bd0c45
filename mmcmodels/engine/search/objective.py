"""The p-value as a search sees it: on a unit cube, with a budget and a record."""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.pvalues import Ranker, Ranking
from mmcmodels.engine.spaces import Space
from mmcmodels.engine.workers import Progress

NEAR = 0.6  # of a level: a p-value above this after one climb may reach it after more


class SearchOver(Exception):
    """The budget is spent, or a p-value settles the test."""


def halton(count: int, dim: int) -> Array:
    """Evenly spread points of the unit cube; the same on every call."""
    return qmc.Halton(dim, seed=0).random(count)


@dataclasses.dataclass(frozen=True)
class Sequel:
    """One of a run of searches that only decide a test at `level`, as a confidence set needs.

    `hints` are maximisers for nearby values. With `is_warm`, one comes from a thorough search.
    """

    level: float
    hints: tuple[Point, ...] = ()
    is_warm: bool = False


class Objective:
    """Evaluates points and keeps the best. It starts at the estimate, moved into the space."""

    def __init__(
        self,
        ranker: Ranker,
        space: Space,
        estimate: Array | None,
        stop_above: float | None,
        progress: Progress,
        sequel: Sequel | None = None,
    ) -> None:
        self.sequel = sequel
        self.ranker = ranker
        self.space = space
        self.dim = space.dim
        self.budget: float = np.inf
        self.evaluations = 0
        self._stop_above = np.inf if stop_above is None else stop_above
        self._progress = progress
        self._trace: list[Array] = []
        self._stages: list[tuple[float, float]] = []
        unit = np.full(self.dim, 0.5) if estimate is None else space.to_unit(estimate)
        is_inside = estimate is not None and space.covers(estimate) and space.satisfies(estimate)
        self.estimate_is_outside = estimate is not None and not is_inside
        if estimate is not None and is_inside:
            self._anchor = unit
            point = estimate
        else:
            self._anchor = unit if self.allows(unit) else self._interior()
            unit = self.feasible(unit)
            point = space.from_unit(unit)
        self.start = self.best_unit = unit
        self.local = self.best = self._evaluate(point, is_estimate=estimate is not None)

    def allows(self, unit: Array) -> bool:
        return not self.space.constraints or self.space.satisfies(self.space.from_unit(unit))

    def _interior(self) -> Array:
        if self.allows(middle := np.full(self.dim, 0.5)):
            return middle
        allowed = np.array([unit for unit in halton(4096, self.dim) if self.allows(unit)])
        if not len(allowed):
            raise MMCError(
                f"No point of the nuisance space ({self.space}) was found that meets its "
                "constraint. Narrow the bounds, or give an estimate that meets it."
            )
        return allowed[abs(allowed - allowed.mean(axis=0)).sum(axis=1).argmin()]

    def feasible(self, unit: Array) -> Array:
        """Pull a position that breaks a constraint back to its edge, where maxima often lie."""
        if self.allows(unit):
            return unit
        inside = self._anchor
        outside = unit
        for _ in range(24):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.allows(middle) else (inside, middle)
        return inside

    def _evaluate(self, point: Array, is_estimate: bool = False) -> Ranking:
        ranking = self.ranker.at(self.space.named(point))
        if is_estimate and ranking.pvalue < ranking.pvalue_test:
            # If even the estimate fits badly, the model is at fault, and not the null: an
            # explosive series must not pass for a stationary one.
            local = ranking.pvalue_test
            ranking = dataclasses.replace(ranking, score=local, pvalue=local)
        self.evaluations += 1
        self.record(point[None], np.array([ranking.pvalue]))
        if ranking.fit is not None:
            self._stages.append((ranking.pvalue_test, ranking.fit.pvalue))
        self._progress.advance()
        return ranking

    def record(self, points: Array, pvalues: Array) -> None:
        self._trace.append(np.column_stack([points, pvalues]))

    @property
    def is_settled(self) -> bool:
        return self.best.pvalue > self._stop_above or self.best.pvalue == 1

    def is_hopeless(self, height: float) -> bool:
        """Whether a log p-value is so far from mattering that no further search could lift it."""
        reached = max(np.exp(min(height, 0)), self.best.score)
        if self.sequel is not None and reached < NEAR * self.sequel.level:
            return True
        return bool(reached < self.ranker.floor / 4)

    def try_hints(self) -> None:
        if self.sequel is None:
            return
        for hint in self.sequel.hints:
            point = np.array([hint[name] for name in self.space.names])
            self(self.space.to_unit(point))

    def _check_budget(self) -> None:
        if self.is_settled or self.evaluations >= self.budget:
            raise SearchOver

    def at_point(self, point: Array, unit: Array | None = None) -> Ranking:
        self._check_budget()
        ranking = self._evaluate(point)
        if ranking.score > self.best.score:
            self.best = ranking
            self.best_unit = self.space.to_unit(point) if unit is None else unit
        return ranking

    def __call__(self, unit: Array) -> Ranking:
        unit = np.clip(unit, 0, 1)
        return self.at_point(self.space.from_unit(self.feasible(unit)), unit)

    def _theta(self, unit: Array) -> Point:
        return self.space.named(self.space.from_unit(self.feasible(np.clip(unit, 0, 1))))

    def observed_fit(self, unit: Array) -> float:
        """The data's fit statistic alone, which needs no replication."""
        return self.ranker.observed_fit(self._theta(unit))

    def screen(self, rows: Array, base: Ranking) -> Callable[[Array], Ranking]:
        """A cheap stand-in for calling the objective, which simulates only these replications.

        Its rankings are guesses: they are not recorded, and never become the best.
        """
        # A combined statistic ranks all replications against one another.
        part = None if self.ranker.experiment.components else self.ranker.draws.part(rows)
        if part is None:
            return self

        def guess(unit: Array) -> Ranking:
            self._check_budget()
            self.evaluations += 1
            self._progress.advance()
            return self.ranker.screen(self._theta(unit), part, base)

        return guess

    def stages(self) -> Array | None:
        """In a two-stage test, the p-values of the statistic and of the fit at each point."""
        return np.array(self._stages) if self._stages else None

    def visited(self) -> Array:
        rows = np.vstack(self._trace)
        # The certified search records counts that include every tie.
        rows[:, -1] = np.minimum(rows[:, -1], self.best.pvalue)
        return rows
