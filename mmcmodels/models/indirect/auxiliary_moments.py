"""The mean, spread and slopes of the auxiliary statistics at one point, from fixed noise.

Nothing here looks at the data. A statistic built on it treats the data and the replications alike,
so an error in it can cost power, but never the level.
"""

from dataclasses import dataclass

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.models.indirect.simulator import Simulator

_RIDGE = 1e-10
_FIRST_STEP = 0.02  # of a parameter's range
_LONGEST_STEP = 0.25


def least_draws(simulator: Simulator) -> int:
    """A metric from R draws of m statistics loses about m/R of the efficiency."""
    return 50 + 15 * len(simulator.target)


def finite_rows(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)]


def spreads(values: Array) -> Array:
    """Each column's standard deviation; a tiny one where it never varies."""
    deviations = values.std(axis=0)
    least = 1e-10 * abs(values).max(axis=0)
    return np.maximum(deviations, np.where(least > 0, least, 1e-10))


@dataclass(frozen=True)
class Slopes:
    """`matrix` is the derivative of the whitened mean, with a column for each parameter.

    It is a secant over `steps`, each of which moves the mean by about one standard deviation. So
    it exists for discrete outcomes, and points the right way where the derivative is zero.
    """

    matrix: Array
    steps: Array


class AuxiliaryMoments:
    """Unless `is_possible`, the point gives hardly any finite sample, and nothing is measured.

    `is_near_impossible` says that a step taken for the slopes ended at such a point.
    """

    is_near_impossible = False

    def __init__(self, simulator: Simulator, params: Array, noise: Array, slope_rows: int) -> None:
        self.params = params
        self._simulator = simulator
        self._noise = noise[:slope_rows]
        self._secants: dict[int, tuple[Array, float]] = {}
        values = simulator.at(params, noise)
        self._values = values[:slope_rows]
        values = finite_rows(values)
        with np.errstate(all="ignore"):
            self.is_possible = len(values) > 1 and bool(np.isfinite(spreads(values)).all())
        if not self.is_possible:
            return
        self.mean = values.mean(axis=0)
        self.spreads = spreads(values)
        scaled = (values - self.mean) / self.spreads
        self.correlation = scaled.T @ scaled / len(scaled)
        np.fill_diagonal(self.correlation, 1 + _RIDGE)
        # The gap is `root @ z`, for a z whose covariance is the identity.
        self.root = self.spreads[:, None] * np.linalg.cholesky(self.correlation)
        self.whitener = np.linalg.inv(self.root / self.spreads[:, None]) / self.spreads

    def whitened(self, values: Array) -> Array:
        return (values - self.mean) @ self.whitener.T

    def _move(self, j: int, step: float) -> tuple[Array, float]:
        """How far the mean moves, and the step, cut to the limits or to where samples exist."""
        moved = self.params.copy()
        moved[j] = np.clip(moved[j] + step, *self._simulator.limits[:, j])
        if moved[j] != self.params[j]:
            with np.errstate(all="ignore"):
                changes = finite_rows(self._simulator.at(moved, self._noise) - self._values)
            if len(changes):
                shift = np.clip(self.whitener @ changes.mean(axis=0), -1e100, 1e100)
                return shift, float(moved[j] - self.params[j])
            self.is_near_impossible = True
        return np.zeros(len(self.mean)), 0.0

    def _step(self, j: int) -> float:
        low, high = self._simulator.limits[:, j]
        sign = 1 if self.params[j] - low < high - self.params[j] else -1
        longest = _LONGEST_STEP * (high - low)
        step = _FIRST_STEP * (high - low)
        for _ in range(6):
            shift, taken = self._move(j, sign * step)
            size = float(np.linalg.norm(shift)) if taken else np.inf
            step = min(step / np.clip(size, 0.1, 30), longest)
            if 0.2 < size < 5 or step == longest:
                break
        return float(step)

    def _secant(self, j: int) -> tuple[Array, float]:
        if j not in self._secants:
            was_near = self.is_near_impossible
            step = self._step(j)
            self.is_near_impossible = was_near  # trial steps may be far too long
            above, forward = self._move(j, step)
            below, backward = self._move(j, -step)
            self._secants[j] = (above - below) / (forward - backward or 1.0), step
        return self._secants[j]

    def slopes(self, along: Array | None = None) -> Slopes:
        """Each costs simulations. So those that no column of `along` needs are given as zero."""
        count = len(self.params)
        matrix = np.zeros((len(self.mean), count))
        steps = np.zeros(count)
        for j in range(count):
            if along is None or along[j].any():
                matrix[:, j], steps[j] = self._secant(j)
        return Slopes(matrix, steps)
