"""The designs on which `VECM` and Engle and Granger's test are measured."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

import mmcmodels as mmc
from tests.validation.scenario import METHODS, Scenario


@dataclass(frozen=True)
class Process:
    """Δyₜ = drift + α β′ yₜ₋₁ + gamma Δyₜ₋₁ + uₜ, from zero. Relation i is yᵢ less the last series,
    and only yᵢ corrects it, at the i-th of the `speeds`. The errors have correlations of 0.5."""

    size: int
    gamma: float = 0.0
    speeds: tuple = ()
    drift: float = 0.0
    slope: float = 1.0  # of the last series, in each relation
    late_scale: float = 1.0  # of the errors, in the last fifth of the rows
    last_loading: float = 0.0  # of the last series, on the first relation
    third_lag: float = 0.0  # of the errors, as a moving average

    def sample(self, rng, rows):
        root = np.linalg.cholesky(0.5 + 0.5 * np.eye(self.size))
        shocks = rng.standard_normal((rows, self.size)) @ root.T
        shocks[3:] += self.third_lag * shocks[:-3]
        shocks[-rows // 5 :] *= self.late_scale
        rank = len(self.speeds)
        y = np.zeros((rows + 2, self.size))
        for t, shock in enumerate(shocks, 2):
            y[t] = y[t - 1] + self.drift + self.gamma * (y[t - 1] - y[t - 2]) + shock
            gaps = y[t - 1, :rank] - self.slope * y[t - 1, -1]
            y[t, :rank] -= self.speeds * gaps
            y[t, -1] += self.last_loading * gaps[:1].sum()
        return y[2:]

    def point(self, lags):
        """The parameters that a test searches, for a constant inside the relations."""
        names = [f"y{i + 1}" for i in range(self.size)]
        point = {f"{a}_D.{b}.L1": self.gamma * (a == b) for a in names for b in names if lags}
        for i, speed in enumerate(self.speeds):
            point |= {f"{name}_ec{i + 1}": -speed * (name == names[i]) for name in names}
            others = [*names[len(self.speeds) : -1], "Intercept"]
            point |= {f"ec{i + 1}_{name}": 0.0 for name in others}
            point[f"ec{i + 1}_{names[-1]}"] = -self.slope
        return point

    def with_relation(self, speed):
        return dataclasses.replace(self, speeds=(*self.speeds, speed))


@dataclass
class Design(Scenario):
    """`near` is the effect at which power is measured."""

    near: float = 0.0


def _design(name, fit, hypothesis, nuisances, near, truth, far=None, samples=4, **options):
    far = far or 1.5 * near
    return Design(
        name, fit, hypothesis, nuisances, far, METHODS[:3], options, samples, truth, near=near
    )


def _with_speed(process, speed):
    return process.with_relation(speed) if speed else process


def _engle_granger(name, rows, lags, processes, near):
    def fit(rng, speed, process):
        y = _with_speed(process, speed).sample(rng, rows)
        return mmc.OLS(y[:, 0], np.column_stack([np.ones(rows), y[:, 1:]])).fit()

    def truth(process):
        names = [*(f"x{i}" for i in range(1, process.size)), "y"]
        return {f"{a}_D.{b}.L1": process.gamma * (a == b) for a in names for b in names}

    name = f"Engle-Granger: {name}, T = {rows}"
    return _design(
        name, fit, "no_cointegration", processes, near, truth if lags else None, lags=lags
    )


def _rank(name, rows, lags, processes, near, **options):
    rank = len(processes[0].speeds)

    def fit(rng, speed, process):
        y = _with_speed(process, speed).sample(rng, rows)
        return mmc.VECM(y, k_ar_diff=lags, coint_rank=rank).fit()

    truth = None
    if lags or rank:
        options["statistic"] = "bartlett"  # as `test` chooses
        truth = functools.partial(Process.point, lags=lags)
    name = f"Rank {rank}: {name}, T = {rows}"
    return _design(name, fit, f"rank = {rank}", processes, near, truth, **options)


def _other_slope(rng, change, process):
    return mmc.VECM(dataclasses.replace(process, slope=1 + change).sample(rng, 100)).fit()


def _given_slope(process):
    return {name: value for name, value in process.point(1).items() if name != "ec1_y2"}


def _moving_average(rng, weight, process):
    y = dataclasses.replace(process, third_lag=weight).sample(rng, 50)
    return mmc.VECM(y, k_ar_diff=0).fit()


def _both_correct(rng, loading, process):
    """The last series, which is otherwise weakly exogenous, takes up some of the gap."""
    return mmc.VECM(
        dataclasses.replace(process, last_loading=loading).sample(rng, 50), k_ar_diff=0
    ).fit()


def _given_loading(process):
    return {name: value for name, value in process.point(0).items() if name != "y2_ec1"}


def _late_rise(model, **options):
    """A variance that rises makes the errors look fat-tailed, and like ARCH errors."""

    def fit(rng, rise, process):
        y = dataclasses.replace(process, late_scale=1 + rise).sample(rng, 50)
        return model(y, **options).fit()

    return fit


def _as_a_var(process):
    [speed] = process.speeds
    return {"y1_y1.L1": 1 - speed, "y1_y2.L1": speed * process.slope, "y2_y1.L1": 0, "y2_y2.L1": 1}


_ONE_RELATION = [Process(2, speeds=(0.5,)), Process(2, speeds=(0.02,), slope=50)]
# A gamma of 1, or a slow correction towards a steep slope, gives a series a second unit root.
SCENARIOS = [
    _engle_granger("three series", 30, 0, [Process(3), Process(3, drift=1.0)], 0.78),
    _engle_granger("two series, one lag", 50, 1, [Process(2, 0.4), Process(2, 1.0)], 0.35),
    _rank("three series", 30, 0, [Process(3)], 0.9),
    _rank("three series, by the largest eigenvalue", 30, 0, [Process(3)], 0.9, statistic="maxeig"),
    _rank(
        "two series, symmetric errors",
        50,
        0,
        [Process(2), Process(2, late_scale=4)],
        0.5,
        errors="symmetric",
    ),
    _rank("two series, one lag", 50, 1, [Process(2, 0.4), Process(2, 1.0)], 0.4),
    _rank("four series, one lag", 55, 1, [Process(4, 0.4), Process(4, 1.0)], 0.82, samples=20),
    _rank(
        "three series",
        50,
        0,
        [Process(3, speeds=(0.8,)), Process(3, speeds=(0.02,), slope=50)],
        0.48,
    ),
    _design(
        "Known vector: two series, one lag, T = 100",
        _other_slope,
        "ec1_y2 = -1",
        [Process(2, 0.4, (0.5,)), Process(2, 0.4, (0.01,))],
        0.1,
        _given_slope,
        far=0.5,
    ),
    _design(
        "VECM: no autocorrelation, two series, T = 50",
        _moving_average,
        "no_autocorrelation",
        _ONE_RELATION,
        0.62,
        functools.partial(Process.point, lags=0),
        far=0.95,
    ),
    _design(
        "VECM: weak exogeneity, two series, T = 50",
        _both_correct,
        "y2_ec1 = 0",
        _ONE_RELATION,
        0.5,
        _given_loading,
        far=0.9,
    ),
    _design(
        "VECM: all diagnostics, two series, T = 50",
        _late_rise(mmc.VECM, k_ar_diff=0),
        "specification",
        _ONE_RELATION,
        1.5,
        functools.partial(Process.point, lags=0),
        far=5,
    ),
    _design(
        "VAR(1): all diagnostics, two series, T = 50",
        _late_rise(mmc.VAR),
        "specification",
        _ONE_RELATION,
        1.5,
        _as_a_var,
        far=5,
        explosive=False,
    ),
]
