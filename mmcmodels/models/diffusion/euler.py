"""The Euler likelihood of a diffusion, maximized for many samples at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mmcmodels.core.types import Array


@dataclass(frozen=True)
class Coefficient:
    """The drift or the diffusion, from parameters (samples, k) and levels (samples, n).

    `uses` are the positions of the parameters that it depends on. Its values need only broadcast.
    """

    at: Callable[[Array, Array], Array | float]
    uses: Sequence[int]


class EulerLikelihood:
    """`limits` is (2, k); `units` gives each parameter's rough size, for finite differences."""

    def __init__(
        self,
        coefficients: tuple[Coefficient, Coefficient],
        dt: float,
        levels: Array,
        changes: Array,
        limits: Array,
        units: Array,
    ) -> None:
        self.drift, self.diffusion = coefficients
        self.dt = dt
        self.levels = levels
        self.changes = changes
        self.limits = limits
        self.units = units
        self.weights = np.ones(levels.shape)

    def spreads(self, params: Array) -> Array:
        """Each step's standard deviation, at one point for all samples."""
        return abs(self._spread(params[None], self.levels))

    def _spread(self, params: Array, levels: Array) -> Array:
        return np.broadcast_to(self.diffusion.at(params, levels) * np.sqrt(self.dt), levels.shape)

    def moments(self, params: Array) -> tuple[Array, Array]:
        """Each step's mean and standard deviation, at each of these points, for one sample."""
        zero = np.zeros((len(params), self.levels.shape[1]))
        mean = self.drift.at(params, self.levels) * self.dt
        return mean + zero, self.diffusion.at(params, self.levels) * np.sqrt(self.dt) + zero

    def keep_only(self, kept: Array) -> None:
        """Leave the other steps out. They borrow the first level, at which all is finite."""
        self.levels = np.where(kept, self.levels, self.levels[:, :1])
        self.weights = kept.astype(float)

    def standardized(self, params: Array, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        levels = self.levels[rows]
        spread = self._spread(params, levels)
        return (self.changes[rows] - self.drift.at(params, levels) * self.dt) / spread, spread

    def _mean_loss(self, params: Array, rows: Array | slice = slice(None)) -> Array:
        errors, spread = self.standardized(params, rows)
        return (self.weights[rows] * (errors**2 / 2 + np.log(abs(spread)))).mean(axis=1)

    def ratio(self, point: Array, fits: Array) -> Array:
        """Each sample's likelihood ratio of one point, against its own estimate in `fits`."""
        return 2 * self.levels.shape[1] * (self._mean_loss(point[None]) - self._mean_loss(fits))

    def loss(self, params: Array, rows: Array | slice = slice(None)) -> Array:
        """The mean negative log-likelihood, less a constant; infinite outside the limits."""
        values = self._mean_loss(params, rows)
        allowed = ((params > self.limits[0]) & (params < self.limits[1])).all(axis=1)
        return np.where(allowed & np.isfinite(values), values, np.inf)

    def _slopes(
        self, coefficient: Coefficient, params: Array, levels: Array, scale: Array
    ) -> Array:
        """In each parameter that it uses, and times `scale`: (samples, those parameters, n)."""
        slopes = np.empty((len(params), len(coefficient.uses), levels.shape[1]))
        for j, slope in zip(coefficient.uses, slopes.swapaxes(0, 1), strict=True):
            h = 1e-5 * np.maximum(abs(params[:, j : j + 1]), 1e-3 * self.units[j])
            move = h * np.eye(params.shape[1])[j]
            above, below = (coefficient.at(params + sign * move, levels) for sign in (1, -1))
            np.subtract(above, below, out=slope)
            slope /= 2 * h
            slope *= scale
        return slopes

    def derivatives(
        self, params: Array, rows: Array | slice = slice(None), *, by_step: bool = False
    ) -> tuple[Array, Array]:
        """The score, (samples, k) or `by_step` (samples, k, n), and the information."""
        levels = self.levels[rows]
        errors, spread = self.standardized(params, rows)
        scale = self.weights[rows] / spread
        scores = np.zeros((*params.shape, levels.shape[1] if by_step else 1))
        information = np.zeros((*params.shape, params.shape[1]))
        for coefficient, size, surprise, variance in (
            (self.drift, self.dt, errors, 1),
            (self.diffusion, np.sqrt(self.dt), errors**2 - 1, 2),
        ):
            uses = np.array(coefficient.uses, int)
            slopes = self._slopes(coefficient, params, levels, scale)
            parts = slopes * surprise[:, None] if by_step else slopes @ surprise[..., None]
            scores[:, uses] += size * parts
            products = np.einsum("sin,sjn->sij", slopes, slopes)
            information[:, uses[:, None], uses] += variance * size**2 * products
        return scores if by_step else scores[..., 0], information

    def _steps(self, params: Array, gradient: Array, information: Array) -> Array:
        """Scoring steps. A parameter that would pass its limit stops just short, and the others
        are solved for again: shortening the whole step would stall them all."""
        low, high = (0.99 * (end - params) for end in self.limits)
        steps = np.zeros_like(params)
        held = np.zeros(params.shape, bool)
        for _ in range(params.shape[1] + 1):
            rest = gradient - (information @ (steps * held)[..., None])[..., 0]
            free = np.where(held[:, None] | held[:, :, None], np.eye(params.shape[1]), information)
            wanted = np.where(held, steps, (inverse(free) @ rest[..., None])[..., 0])
            steps = np.clip(wanted, low, high)
            passing = (wanted < low) | (wanted > high)
            if not passing.any():
                break
            held |= passing
        return steps

    def maximize(self, start: Array, iterations: int = 60) -> Array:
        """By Fisher scoring with step halving; NaN for a sample whose likelihood is not finite."""
        params = np.tile(start, (len(self.levels), 1))
        with np.errstate(all="ignore"):
            losses = self.loss(params)
            active = np.flatnonzero(np.isfinite(losses))
            for _ in range(iterations):
                if not len(active):
                    break
                scores, information = self.derivatives(params[active], active)
                gradient = np.nan_to_num(scores)
                steps = self._steps(params[active], gradient, information)
                going = (steps * gradient).sum(axis=1) > 1e-12
                pending = np.arange(len(active))
                for _ in range(40):
                    rows = active[pending]
                    trial = params[rows] + steps[pending]
                    reached = self.loss(trial, rows)
                    better = reached <= losses[rows] + 1e-14
                    params[rows[better]] = trial[better]
                    losses[rows[better]] = reached[better]
                    pending = pending[~better]
                    if not len(pending):
                        break
                    steps[pending] /= 2
                going[pending] = False
                active = active[going]
        return np.where(np.isfinite(losses)[:, None], params, np.nan)

    def sandwich(self, params: Array) -> Array:
        """For one sample. The Euler model is only an approximation, so its information won't do."""
        [scores], [information] = self.derivatives(params[None], by_step=True)
        influence = inverse(information[None])[0] @ scores
        return influence @ influence.T


def inverse(information: Array) -> Array:
    """With a ridge too small to matter, unless a parameter has no effect at this point."""
    scale = np.sqrt(np.maximum(np.nan_to_num(np.einsum("nii->ni", information)), 1e-150))
    outer = scale[:, :, None] * scale[:, None, :]
    return (
        np.linalg.inv(np.nan_to_num(information / outer) + 1e-12 * np.eye(scale.shape[1])) / outer
    )
