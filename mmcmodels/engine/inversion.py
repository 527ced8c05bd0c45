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


def invert_with_one_law(
    experiment_at: Callable[[float], Experiment],
    settings: Settings,
    nuisance: Any,
    scan: Scan,
    alpha: float,
    progress: Progress,
) -> tuple[list[Interval], pd.DataFrame, list[MCResult]]:
    """Invert an MMC test whose simulated statistics do not depend on the value tested.

    Each search leaves a null distribution that serves every value. So invert against those in
    hand, search just outside the ends, and repeat until no search accepts a value outside.
    """
    experiment = experiment_at(scan.center)
    ranker = settings.ranker(experiment, keep=False)
    at_once = dataclasses.replace(settings, stop_above=1e-300)
    results: list[MCResult] = [run_mmc(experiment, at_once, nuisance)]
    pool: list[Array] = [results[0].null_distribution]
    observed: dict[float, float] = {}
    searched: list[float] = []

    def pooled(value: float) -> float:
        if value not in observed:
            observed[value] = float(experiment_at(value).observed(results[0].nuisance))
        return max(ranker.rank({}, observed[value], law).pvalue for law in pool)

    def widens(value: float) -> bool:
        statistic = abs(observed[value]) if ranker.alternative == "absolute" else observed[value]
        if np.isclose(statistic, searched, rtol=1e-5).any():  # the mirror image of the other end
            return False
        searched.append(statistic)
        result = run_mmc(experiment_at(value), settings, nuisance)
        if result.pvalue > alpha:
            pool.append(result.null_distribution)
            searched.clear()
        else:
            results.append(result)
        return result.pvalue > alpha

    while True:
        inversion = Inversion(pooled, scan, alpha, progress)
        intervals = inversion.intervals(1e-7)
        ends = [end for piece in intervals for end in piece if end in observed]
        if experiment.space is None or not any(map(widens, ends)):
            return intervals, inversion.curve(), results[1:] or results
