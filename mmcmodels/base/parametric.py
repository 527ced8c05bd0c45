"""The experiment that any model has: simulate whole samples, and compute a statistic on each."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mmcmodels.base.request import Request, Statistic
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.arguments import listing
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Box, Space, wald_set
from mmcmodels.engine.user_functions import one_at_a_time, one_each, one_number
from mmcmodels.induced.combine import t_pvalue


def wald(params: Array, cov: Array, restriction: Restriction) -> float:
    """The t ratio for one restriction, and the Wald statistic for several."""
    used = restriction.matrix.any(axis=0)
    matrix = restriction.matrix[:, used]
    gap = matrix @ np.asarray(params)[used] - restriction.values
    variance = matrix @ np.asarray(cov)[np.ix_(used, used)] @ matrix.T
    if len(gap) == 1:
        return float(gap[0] / np.sqrt(variance[0, 0]))
    return float(gap @ np.linalg.solve(variance, gap))


def wald_pvalue(value: float, count: int, alternative: str | None) -> float:
    return (
        t_pvalue(value, np.inf, alternative) if count == 1 else float(special.chdtrc(count, value))
    )


def nearest_under_null(params: Array, cov: Array, restriction: Restriction) -> tuple[Array, Array]:
    """The minimum-distance estimate under the restriction, and its covariance."""
    if not len(restriction):
        return params, cov
    matrix, unknown = restriction.matrix, np.isnan(np.diag(cov))
    # A parameter without a standard error may move freely.
    cov = np.nan_to_num(cov) + np.diag(unknown * np.maximum(params**2, 1.0))
    gain = np.linalg.solve(matrix @ cov @ matrix.T, matrix @ cov).T
    return params - gain @ (matrix @ params - restriction.values), cov - gain @ matrix @ cov


class ParametricExperiment(BuiltInExperiment):
    """Every parameter that the null leaves free is a nuisance parameter, unless it is declared
    not to matter. The space is the model's bounds if it has them all, else the consistent set."""

    exact_because = "the data and the replications are samples of one model, treated alike"

    def __init__(self, request: Request, statistic: Statistic) -> None:
        self.model = model = request.results.model
        self.request, self.statistic = request, statistic
        self.statistic_name, self.alternative = statistic.name, statistic.alternative
        self.noise_shape = model.noise_shape
        self.nobs = model.nobs
        self.block_bytes = self.block_bytes if statistic.vectorized else 0
        self.assumptions = model.assumptions(request)
        self._point, self._cov = model.null_estimate(request)
        free, self._offset, self._basis = request.restriction.solved
        self._free = free + list(self._point.index[len(self._offset) :])
        held = model.invariant_params if statistic.invariant else ()
        self._names = [name for name in self._free if name not in held]
        self._observed = self._compute(model.endog[None].copy(), must_work=True)[0]
        self._check_invariance([name for name in self._free if name in held])
        if not self._names:
            return
        if all(name in model.nuisance_bounds for name in self._names):
            self.space = Box({name: model.nuisance_bounds[name] for name in self._names})
        else:
            self.space, self.space_is_consistent = self.consistent_space(), True

    def draw(self, rng: np.random.Generator, size: int) -> Any:
        return super().draw(rng, size) if self.noise_shape else self.model.draw(rng, size)

    def _params(self, theta: Point) -> pd.Series:
        values = np.array([theta.get(name, self._point[name]) for name in self._free])
        count = self._basis.shape[1]
        full = np.append(self._offset + self._basis @ values[:count], values[count:])
        return pd.Series(full, self._point.index)

    def _compute(self, samples: Any, must_work: bool = False) -> Array:
        function, restriction = self.statistic.function, self.request.restriction
        if self.statistic.vectorized:
            return one_each(function(samples, restriction), len(samples))
        if must_work:
            return np.array([one_number(function(sample, restriction)) for sample in samples])
        return one_at_a_time(lambda row: function(samples[row], restriction), len(samples))

    def _check_invariance(self, held: list[str]) -> None:
        if not held:
            return
        noise = self.draw(np.random.default_rng(0), 4)
        spread = np.sqrt(np.diag(self._cov.loc[held, held]))
        moved = dict(self._point[held] + spread * np.linspace(2, 3, len(held)))
        with np.errstate(all="ignore"):
            here, there = self.simulated({}, noise), self.simulated(moved, noise)
        if not np.allclose(
            here, there, rtol=1e-5, atol=1e-7 * np.nanmax(abs(here)), equal_nan=True
        ):
            raise MMCError(
                f"The statistic {self.statistic_name!r} is declared invariant, but it changes with "
                f"{listing(held)}. Declare it with invariant=False."
            )

    def observed(self, theta: Point) -> float:
        return self._observed

    def simulated(self, theta: Point, noise: Any) -> Array:
        samples = np.asarray(self.model.simulate(self._params(theta), noise.copy()))
        if samples.shape != (len(noise), *self.model.endog.shape):
            raise MMCError(
                f"{type(self.model).__name__}.simulate must return one sample a row of noise, "
                f"shape {(len(noise), *self.model.endog.shape)}; got {samples.shape}."
            )
        return self._compute(samples)

    def estimate(self) -> Point:
        return {
            name: float(np.clip(self._point[name], *self.model.param_limits(name)))
            for name in self._names
        }

    def admits(self, theta: Point) -> bool:
        ends = {name: self.model.param_limits(name) for name in theta}
        return all(low <= theta[name] <= high for name, (low, high) in ends.items())

    def near_estimate(self, radius: float) -> Space:
        cov = self._cov.loc[self._names, self._names].to_numpy()
        within = {}
        for name, value in self.estimate().items():
            low, high = self.model.param_limits(name)
            # A limit, such as a variance of zero, need not itself be possible.
            within[name] = (
                low + 1e-3 * (value - low) if np.isfinite(low) else low,
                high - 1e-3 * (high - value) if np.isfinite(high) else high,
            )
        return wald_set(self.estimate(), cov, radius, within)


class WaldExperiment(ParametricExperiment):
    """Fits the model again on every simulated sample."""

    def __init__(self, request: Request, estimator: Any = None, name: str = "Wald") -> None:
        if request.name is not None and not len(request.restriction):
            raise MMCError(f"Testing {request.name!r} needs a statistic: pass statistic=.")
        results, is_single = request.results, len(request.restriction) == 1
        fit = estimator or functools.partial(results.model.estimate, **results.fit_options)

        def function(endog: Array, restriction: Restriction) -> float:
            estimate = fit(endog)
            return wald(estimate.params, estimate.cov, restriction)

        self.signed, self._label = is_single, name
        alternative = "absolute" if is_single else "greater"
        super().__init__(request, Statistic(function, name + " t" * is_single, alternative))

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        count = len(self.request.restriction)
        return {self._label: (self._observed, wald_pvalue(self._observed, count, alternative))}
