"""Confidence sets: the values that a test, run with the same noise each time, does not reject."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from mmcmodels.core.errors import AllFailedError, MMCError
from mmcmodels.core.types import Array, Interval, Point
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.nuisance import Wanted, resolve_domain
from mmcmodels.engine.progress import Progress
from mmcmodels.engine.results import MCResult
from mmcmodels.engine.run import run_mmc
from mmcmodels.engine.search.objective import WarmStart
from mmcmodels.engine.search.quadratic import begins_with_ascent
from mmcmodels.engine.settings import Settings

_STEPS = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 30, 100, 1e3, 1e4, 1e6, 1e9, 1e12)  # in scales
_NEAR = 5  # scales: a walk always goes this far
_FAR = 1e6  # scales: beyond this, a model that cannot be computed is no error
_SHORTER = 0.5 / 8.0 ** np.arange(1, 11)
_ENOUGH_REJECTIONS = 5
_USUAL_SEARCHES = 12
_CLOSE_CALLS = 2  # rejected peaks that get a closer look
_HALVINGS = 3  # of the gaps beside such a peak
_GUESSES = 4  # at an end, before bisection takes over
_TRUSTED_MARGIN = 1 / 8  # in a bracket of up to eight tolerances, a guess at an end needs no check
TOLERANCE = 1e-3  # of a standard error, for an end that takes simulations to find


@dataclass(frozen=True)
class Scan:
    """Where a confidence set is sought.

    Parameters
    ----------
    center, scale : float
        The search goes outward from `center` in steps of `scale`, usually an estimate and its
        standard error. Both are hints: the steps adapt to what the test accepts.
    limits : (low, high)
        No value outside them is tried.
    extra : iterable of float
        More values to try, which serve to find distant pieces.
    assumptions : tuple of str
        What the limits take for granted.
    median_unbiased : bool
        Whether to report as the estimate the value at which the statistic is at its median.
    if_empty, if_unbounded : str
        A sentence for the result's notes, on the likely cause of an empty or an unbounded set.

    Examples
    --------
    >>> mmc.Scan(center=0.5, scale=0.1, limits=(0, 1)).limits
    (0, 1)
    """

    center: float
    scale: float
    limits: Interval = (-np.inf, np.inf)
    extra: Iterable[float] = ()
    assumptions: tuple[str, ...] = ()
    median_unbiased: bool = False
    if_empty: str = ""
    if_unbounded: str = ""

    @property
    def inside(self) -> Interval:
        """Just within the limits, which may be out of the model, as a variance of zero is."""
        low, high = self.limits
        inset = 1e-7 * min(self.scale, high - low, max(abs(self.center - low), 1e-3 * self.scale))
        return low + inset, high - inset


class Inversion:
    """Finds the values whose p-value is above alpha, and remembers all that it tested.

    `distance` may say how far beyond all replications the statistic lay at a value tested. It
    shows the way to a set where the p-values around it are all at their least. `aim` may guess how
    far an end lies along the way from an accepted value to a rejected one.
    """

    def __init__(
        self,
        pvalue: Callable[[float], float],
        scan: Scan,
        alpha: float,
        progress: Progress,
        distance: Callable[[float], float] = lambda value: 0.0,
    ) -> None:
        self._pvalue = pvalue
        self.scan = scan
        self.alpha = alpha
        self._progress = progress
        self._distance = distance
        self.tested: dict[float, float] = {}
        self.scale = scan.scale
        self.ends_in_failures = False
        self.stops_when_far = False
        self.is_costly = False
        self.aim: Callable[[float, float], float] | None = None
        self._range = scan.inside
        self._center = self._clipped(scan.center)

    def _clipped(self, value: float) -> float:
        return float(np.clip(value, *self._range))

    def pvalue(self, value: float) -> float:
        value = self._clipped(value)
        if value not in self.tested:
            self.tested[value] = self._pvalue(value)
            self._progress.advance()
        return self.tested[value]

    def _accepts(self, value: float) -> bool:
        return self.pvalue(value) > self.alpha

    def _calibrate(self) -> None:
        """Shorten the scale, if a test that accepts the centre rejects well within one of it."""
        if not self._accepts(self._center):
            return

        def rejects_at(step: float) -> bool:
            values = (self._center + sign * step * self.scale for sign in (-1, 1))
            try:
                return not all(map(self._accepts, values))
            except MMCError:  # so long a step leaves the model
                return True

        # Far out, a test may accept again. So a scale that finds nothing is not trusted either.
        if not rejects_at(0.5) and (rejects_at(3) or rejects_at(5)):
            return
        rejecting = []
        for step in _SHORTER:
            if rejects_at(step):
                rejecting.append(step)
            elif rejecting or rejects_at(0.5):
                break
        self.scale *= min(rejecting, default=1.0)

    def _walk(self, sign: int) -> None:
        rejections = 0
        for step in _STEPS:
            try:
                accepted = self._accepts(self._center + sign * step * self.scale)
            except MMCError as error:
                if not rejections and step <= _FAR:
                    if not isinstance(error, AllFailedError):
                        raise
                    self.ends_in_failures = True  # failures count as extreme, so all is accepted
                    self.tested[self._clipped(self._center + sign * _FAR * self.scale)] = 1.0
                return  # beyond a rejected value, the model can no longer be computed
            rejections = 0 if accepted else rejections + 1
            if rejections >= _ENOUGH_REJECTIONS and step >= _NEAR:
                return
            if self.stops_when_far and step >= _FAR:
                return

    def _is_covered(self, value: float) -> bool:
        """Whether it lies on the walk's first steps, which are at most a scale apart."""
        return abs(value - self._center) <= _NEAR * self.scale

    def _explore(self) -> None:
        self._calibrate()
        self._walk(-1)
        self._walk(1)
        for value in self.scan.extra:
            if not (self.is_costly and self._is_covered(value)):
                self.pvalue(value)
        for outermost in (min, max):  # an extra value may have found a piece further out
            while self.tested[end := outermost(self.tested)] > self.alpha:
                if end in self._range or abs(end - self._center) >= 0.99 * _FAR * self.scale:
                    break
                self.pvalue(self._center + 2 * (end - self._center))

    def _promise(self, value: float) -> float:
        return self.pvalue(value) / (1 + self._distance(self._clipped(value)))

    def _peaks(self) -> list[tuple[float, float, float]]:
        """The local maxima among the values tested, highest first, each between its neighbours."""
        values = sorted(self.tested)
        heights = np.array([self._promise(value) for value in values])
        inner = heights[1:-1]
        peaks = 1 + np.flatnonzero((inner > heights[:-2]) & (inner >= heights[2:]))
        order = peaks[np.argsort(-heights[peaks])]
        return [(values[i - 1], values[i], values[i + 1]) for i in order]

    def _probe_close_calls(self) -> None:
        """A peak that is only just rejected may be the flank of a piece. Few tests will tell."""
        close = [p for p in self._peaks() if self.alpha / 2 <= self.tested[p[1]] <= self.alpha]
        for low, peak, high in close[:_CLOSE_CALLS]:
            reach = max(abs(peak - self._center), self.scale)  # a neighbour may be 10⁶ away
            low, high = max(low, peak - reach), min(high, peak + reach)
            for _ in range(_HALVINGS):
                left = (low + peak) / 2
                right = (peak + high) / 2
                brackets = [(left, peak, right), (low, left, peak), (peak, right, high)]
                low, peak, high = max(brackets, key=lambda bracket: self.pvalue(bracket[1]))
                if self._accepts(peak):
                    break

    def _refine_peaks(self, tolerance: float) -> None:
        """Look closer at the highest local maxima: a narrow piece may hide between two values."""
        for low, _, high in self._peaks()[:4]:
            optimize.minimize_scalar(
                lambda t, low=low, width=high - low: -self._promise(low + t * width),
                bounds=(0, 1),
                method="bounded",
                options={"xatol": tolerance},
            )

    def _hunt(self) -> None:
        """Every value so far is rejected: close in on where the statistic is least extreme."""
        for _ in range(12):
            values = sorted(self.tested)
            heights = np.array([self._promise(value) for value in values])
            i = int(heights.argmax())
            if max(self.tested.values()) > self.alpha or len(values) < 3:
                return
            is_narrow = values[-1] - values[0] < 0.1 * abs(self._center)
            if is_narrow and heights.min() > 0.9 * heights[i]:
                for end in (values[0], values[-1]):  # the statistic has hardly moved yet
                    self.pvalue(self._center + 30 * (end - self._center))
            elif 0 < i < len(values) - 1:
                if min(heights[i - 1], heights[i + 1]) > 0.9 * heights[i]:
                    return  # the peak is resolved
                self._refine_peaks(1e-3)
            elif heights[i] > heights[1 if i == 0 else -2]:
                self.pvalue(self._center + 30 * (values[i] - self._center))

    def _edge(self, accepted: float, rejected: float, other_end: float, tolerance: float) -> float:
        """The rejected end of a tight bracket, so that rounding errs towards a wider set."""
        guesses = _GUESSES
        while True:
            width = abs(accepted - other_end)
            unit = max(min(self.scale, width / 4), min(abs(accepted - self._center), width) / 10)
            middle = (accepted + rejected) / 2
            margin = tolerance * unit / abs(rejected - accepted)  # as a share of the bracket
            if margin >= 1 or middle in (accepted, rejected):
                return rejected
            if self.aim and guesses:
                guesses -= 1
                share = self.aim(accepted, rejected)
                if margin >= max(abs(1 - share), _TRUSTED_MARGIN):
                    return rejected
                # Just outside the end, one rejection may close the bracket.
                if share > 0:
                    share = float(np.clip(share + margin / 2, 0.9 * margin, 1 - margin / 2))
                    middle = accepted + share * (rejected - accepted)
            if self._accepts(middle):
                accepted = middle
            else:
                rejected = middle

    def share_by_normal_tail(self, accepted: float, rejected: float) -> float:
        """An `aim` from the rejected side alone, since a search that accepts stops early."""
        critical, reached = special.ndtri(np.array([self.alpha, self.tested[rejected]]) / 2)
        end = self._center + (rejected - self._center) * critical / reached
        return float((end - accepted) / (rejected - accepted))

    def intervals(self, tolerance: float) -> list[Interval]:
        self.find_pieces()
        return self.ends(tolerance)

    def find_pieces(self, smooth: bool = False) -> None:
        """Test values until each piece of the set holds one, with a rejected one on each side."""
        self._explore()
        if smooth:
            self._refine_peaks(1e-5)
        else:
            self._probe_close_calls()
        if max(self.tested.values()) <= self.alpha:
            self._hunt()
            found = max(self.tested, key=self.tested.__getitem__)
            if self._accepts(found):  # the hints were far off, so start again from here
                self.scale = max(self.scale, abs(found - self._center) / 3)
                self._center = found
                self._explore()

    def ends(self, tolerance: float) -> list[Interval]:
        """An end is infinite if the test accepts all the way out, to at least a million scales."""
        values = sorted(self.tested)
        accepted = np.array([False, *(self.tested[v] > self.alpha for v in values), False])
        pieces = []
        for first, after in np.flatnonzero(np.diff(accepted)).reshape(-1, 2):
            low, high = self.scan.limits
            if first > 0:
                low = self._edge(values[first], values[first - 1], values[after - 1], tolerance)
            if after < len(values):
                inner = min(v for v in self.tested if v > low)
                high = self._edge(values[after - 1], values[after], inner, tolerance)
            pieces.append((float(low), float(high)))
        return pieces

    def curve(self) -> pd.DataFrame:
        return pd.DataFrame(sorted(self.tested.items()), columns=["value", "pvalue"])


def distance_beyond(statistic: float, simulated: Array) -> float:
    """How far a statistic lies outside the range of its replications, in widths of that range."""
    finite = simulated[np.isfinite(simulated)]
    low = finite.min()
    high = finite.max()
    return float(max(low - statistic, statistic - high, 0) / (high - low or 1))


class OneDistributionInversion:
    """Inverts an MMC test whose simulated statistics do not depend on the value tested.

    Each search leaves a null distribution that serves every value. So invert against those in
    hand, search outside the ends, and repeat until each end has a rejected value next to it.
    """

    def __init__(
        self,
        experiment_at: Callable[[float], Experiment],
        settings: Settings,
        nuisance: Wanted | None,
        scan: Scan,
        alpha: float,
    ) -> None:
        self._experiment_at = experiment_at
        self._settings = settings
        self._nuisance = nuisance
        self._scan = scan
        self._alpha = alpha
        experiment = experiment_at(scan.center)
        self._ranker = settings.ranker(experiment, keep=False)
        self._is_pivotal = experiment.space is None
        self._first = run_mmc(
            experiment, dataclasses.replace(settings, stop_above=1e-300), nuisance
        )
        domain = resolve_domain(experiment, nuisance)
        self._ascends = (
            settings.search == "auto"
            and domain is not None
            and begins_with_ascent(experiment, domain.space)
        )
        self._maximisers: dict[int, Point] = {}
        self._distributions = {
            0: self._first.null_distribution
        }  # and the widest for each side, -1 and 1
        self.n_failed = self._first.n_failed
        self._statistics: dict[float, float] = {}
        self.results: list[MCResult] = [self._first] if self._is_pivotal else []

    def _statistic(self, value: float) -> float:
        if value not in self._statistics:
            observed = self._experiment_at(value).observed(self._first.nuisance)
            self._statistics[value] = float(observed)
        return self._statistics[value]

    def _under(self, value: float, distribution: Array) -> float:
        return self._ranker.rank({}, self._statistic(value), distribution).pvalue

    def _pvalue(self, value: float) -> float:
        return max(
            self._under(value, distribution) for distribution in self._distributions.values()
        )

    def _distance(self, value: float) -> float:
        return distance_beyond(self._statistic(value), self._distributions[0])

    def _invert(self) -> tuple[list[Interval], Inversion]:
        silent = Progress(False, "values")  # only searches take time
        inversion = Inversion(self._pvalue, self._scan, self._alpha, silent, self._distance)
        intervals = inversion.intervals(1e-7)
        self._scan = dataclasses.replace(self._scan, scale=inversion.scale)
        return intervals, inversion

    def _search(self, value: float, side: int) -> MCResult:
        warm_start = (
            WarmStart(self._alpha, tuple(self._maximisers.values())) if self._ascends else None
        )
        result = run_mmc(self._experiment_at(value), self._settings, self._nuisance, warm_start)
        self._maximisers[side] = result.nuisance
        self.n_failed += result.n_failed
        return result

    def _widen(self, side: int, progress: Progress) -> None:
        """Bracket an end between what earlier searches accept and what a new one rejects."""
        # An ascent of forms leaves a distribution that is at or near the widest, and a rejection
        # costs a proof. So it looks just beyond the end, where one rejection is enough.
        lead, growth = (0.9 * TOLERANCE, 1.0) if self._ascends else (0.1, 2.0)
        rejected = None
        while True:
            intervals, _ = self._invert()
            scan = self._scan
            if not intervals:
                return
            end = intervals[-1][1] if side > 0 else intervals[0][0]
            if end not in self._statistics:  # a limit
                return
            if rejected is None or side * (rejected - end) <= 0:
                limit = scan.limits[1] if side > 0 else scan.limits[0]
                probe = end + side * min(lead * scan.scale, abs(limit - end) / 2)
                lead = growth * lead
                rejected = None
            elif abs(rejected - end) > TOLERANCE * scan.scale:
                probe = (end + rejected) / 2
            else:
                break
            result = self._search(probe, side)
            progress.advance()
            if self._under(end, result.null_distribution) > self._alpha:
                self._distributions[side] = result.null_distribution
            elif result.pvalue > self._alpha:  # only rounding can make the two disagree
                return
            if result.pvalue <= self._alpha:
                rejected = probe
                self.results.append(result)
        # Move the distribution over the rest of the bracket, so that the set is never too small.
        fold = np.abs if self._ranker.alternative == "absolute" else np.positive
        shift = fold(self._statistic(rejected)) - fold(self._statistic(end))
        inside = end - side * 1e-5 * scan.scale
        widest = max(
            self._distributions.values(), key=lambda distribution: self._under(inside, distribution)
        )
        self._distributions[side] = fold(widest) + shift

    def run(self, progress: Progress) -> tuple[list[Interval], pd.DataFrame, list[MCResult]]:
        """The intervals, the p-value curve, and the tests on which the ends rest."""
        progress.expect(_USUAL_SEARCHES)
        for side in () if self._is_pivotal else (1, -1):
            self._widen(side, progress)
            # An absolute value rejects both ends alike, so a search beyond one serves the other.
            if self._ranker.alternative == "absolute" and self.results:
                break
        intervals, inversion = self._invert()
        return intervals, inversion.curve(), self.results or [self._first]
