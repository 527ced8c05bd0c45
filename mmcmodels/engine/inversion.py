"""Confidence sets: the values that a test, run with the same noise each time, does not reject."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Interval
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.results import MCResult
from mmcmodels.engine.run import Settings, run_mmc
from mmcmodels.engine.workers import Progress

_STEPS = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 30, 100, 1e3, 1e4, 1e6)  # in standard errors
_ENOUGH_REJECTIONS = 5
TOLERANCE = 1e-3  # of a standard error, for an end that takes simulations to find


@dataclass(frozen=True)
class Scan:
    """Where a confidence set is sought: outward from `center` in steps of `scale`, within
    `limits`, and at any `extra` values, which serve to find distant pieces."""

    center: float
    scale: float
    limits: Interval = (-np.inf, np.inf)
    extra: Iterable[float] = ()
    assumptions: tuple[str, ...] = ()


class Inversion:
    """Finds the values whose p-value is above alpha, and remembers all that it tested.

    An end is taken to be infinite if the test accepts a million standard errors out.
    """

    def __init__(
        self, pvalue: Callable[[float], float], scan: Scan, alpha: float, progress: Progress
    ) -> None:
        self._pvalue, self.scan, self.alpha, self._progress = pvalue, scan, alpha, progress
        self.tested: dict[float, float] = {}
        low, high = scan.limits
        # A limit itself may be out of the model, as a variance of zero is.
        inset = 1e-7 * min(scan.scale, high - low)
        self._range = (low + inset, high - inset)

    def pvalue(self, value: float) -> float:
        value = float(np.clip(value, *self._range))
        if value not in self.tested:
            self.tested[value] = self._pvalue(value)
            self._progress.advance()
        return self.tested[value]

    def _explore(self) -> None:
        scan = self.scan
        self.pvalue(scan.center)
        for sign in (-1, 1):
            rejections = 0
            for step in _STEPS:
                try:
                    accepted = self.pvalue(scan.center + sign * step * scan.scale) > self.alpha
                except MMCError:
                    if not rejections:
                        raise
                    break  # beyond a rejected value, the model can no longer be computed
                rejections = 0 if accepted else rejections + 1
                if rejections >= _ENOUGH_REJECTIONS and step >= 5:
                    break
        for value in scan.extra:
            self.pvalue(value)
        for outermost in (min, max):  # an extra value may have found a piece further out
            while self.tested[end := outermost(self.tested)] > self.alpha:
                if end in self._range or abs(end - scan.center) >= 0.99 * _STEPS[-1] * scan.scale:
                    break
                self.pvalue(scan.center + 2 * (end - scan.center))

    def refine_peaks(self) -> None:
        """Look closer at the highest local maxima: a narrow piece may hide between two values."""
        values, pvalues = self.curve().to_numpy().T
        inner = pvalues[1:-1]
        peaks = 1 + np.flatnonzero((inner > pvalues[:-2]) & (inner >= pvalues[2:]))
        for i in peaks[np.argsort(-pvalues[peaks])][:4]:
            low, width = values[i - 1], values[i + 1] - values[i - 1]
            optimize.minimize_scalar(
                lambda t, low=low, width=width: -self.pvalue(low + t * width),
                bounds=(0, 1),
                method="bounded",
                options={"xatol": 1e-5},
            )

    def _edge(self, accepted: float, rejected: float, tolerance: float) -> float:
        """The rejected end of a tight bracket, so that the set is never too small."""
        while abs(rejected - accepted) > tolerance * max(
            self.scan.scale, abs(accepted - self.scan.center) / 10
        ):
            middle = (accepted + rejected) / 2
            if middle in (accepted, rejected):
                break
            if self.pvalue(middle) > self.alpha:
                accepted = middle
            else:
                rejected = middle
        return rejected

    def intervals(self, tolerance: float, smooth: bool = False) -> list[Interval]:
        self._explore()
        if smooth or max(self.tested.values()) <= self.alpha:
            self.refine_peaks()
        values = sorted(self.tested)
        accepted = np.array([False, *(self.tested[v] > self.alpha for v in values), False])
        ends = []
        for i in np.flatnonzero(np.diff(accepted)):
            if i in (0, len(values)):
                ends.append(float(self.scan.limits[bool(i)]))
            else:
                pair = (values[i - 1], values[i]) if accepted[i] else (values[i], values[i - 1])
                ends.append(self._edge(*pair, tolerance))
        return list(zip(ends[::2], ends[1::2], strict=True))

    def curve(self) -> pd.DataFrame:
        return pd.DataFrame(sorted(self.tested.items()), columns=["value", "pvalue"])


class OneLawInversion:
    """Inverts an MMC test whose simulated statistics do not depend on the value tested.

    Each search leaves a null distribution that serves every value. So invert against those in
    hand, search outside the ends, and repeat until each end has a rejected value next to it.
    """

    def __init__(
        self,
        experiment_at: Callable[[float], Experiment],
        settings: Settings,
        nuisance: Any,
        scan: Scan,
        alpha: float,
    ) -> None:
        self._experiment_at, self._settings, self._nuisance = experiment_at, settings, nuisance
        self._scan, self._alpha = scan, alpha
        experiment = experiment_at(scan.center)
        self._ranker = settings.ranker(experiment, keep=False)
        self._is_pivotal = experiment.space is None
        self._first = run_mmc(
            experiment, dataclasses.replace(settings, stop_above=1e-300), nuisance
        )
        self._laws = {0: self._first.null_distribution}  # and the widest for each side, -1 and 1
        self._statistics: dict[float, float] = {}
        self.results: list[MCResult] = [self._first] * self._is_pivotal

    def _statistic(self, value: float) -> float:
        if value not in self._statistics:
            observed = self._experiment_at(value).observed(self._first.nuisance)
            self._statistics[value] = float(observed)
        return self._statistics[value]

    def _under(self, value: float, law: Array) -> float:
        return self._ranker.rank({}, self._statistic(value), law).pvalue

    def _pvalue(self, value: float) -> float:
        return max(self._under(value, law) for law in self._laws.values())

    def _invert(self, progress: Progress) -> tuple[list[Interval], Inversion]:
        inversion = Inversion(self._pvalue, self._scan, self._alpha, progress)
        return inversion.intervals(1e-7), inversion

    def _widen(self, side: int, progress: Progress) -> None:
        """Bracket an end between what the laws in hand accept and what a search rejects."""
        scan, lead, rejected = self._scan, 0.1, None
        while True:
            intervals, _ = self._invert(progress)
            end = intervals[-(side > 0)][side > 0] if intervals else np.nan
            if end not in self._statistics:  # no end, or a limit
                return
            if rejected is None or side * (rejected - end) <= 0:
                limit = scan.limits[side > 0]
                probe = end + side * min(lead * scan.scale, abs(limit - end) / 2)
                lead, rejected = 2 * lead, None
            elif abs(rejected - end) > TOLERANCE * scan.scale:
                probe = (end + rejected) / 2
            else:
                break
            result = run_mmc(self._experiment_at(probe), self._settings, self._nuisance)
            if self._under(end, result.null_distribution) > self._alpha:
                self._laws[side] = result.null_distribution
            elif result.pvalue > self._alpha:  # only rounding can make the two disagree
                return
            if result.pvalue <= self._alpha:
                rejected = probe
                self.results.append(result)
        # Move the law over what is left of the bracket, so that the set is never too small.
        fold: Any = abs if self._ranker.alternative == "absolute" else np.positive
        shift = fold(self._statistic(rejected)) - fold(self._statistic(end))
        inside = end - side * 1e-5 * scan.scale
        widest = max(self._laws.values(), key=lambda law: self._under(inside, law))
        self._laws[side] = fold(widest) + shift

    def run(self, progress: Progress) -> tuple[list[Interval], pd.DataFrame, list[MCResult]]:
        """The intervals, the p-value curve, and the tests on which the ends rest."""
        # An absolute value rejects both ends alike.
        sides = (1,) if self._ranker.alternative == "absolute" else (1, -1)
        for side in () if self._is_pivotal else sides:
            self._widen(side, progress)
        intervals, inversion = self._invert(progress)
        return intervals, inversion.curve(), self.results or [self._first]
