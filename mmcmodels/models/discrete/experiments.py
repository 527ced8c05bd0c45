"""Tests of a discrete regression. They simulate through the model's own hooks."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.parametric import TwoStageExperiment
from mmcmodels.base.request import Request, Statistic
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.induced.combine import t_pvalue
from mmcmodels.models.discrete.expansion import Expansion
from mmcmodels.models.discrete.families import LARGEST_COUNT
from mmcmodels.models.discrete.likelihood import Peak
from mmcmodels.models.discrete.statistics import NAMES, DiscreteStatistics, Kind

# The expansion is no more precise. Unrounded, it would hide from a search that it moves in steps.
_EXPANDED_DECIMALS = 3


def usual_test(
    statistics: DiscreteStatistics, kind: Kind, y: Array, under_null: Peak, alternative: str | None
) -> tuple[float, float]:
    """The statistic and its large-sample p-value. With an alternative, the signed root."""
    signed = alternative is not None
    value = float(statistics.of(kind, y[None], under_null, signed=signed)[0])
    if signed:
        return value, t_pvalue(value, np.inf, alternative)
    return value, float(special.chdtrc(statistics.count, value))


def robust_pvalue(statistics: DiscreteStatistics, y: Array, alternative: str | None) -> float:
    """Of the large-sample score test that allows for any variances."""
    ratios = statistics.robust_scores(y, statistics.null.maximize(y[None]))
    if len(ratios) == 1:
        return t_pvalue(float(ratios[0]), np.inf, alternative)
    return float(special.chdtrc(len(ratios), ratios @ ratios))


def _acceptable(samples: Array) -> tuple[Array, Array]:
    """Which samples the model would take as data, and the samples with zeros for the others.

    Those others get statistics of zero. That is still a function of the sample alone, so the level
    holds, and a point with absurd means does not come back in through its failures.
    """
    is_data = samples.max(axis=1) <= LARGEST_COUNT
    return is_data, samples if is_data.all() else np.where(is_data[:, None], samples, 0.0)


class DiscreteExperiment(TwoStageExperiment):
    """For any statistic. The fit statistic is the likelihood ratio of the nuisance point within
    the null, which exists under separation too."""

    def __init__(
        self, request: Request, statistic: Statistic, statistics: DiscreteStatistics
    ) -> None:
        self._statistics = statistics
        super().__init__(request, statistic)

    @functools.cached_property
    def _has_hooks(self) -> bool:
        return bool(overridden(self.model, "draw", "simulate", "predict"))

    def _index(self, theta: Point) -> Array:
        free = [theta[name] if name in theta else self._point[name] for name in self._free]
        return self.model.index(self._offset + self._basis @ np.array(free))

    def samples(self, theta: Point, noise: Array) -> Array:
        """Hooks take labelled parameters and a copy of the noise, which cost more than C(α)."""
        if self._has_hooks or self._recovered is not None:
            return super().samples(theta, noise)
        family = self.model.family
        return family.quantile(noise, family.mean(self._index(theta)))

    def _first_stage_statistics(self, theta: Point, samples: Array) -> Array:
        is_data, samples = _acceptable(samples)
        under_null = self._statistics.null.maximize(samples)
        first_stage = self._statistics.first_stage_statistic(
            samples, under_null, self._index(theta)
        )
        return np.where(is_data, first_stage, 0.0)

    @functools.cached_property
    def _data_under_null(self) -> Peak:
        return self._statistics.null.maximize(self.model.endog[None])

    def observed_fit(self, theta: Point) -> float:
        y = self.model.endog[None]
        first_stage = self._statistics.first_stage_statistic(
            y, self._data_under_null, self._index(theta)
        )
        return float(np.nan_to_num(first_stage[0], nan=np.inf, posinf=np.inf))


class ClassicalStatistic(DiscreteExperiment):
    """A classical statistic or, for one restriction against a stated alternative, its root."""

    _zero_is_no_evidence = True  # as under separation, where most replications have it too

    def __init__(self, request: Request, kind: Kind, statistics: DiscreteStatistics) -> None:
        self.kind = kind
        self.signed = statistics.count == 1 and request.alternative is not None
        name = {"lr": "likelihood ratio", "score": "score", "wald": "Wald"}[kind]
        statistic = Statistic(
            self._of_samples,
            f"signed root of the {name} statistic" if self.signed else name,
            "absolute" if self.signed else "greater",
            vectorized=True,
        )
        super().__init__(request, statistic, statistics)
        if overridden(self.model, "estimate"):
            self.notes += (
                f"This test fits by maximum likelihood, not by {type(self.model).__name__}'s "
                "estimate.",
            )

    def _of_samples(self, samples: Array, restriction: Restriction) -> Array:
        is_data, samples = _acceptable(samples)
        under_null = self._statistics.null.maximize(samples)
        values = self._statistics.of(self.kind, samples, under_null, signed=self.signed)
        return np.where(is_data, values, 0.0)

    def statistics(self, theta: Point, samples: Array) -> tuple[Array, Array]:
        is_data, samples = _acceptable(samples)
        statistics = self._statistics
        under_null = statistics.null.maximize(samples)
        values = statistics.of(self.kind, samples, under_null, signed=self.signed)
        first_stage = statistics.first_stage_statistic(samples, under_null, self._index(theta))
        return np.where(is_data, values, 0.0), np.where(is_data, first_stage, 0.0)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        side = alternative if self.signed else None
        kinds = [*(kind for kind in NAMES if kind != self.kind), self.kind]
        data = (self.model.endog, self._data_under_null)
        return {NAMES[kind]: usual_test(self._statistics, kind, *data, side) for kind in kinds}


class CAlpha(ClassicalStatistic):
    """The score statistic from an expansion around the nuisance point, with few refits.

    It depends on the point, but at each the data and the replications go through one function.
    """

    _batch_bytes = 2**21  # the expansion makes many small calls, whatever the size of a block

    def __init__(self, request: Request, statistics: DiscreteStatistics) -> None:
        super().__init__(request, "score", statistics)
        self.statistic_name = self.statistic_name.replace("score", "C(α) score")

    @at_last_point
    def _expansion(self, theta: Point) -> Expansion:
        return Expansion(self._statistics.full, self._statistics.count, self._index(theta))

    def statistics(self, theta: Point, samples: Array) -> tuple[Array, Array]:
        return self._expanded(theta, samples, super().statistics)

    def _expanded(
        self, theta: Point, samples: Array, refit: Callable[[Point, Array], tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        found = self._expansion(theta).scores(samples)
        values = found.tested[0] if self.signed else (found.tested**2).sum(axis=0)
        first_stage = found.first_stage
        if (is_far := ~found.is_near).any():
            values[is_far], first_stage[is_far] = refit(theta, samples[is_far])
        return values.round(_EXPANDED_DECIMALS), first_stage.round(_EXPANDED_DECIMALS)

    @functools.cached_property
    def _score_of_data(self) -> Array:
        y = self.model.endog[None]
        return self._statistics.of("score", y, self._data_under_null, signed=self.signed)

    def _refitted_data(self, theta: Point, y: Array) -> tuple[Array, Array]:
        """The data's fit under the null is the same at every point."""
        first_stage = self._statistics.first_stage_statistic
        return self._score_of_data, first_stage(y, self._data_under_null, self._index(theta))

    @at_last_point
    def _of_data(self, theta: Point) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return self._expanded(theta, self.data(theta), self._refitted_data)

    def observed(self, theta: Point) -> float:
        return float(self._of_data(theta)[0][0])

    def observed_fit(self, theta: Point) -> float:
        return float(np.nan_to_num(self._of_data(theta)[1][0], nan=np.inf, posinf=np.inf))

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self.simulated_with_fit(theta, noise)[0]
