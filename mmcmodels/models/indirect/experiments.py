"""Tests by indirect inference: rank the gap from the auxiliary statistics to their mean.

At a point θ, let z be that gap, whitened. It splits into the directions in which the free
parameters move the mean, those that the tested ones add, and the rest. The first part is the fit
statistic of a two-stage test. The second is the score, Neyman's C(α) statistic, which a small error
in the free parameters does not move. The third is what no parameter explains.
"""

import copy
import functools
from typing import Literal, Self

import numpy as np
from scipy import special

from mmcmodels.base.parametric import ParametricExperiment, wald, wald_pvalue
from mmcmodels.base.request import Request, Statistic
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.errors import NotAvailableError, quietly
from mmcmodels.core.linalg import residuals, span, sum_squares
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.distributions import StudentT
from mmcmodels.engine.seeds import Stream, generator
from mmcmodels.models.indirect.auxiliary_moments import AuxiliaryMoments, least_draws
from mmcmodels.models.indirect.estimation import SLOPE_ROWS
from mmcmodels.models.indirect.simulator import Simulator

_NEGLIGIBLE = 1e-7  # standard deviations
_IDLE = 0.05  # standard deviations, over the longest step
_SELDOM = 0.001


def reference_noise(simulator: Simulator, request: Request) -> Array:
    """Fixed draws of the test's errors, which no fit and no replication shares."""
    if isinstance(request.errors, StudentT):
        raise NotAvailableError(
            "Indirect inference needs one distribution for the noise. Give errors a fixed one, or "
            "make the degrees of freedom a parameter: draw uniforms, and transform them in "
            "simulate."
        )
    rng = generator(0, Stream.FIT, 2)
    size = least_draws(simulator)
    shape = simulator.model.noise_shape
    if request.errors.is_normal or shape is None:
        return simulator.draw(rng, size)
    return request.errors.draw(rng, (size, *shape))


class GapBases:
    """Orthonormal bases for the parts of the whitened gap at one point."""

    def __init__(self, moments: AuxiliaryMoments, restriction: Restriction) -> None:
        self.moments = moments
        self._restriction = restriction

    @functools.cached_property
    def free(self) -> Array:
        names, _, basis = self._restriction.solved
        if not names:
            return np.empty((len(self.moments.mean), 0))
        slopes = self.moments.slopes(basis)
        steps = slopes.steps[[self._restriction.names.index(name) for name in names]]
        moves = slopes.matrix @ basis * steps
        # The direction of a parameter with hardly any effect is noise, and would only cost power.
        moves = moves[:, np.linalg.norm(moves, axis=0) > _IDLE]
        return span(moves, rescale=False, tolerance=_NEGLIGIBLE)

    @functools.cached_property
    def tested(self) -> Array:
        """For one restriction, the way that the gap moves as its left side rises.

        Where a tested parameter has no effect, all that the free ones leave is taken instead.
        """
        slopes = self.moments.slopes()
        changes = np.linalg.pinv(self._restriction.matrix * slopes.steps)
        changes /= np.linalg.norm(changes, axis=0)
        moves = residuals((slopes.matrix * slopes.steps @ changes).T, self.free).T
        basis = span(moves, rescale=False, tolerance=_NEGLIGIBLE)
        if basis.shape[1] < len(self._restriction):
            return span(residuals(np.eye(len(moves)), self.free), rescale=False, tolerance=0.5)
        return basis * np.copysign(1.0, moves[:, 0] @ basis)


class IndirectExperiment(ParametricExperiment):
    """For a statistic of the user's. The auxiliary statistics serve to rule points out."""

    exact_because = "the mean and the metric come from separate draws, and serve all samples alike"
    default_nuisance: Literal["whole", "two-stage"] = "two-stage"

    def __init__(self, request: Request, statistic: Statistic) -> None:
        self._simulator = Simulator(request.results.model)
        self._noise = reference_noise(self._simulator, request)
        super().__init__(request, statistic)
        if self._held:
            self.default_nuisance = "whole"
        if self._names:
            self.space = self._simulator.box(self._names)
            if np.count_nonzero(self._basis) > len(self._free):
                self.space = self.space.where(self.admits, f"{self.space}, and the others in range")
        if not self._directions(self.estimate()).moments.is_possible:
            self.notes += (
                f"{self._simulator.kind} gives no finite auxiliary statistics under this "
                "hypothesis, so it cannot have made the data.",
            )

    def _hook_that_reads_the_data(self) -> str | None:
        if hook := super()._hook_that_reads_the_data():
            return hook
        with np.errstate(all="ignore"), quietly():
            other, samples = self._on_another_sample()
            theirs = copy.copy(self._simulator)
            theirs.model = other.model
            own = self._simulator.of_samples(samples)
            if not np.allclose(own, theirs.of_samples(samples), 1e-9, 0, equal_nan=True):
                return "auxiliary"
        is_used = bool(self._names) or self.statistic_name.startswith("score")
        if is_used and other.model.nuisance_bounds != self.model.nuisance_bounds:
            return "nuisance_bounds"
        return None

    def admits(self, theta: Point) -> bool:
        """The parameters that the hypothesis ties to these have their limits too."""
        low, high = self._simulator.limits
        params = self._vector(theta)
        slack = 1e-12 * (high - low)
        return bool(((low - slack <= params) & (params <= high + slack)).all())

    @functools.cached_property
    def _estimates(self) -> dict[str, float]:
        return {name: float(self._point[name]) for name in self._free}

    def _vector(self, theta: Point) -> Array:
        values = [theta.get(name, estimate) for name, estimate in self._estimates.items()]
        return self._offset + self._basis @ np.array(values, float)

    @at_last_point
    def _directions(self, theta: Point) -> GapBases:
        moments = AuxiliaryMoments(self._simulator, self._vector(theta), self._noise, SLOPE_ROWS)
        return GapBases(moments, self.request.restriction)

    def _first_stage_of(self, theta: Point, values: Array) -> Array:
        directions = self._directions(theta)
        if not directions.moments.is_possible:
            return _is_finite(values)
        return sum_squares(directions.moments.whitened(values) @ directions.free)

    def _first_stage_statistics(self, theta: Point, samples: Array) -> Array:
        return self._first_stage_of(theta, self._simulator.of_samples(samples))

    def observed_fit(self, theta: Point) -> float:
        if self._held:
            raise NotAvailableError(
                "A two-stage test by indirect inference must search all of the free parameters. "
                "Declare the statistic with invariant=False."
            )
        with np.errstate(all="ignore"):
            return float(self._first_stage_of(theta, self._simulator.target[None])[0])


def _is_finite(values: Array) -> Array:
    """The statistic at a point that gives no finite sample: there, to be finite is extreme."""
    return np.where(np.isfinite(values).all(axis=1), 1e50, 0.0)


class GapExperiment(IndirectExperiment):
    """A statistic of the whitened gap, and so of the nuisance point as well as of the sample."""

    signed = False

    def __init__(self, request: Request, name: str) -> None:
        super().__init__(request, Statistic(self._at_estimate, name, vectorized=True))

    def _of_gaps(self, gaps: Array, directions: GapBases) -> Array:
        raise NotImplementedError

    def _of_values(self, theta: Point, values: Array) -> Array:
        directions = self._directions(theta)
        if not directions.moments.is_possible:
            return _is_finite(values)
        with np.errstate(all="ignore"):
            return self._of_gaps(directions.moments.whitened(values), directions)

    def _at_estimate(self, samples: Array, restriction: Restriction) -> Array:
        return self._of_values(self.estimate(), self._simulator.of_samples(samples))

    def observed(self, theta: Point) -> float:
        return float(self._of_values(theta, self._simulator.target[None])[0])

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self._of_values(theta, self._simulator.at(self._vector(theta), noise))

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        values = self._simulator.at(self._vector(theta), noise)
        return self._of_values(theta, values), self._first_stage_of(theta, values)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        fit = self.request.results.estimate
        restriction = self.request.restriction
        if len(restriction):
            value = wald(fit.params, fit.cov, restriction)
            side = alternative if self.signed else None
            pvalue = wald_pvalue(value, len(restriction), side)
            return {"Wald": (value, pvalue)} if np.isfinite(value) else {}
        spare = len(self._simulator.target) - len(fit.params)
        if not spare or "distance" not in fit.extra:
            return {}
        return {"J": (fit.extra["distance"], float(special.chdtrc(spare, fit.extra["distance"])))}


class WholeGap(GapExperiment):
    """The whole gap. It already rejects the points that fit badly, so one stage is enough."""

    default_nuisance = "whole"

    def __init__(self, request: Request) -> None:
        super().__init__(request, "distance of the auxiliary statistics")

    def _of_gaps(self, gaps: Array, directions: GapBases) -> Array:
        return sum_squares(gaps)


class Score(GapExperiment):
    """The auxiliary statistics may be skewed, so each tail of a ratio is ranked by itself.

    Far from the truth, the gap may lie in no direction that the parameters move locally. So what
    they leave unexplained is added, as far as it exceeds a bound that it seldom reaches by chance.
    """

    def __init__(self, request: Request) -> None:
        self.signed = len(request.restriction) == 1
        super().__init__(request, "score ratio" if self.signed else "score")
        self.alternative = "two-sided" if self.signed else "greater"

    def _of_gaps(self, gaps: Array, directions: GapBases) -> Array:
        parts = gaps @ directions.tested
        value = sum_squares(parts)
        known = np.hstack([directions.free, directions.tested])
        if spare := known.shape[0] - known.shape[1]:
            unexplained = sum_squares(residuals(gaps, known))
            value += np.maximum(unexplained - special.chdtri(spare, _SELDOM), 0)
        return np.copysign(np.sqrt(value), parts.sum(axis=1)) if self.signed else value


class Unexplained(GapExperiment):
    """What is left of the gap once the free parameters have taken their part."""

    def __init__(self, request: Request) -> None:
        super().__init__(request, "distance that the free parameters leave")

    def _of_gaps(self, gaps: Array, directions: GapBases) -> Array:
        return sum_squares(residuals(gaps, directions.free))


class OneGap(GapExperiment):
    """One auxiliary statistic's share of that, as a t ratio, at the free parameters' estimate."""

    signed = True
    column: int | None = None  # None takes the one that the free parameters explain least

    def __init__(self, request: Request) -> None:
        super().__init__(request, "gap")
        self.alternative = "absolute"
        if self.space is not None:
            self.space = None
            self.exact_because = ""

    def each(self) -> dict[str, Self]:
        if len(self._simulator.labels) == len(self.request.restriction.solved[0]) + 1:
            return {"the one spare direction": self}  # every statistic would give this same test
        parts = {label: copy.copy(self) for label in self._simulator.labels}
        for column, part in enumerate(parts.values()):
            part.column = column
        return parts

    def _of_gaps(self, gaps: Array, directions: GapBases) -> Array:
        rows = directions.moments.root
        lefts = residuals(rows / np.linalg.norm(rows, axis=1, keepdims=True), directions.free)
        left = lefts[sum_squares(lefts).argmax() if self.column is None else self.column]
        return gaps @ left / max(float(np.linalg.norm(left)), _NEGLIGIBLE)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return {}
