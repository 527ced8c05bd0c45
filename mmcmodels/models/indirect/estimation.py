"""Finding the parameters whose simulated auxiliary statistics are nearest the data's."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.arguments import listing
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.types import Array
from mmcmodels.engine.search.objective import halton
from mmcmodels.models.indirect.auxiliary_moments import (
    AuxiliaryMoments,
    Slopes,
    finite_rows,
    least_draws,
    spreads,
)
from mmcmodels.models.indirect.matching import MatchingCriterion, covariance
from mmcmodels.models.indirect.simulator import Simulator

SLOPE_ROWS = 16
_SCREENING_ROWS = 24
_STARTS = 3
_FLAT = 1e-7  # standard deviations by which a long step moves the statistics


class NullSet:
    """The parameters that meet a restriction and their bounds, by the values of the free ones."""

    def __init__(self, simulator: Simulator, restriction: Restriction) -> None:
        self.restriction = restriction
        self.free, self.offset, self.basis = restriction.solved
        self.columns = simulator.names.get_indexer(self.free)
        self.limits = simulator.limits
        self.has_ties = np.count_nonzero(self.basis) > len(self.free)
        self._box = simulator.box(self.free) if self.free else None
        self._centre = self._deepest_point() if self.has_ties else None

    def _deepest_point(self) -> Array:
        low, high = self.limits
        moving = self.basis.any(axis=1)
        rows = (self.basis / (high - low)[:, None])[moving]
        share = ((self.offset - low) / (high - low))[moving]
        # The last variable is the least distance to a limit, as a share of the range.
        found = optimize.linprog(
            np.append(np.zeros(len(self.free)), -1.0),
            np.column_stack([np.vstack([rows, -rows]), np.ones(2 * len(rows))]),
            np.append(1 - share, share),
            bounds=(None, None),
        )
        if found.x[-1] < -1e-9:
            raise NotAvailableError(
                f"No parameter values within nuisance_bounds meet {self.restriction}."
            )
        return found.x[:-1]

    def params(self, values: Array) -> Array:
        return np.clip(self.offset + self.basis @ values, *self.limits)

    def inside(self, values: Array) -> Array:
        """Pulled toward the centre, until the parameters that are tied to these are in range."""
        if self._centre is None:
            return values
        centre = self.params(self._centre)
        change = self.basis @ (values - self._centre)
        room = np.where(change > 0, self.limits[1], self.limits[0]) - centre
        share = (room[change != 0] / change[change != 0]).min(initial=np.inf)
        return values if share > 1 else self._centre + (1 - 1e-9) * share * (values - self._centre)

    def slopes(self, moments: AuxiliaryMoments) -> Slopes:
        return moments.slopes(self.basis)

    def design(self) -> list[Array]:
        """Values spread over the set, the first in its middle."""
        if self._box is None:
            return [np.empty(0)]
        count = len(self.free)
        units = [np.full(count, 0.5), *halton(min(6 * 2**count, 40 * count), count)]
        return [self.inside(self._box.from_unit(unit)) for unit in units]


@dataclass(frozen=True)
class Found:
    """`weights` is the root of the weighting matrix; `distance` is under the optimal one."""

    params: Array
    weights: Array
    distance: float


class Matcher:
    """Matches the mean over `paths`. The weighting comes from the samples of `noise`."""

    def __init__(self, simulator: Simulator, null: NullSet, paths: Array, noise: Array) -> None:
        self.simulator = simulator
        self.null = null
        self.paths = paths
        self.noise = noise

    def _binding(self, values: Array) -> Array:
        simulated = finite_rows(self.simulator.at(self.null.params(values), self.paths))
        mean = simulated.mean(axis=0) if len(simulated) else np.inf
        # A wall, and not a NaN, turns the optimizer back from where no sample exists.
        return np.clip(np.broadcast_to(mean, self.simulator.target.shape), -1e30, 1e30)

    def _surprise(self, values: Array) -> float:
        """A rough negative log-likelihood: a distance alone would favour the noisiest points."""
        params = self.null.params(values)
        simulated = finite_rows(self.simulator.at(params, self.noise[:_SCREENING_ROWS]))
        if len(simulated) < _SCREENING_ROWS / 2:
            return np.inf
        with np.errstate(all="ignore"):
            scale = spreads(simulated)
            gaps = (self.simulator.target - simulated.mean(axis=0)) / scale
            surprise = float(gaps @ gaps / 2 + np.log(scale).sum())
        return surprise if np.isfinite(surprise) else np.inf

    def starts(self) -> list[Array]:
        """The most promising values of a design; none if no finite sample comes from any."""
        design = self.null.design()
        surprises = np.array([self._surprise(values) for values in design])
        return [design[i] for i in np.argsort(surprises)[:_STARTS] if surprises[i] < np.inf]

    def moments(self, values: Array) -> AuxiliaryMoments:
        return AuxiliaryMoments(self.simulator, self.null.params(values), self.noise, SLOPE_ROWS)

    def _criterion(self, values: Array, moments: AuxiliaryMoments) -> MatchingCriterion:
        columns = self.null.columns
        units = self.null.slopes(moments).steps[columns]
        limits = self.null.limits[:, columns]
        return MatchingCriterion(self._binding, self.simulator.target, values, units, limits)

    def _has_jumps(self, values: Array, moments: AuxiliaryMoments) -> bool:
        """Whether a statistic that moves over a long step stays put over a short one."""
        criterion = self._criterion(values, moments)
        here = criterion.gaps(criterion.start)
        moves = moments.root @ self.null.slopes(moments).matrix @ self.null.basis * criterion.units
        for axis, move in zip(np.eye(len(values)), moves.T, strict=True):
            stays = criterion.gaps(criterion.start + 1e-7 * axis) == here
            if (stays & (abs(move) > 1e-3 * moments.spreads)).any():
                return True
        return False

    def _descend(
        self,
        values: Array,
        moments: AuxiliaryMoments,
        weights: Array,
        tolerance: float,
        has_jumps: bool,
    ) -> tuple[float, Array]:
        criterion = self._criterion(values, moments)
        with np.errstate(all="ignore"):  # a parameter may have no effect here
            fit = criterion.minimize(
                weights, criterion.start, tolerance=tolerance, has_jumps=has_jumps
            )
        return 2 * float(fit.cost), self.null.inside(criterion.params(fit.x))

    def match(self, starts: list[Array], root: Array | None = None, enough: float = 1e-3) -> Found:
        """From each start with rough weights, until one ends within a distance of `enough`. Then
        twice with the optimal weights at the last point, and last with `root`, if it is given."""
        values = starts[0]
        moments = self.moments(values)
        has_jumps = self._has_jumps(values, moments)
        weights = np.diag(1 / moments.spreads)
        ends = []
        for start in starts:
            ends.append(self._descend(start, moments, weights, 1e-2, has_jumps))
            if ends[-1][0] < enough:
                break
        distance, values = min(ends, key=lambda end: end[0])
        for tolerance in (1e-2, 1e-6):
            if (here := self.moments(values)).is_possible:
                moments = here
            weights = moments.whitener
            distance, values = self._descend(values, moments, weights, tolerance, has_jumps)
        if root is not None:
            weights = root / np.linalg.norm(root * moments.spreads)
            _, values = self._descend(values, moments, weights, 1e-10, has_jumps)
        return Found(self.null.params(values), weights, distance)


def _are_constant(simulator: Simulator, params: Array, noise: Array) -> Array:
    """Exactly, or but for rounding errors, which a slight change of the samples draws anew."""
    samples = simulator.samples(params, noise)
    samples = samples[np.isfinite(simulator.of_samples(samples)).all(axis=1)]
    values = simulator.of_samples(samples)
    spread = values.std(axis=0)
    jitter = (simulator.of_samples(samples * (1 + 1e-9)) - values).std(axis=0)
    is_rounding = (spread < 1e-13 * abs(samples).max()) & (jitter > spread / 10)
    return is_rounding | (spread <= 1e-12 * abs(values).max(axis=0))


def check_statistics(simulator: Simulator, moments: AuxiliaryMoments, noise: Array) -> None:
    """Refuse auxiliary statistics that never vary, or that repeat one another."""
    constant = _are_constant(simulator, moments.params, noise[: least_draws(simulator)])
    where = f"in samples simulated at {simulator.describe(moments.params)}"
    if constant.any():
        raise MMCError(
            f"{simulator.kind}.auxiliary never varies in {listing(simulator.labelled(constant))}, "
            f"{where}. Check that simulate uses its noise and auxiliary its samples, or drop "
            "the statistic."
        )
    sizes, directions = np.linalg.eigh(moments.correlation)
    if sizes[0] < 2e-10:
        repeated = simulator.labelled(abs(directions[:, 0]) > 1e-3)
        raise MMCError(
            f"{simulator.kind}.auxiliary is collinear in {listing(repeated)}, {where}. Drop one."
        )


def estimate_cov(moments: AuxiliaryMoments, weights: Array, n_paths: int) -> Array:
    """NaN for the parameters that can move, alone or together, and leave the statistics be."""
    slopes = moments.slopes()
    steps = slopes.steps
    moves = slopes.matrix * steps
    _, sizes, directions = np.linalg.svd(moves, full_matrices=False)
    is_flat = sizes < _FLAT
    kept = directions[~is_flat].T
    on_whitened = weights @ moments.root
    influence = steps[:, None] * kept @ np.linalg.pinv(on_whitened @ moves @ kept) @ on_whitened
    cov = covariance(influence, np.eye(len(moves)), n_paths)
    lost = (abs(directions[is_flat]) > 1e-3).any(axis=0)
    cov[lost] = np.nan
    cov[:, lost] = np.nan
    return cov


def null_cov(null: NullSet, moments: AuxiliaryMoments) -> Array:
    """Of the estimate under the null. No standard error exceeds the width of its range."""
    information = np.eye(len(null.free))
    widths = np.ptp(null.limits, axis=0)[null.columns]
    if moments.is_possible:
        moves = null.slopes(moments).matrix @ null.basis * widths
        information += moves.T @ moves
    scaled = null.basis * widths
    return scaled @ np.linalg.inv(information) @ scaled.T
