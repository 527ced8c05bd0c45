"""The p-value as a search sees it: on a unit cube, with a budget and a record."""

import copy
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable

import numpy as np
from scipy.stats import qmc

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.draws import Part
from mmcmodels.engine.pvalues import Ranker, Ranking
from mmcmodels.engine.spaces import Space
from mmcmodels.engine.workers import Progress

NEAR = 0.6  # of a level: a p-value above this after one climb may reach it after more
_MOST_RANKED = 2**20


class SearchOver(Exception):
    """The budget is spent, or a p-value settles the test."""


def halton(count: int, dim: int) -> Array:
    """Evenly spread points of the unit cube; the same on every call."""
    return qmc.Halton(dim, seed=0).random(count)


def lattice(dim: int, points: int) -> Array:
    return np.array(list(itertools.product(np.linspace(0, 1, points), repeat=dim)))


def corners(dim: int, rng: np.random.Generator) -> Array:
    """All of the unit cube's, or in many dimensions a few."""
    return lattice(dim, 2) if dim <= 4 else rng.integers(0, 2, (2 * dim, dim)).astype(float)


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
        self.allowance: float = np.inf  # like `spent`, in simulations of all the replications
        self.spent = 0.0
        self.searches_on = False
        self.stop_above = np.inf if stop_above is None else stop_above
        self.progress = progress
        self._trace: list[Array] = []
        self._stages: list[Array] = []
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
        self._first = ranking = ranker.at(space.named(point))
        ranking.require_a_replication()
        if estimate is not None and ranking.pvalue < ranking.pvalue_test:
            # If even the estimate fits badly, the model is at fault, and not the null: an
            # explosive series must not pass for a stationary one.
            local = ranking.pvalue_test
            ranking = dataclasses.replace(ranking, score=local, pvalue=local)
        self.local = self.best = ranking
        self._note(point, ranking)

    def limit(self, budget: float) -> None:
        """Set the most evaluations that there may be, counting those made."""
        self.budget = budget
        if np.isfinite(budget):
            self.progress.expect(int(budget))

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

    def _charge(self, cost: float) -> None:
        self.evaluations += 1
        self.spent += cost
        self.progress.advance()

    def _note(self, point: Array, ranking: Ranking) -> None:
        self._charge(1.0)
        stages = None
        if ranking.fit is not None:
            stages = np.array([[ranking.pvalue_test, ranking.fit.pvalue]])
        self.record(point[None], np.array([ranking.pvalue]), stages)

    def record(self, points: Array, pvalues: Array, stages: Array | None = None) -> None:
        self._trace.append(np.column_stack([points, pvalues]))
        if stages is not None:
            self._stages.append(stages)

    @property
    def is_settled(self) -> bool:
        return self.best.pvalue > self.stop_above or self.best.pvalue == 1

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

    def _check_budget(self, cost: float) -> None:
        is_spent = self.evaluations >= self.budget or self.spent + cost > self.allowance
        if self.is_settled or is_spent:
            raise SearchOver

    def _keep(self, point: Array, unit: Array | None, ranking: Ranking) -> None:
        self._note(point, ranking)
        if ranking.score > self.best.score:
            self.best = ranking
            self.best_unit = self.space.to_unit(point) if unit is None else unit

    def _count(self, theta: Point) -> Callable[[], Ranking]:
        """Searches come back to the start and to the best point, which need no new simulation."""
        for known in (self._first, self.best):
            if theta == known.theta:
                return functools.partial(copy.copy, known)
        return functools.partial(self.ranker.at, theta)

    def at_point(self, point: Array, unit: Array | None = None) -> Ranking:
        self._check_budget(1.0)
        ranking = self._count(self.space.named(point))()
        self._keep(point, unit, ranking)
        return ranking

    def point_at(self, unit: Array) -> Array:
        return self.space.from_unit(self.feasible(np.clip(unit, 0, 1)))

    def __call__(self, unit: Array) -> Ranking:
        return self.at_point(self.point_at(unit), np.clip(unit, 0, 1))

    def each(
        self, units: Iterable[Array], part: Part | None = None, base: Ranking | None = None
    ) -> list[Ranking]:
        """Evaluate several positions, which workers can share, as if one after another.

        With `part`, only those replications are simulated, and the others keep their values in
        `base`. Such rankings are guesses: they are not recorded, and never become the best.
        """
        ranker = self.ranker
        cost = 1.0 if part is None else len(part.rows) / ranker.draws.nsim
        self._check_budget(cost)
        units = [np.clip(unit, 0, 1) for unit in units]
        points = [self.point_at(unit) for unit in units]
        thetas = map(self.space.named, points)
        if part is None or base is None:
            tasks = [self._count(theta) for theta in thetas]
        else:
            tasks = [functools.partial(ranker.screen, theta, part, base) for theta in thetas]
        rankings: list[Ranking] = []

        def take(ranking: Ranking) -> None:
            if part is None:
                self._keep(points[len(rankings)], units[len(rankings)], ranking)
            else:
                self._charge(cost)
            rankings.append(ranking)
            if len(rankings) < len(tasks):
                self._check_budget(cost)

        if len(tasks) > 1 and ranker.draws.has_few_blocks:
            ranker.draws.share("points" if part is None else "guesses", tasks, take)
        else:
            for task in tasks:
                take(task())
        return rankings

    def margins_at(self, units: Array) -> Array:
        """In single precision, and a few rankings at a time, to save memory."""
        groups = np.array_split(units, 1 + len(units) * self.ranker.draws.nsim // _MOST_RANKED)
        return np.array([r.margins.astype(np.float32) for g in groups for r in self.each(g)])

    def statistic_moves(self, unit: Array) -> bool:
        """Whether the data's statistic is another here than at the start."""
        observed = self.ranker.experiment.observed
        here = observed(self.space.named(self.point_at(unit)))
        return not np.array_equal(here, observed(self.local.theta))

    def observed_fit(self, unit: Array) -> float:
        """The data's fit statistic alone, which needs no replication."""
        return self.ranker.observed_fit(self.space.named(self.point_at(unit)))

    def screen(self, rows: Array, base: Ranking) -> "Screen":
        """A cheap stand-in for calling the objective, which simulates only these replications."""
        # A combined statistic ranks all replications against one another.
        part = None if self.ranker.experiment.components else self.ranker.draws.part(rows)
        return Screen(self, part, base)

    def stages(self) -> Array | None:
        """In a two-stage test, the p-values of the statistic and of the fit at each point."""
        return np.vstack(self._stages) if self._stages else None

    def visited(self) -> Array:
        rows = np.vstack(self._trace)
        # The certified search records counts that include every tie.
        rows[:, -1] = np.minimum(rows[:, -1], self.best.pvalue)
        return rows


@dataclasses.dataclass(frozen=True)
class Screen:
    """Guesses from some of the replications, or full counts if there is no `part`."""

    objective: Objective
    part: Part | None
    base: Ranking

    def each(self, units: Iterable[Array]) -> list[Ranking]:
        return self.objective.each(units, self.part, self.base)

    def __call__(self, unit: Array) -> Ranking:
        return self.each([unit])[0]
