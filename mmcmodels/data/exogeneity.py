"""Signs that a regressor is not strictly exogenous, which every exact test assumes.

Either it was computed from the outcome's past, which shows as a relation with no noise, or it
reacts to the outcome's shocks, which takes a test. Neither changes a p-value: a finding only
withdraws the claim "exact". Rows are in time order, and missing values stay in place.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from mmcmodels.core.linalg import residuals, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.data.own_outcome import made_from_outcome
from mmcmodels.data.panels import neighbouring_rows

_ROWS = 600  # only the last ones are read, which bounds the cost
_LONGEST_LAG = 400
_LONGEST_WINDOW = 24
_FEWEST_PAIRS = 6
_MANY_VALUES = 5  # fewer make a dummy or a code, which can match the outcome by chance
_FEW_BENDS = 8
_MANY_IN_A_PANEL = 15  # values
_SAME_RANKS = 1e-4  # short of a rank correlation of one, which allows for rounding
_FALSE_ALARMS = 2e-4  # the level of the test of feedback, over all regressors together
_WEAK = 0.3  # a smaller correlation also comes from clusters, or from dynamics left out here

OWN_LAGS = "ARTrend handles a series' own lags through order=."
_TOGETHER = (
    "Model the two together in a vector autoregression, as VAR.from_formula('y + x ~ 1', data) "
    "does: it takes the lags of x itself, and its test allows for the feedback."
)


@dataclass(frozen=True)
class Finding:
    """What a regressor is, in words, and what to do about it."""

    column: str
    why: str = "a lag of the explained variable"
    advice: str = OWN_LAGS


def find_lag(
    endog: pd.DataFrame,
    exog: pd.DataFrame,
    lags: Iterable[int] | None = None,
    *,
    owner: Array | None = None,
    overlap: int = 0,
) -> Finding | None:
    """The first regressor that is made from an explained variable, or depends on its past.

    With `lags`, only copies at those lags are looked for. In a system, `owner` gives each
    regressor's equation, which leaves more rows to the test of feedback. An outcome that shares
    shocks with its `overlap` predecessors may hold news of so many periods ahead.
    """
    outcomes = endog.to_numpy(float)
    if lags is None and (made := made_from_outcome(outcomes, exog.to_numpy(float))):
        column, why = made
        return Finding(str(exog.columns[column]), why, "Drop it, or make it from another sample.")
    end = len(outcomes) - int(np.argmax(np.isfinite(outcomes).any(axis=1)[::-1]))
    recent = slice(max(end - _ROWS, 0), end)
    regressors = exog.iloc[recent].to_numpy(float)
    y = _tidy(outcomes[recent])
    x = _tidy(regressors)
    varies = np.fmax.reduce(x, initial=-np.inf) > np.fmin.reduce(x, initial=np.inf)
    if not varies.any() or len(y) < _FEWEST_PAIRS:
        return None
    x = x[:, varies]
    names = [str(name) for name in exog.columns[varies]]
    if lags is not None:
        copied = _copy_at(y, x, lags)
        return None if copied is None else Finding(names[copied])
    # The lagged level of a series is as much its past as a lag of its changes is.
    candidates = np.hstack([x, _changes(x).round(13)])
    for outcome, whole in zip(y.T, outcomes.T, strict=True):
        if (found := _function_of_a_lag(outcome, candidates)) is not None:
            return Finding(names[found % len(names)])
        if (found := _sum_of_lags(outcome, candidates)) is not None:
            return Finding(names[found % len(names)], "made of lags of the explained variable")
        if (found := _values_of_other_rows(whole, recent, regressors[:, varies])) is not None:
            why = "the explained variable of other rows, as a lag within groups is"
            return Finding(names[found], why)
    for equation, outcome in enumerate(y.T):
        own = np.arange(len(names)) if owner is None else np.flatnonzero(owner[varies] == equation)
        horizons = sorted({1, overlap + 1})
        level = _FALSE_ALARMS / y.shape[1] / len(horizons)
        for horizon in horizons:
            if feedback := _feedback(outcome, x[:, own], level, horizon):
                found, correlation = feedback
                why = (
                    "moved by past errors (the residuals predict its next change, with a "
                    f"correlation of {correlation:.2f})"
                )
                return Finding(names[own[found]], why, _TOGETHER)
    return None


def find_lag_in_units(
    y: Array, exog: pd.DataFrame, units: Array, periods: Array | None
) -> Finding | None:
    """The first regressor of a panel that, or whose change, ranks as its unit's last outcome does.

    Only the first units are read. Without `periods`, each unit's rows follow one another in time.
    """
    rows = np.flatnonzero(units <= units.min() + np.ptp(units) * _ROWS / len(units))
    units = units[rows]
    in_order = pd.Series(units).groupby(units).cumcount().to_numpy()
    now, before = neighbouring_rows(in_order if periods is None else periods[rows], units)
    y = y[rows]
    x = exog.iloc[rows].to_numpy(float)
    for name, column in zip(exog.columns, x.T, strict=True):
        later = column[now]
        forms = [later, later - column[before]]
        forms += [later / column[before]] if column.min() > 0 else []
        for form in (form for form in forms if len(np.unique(form)) >= _MANY_IN_A_PANEL):
            to_past, to_present = (1 - abs(_rank_correlation(form, y[r])) for r in (before, now))
            # In a close fit, a regressor or its lag may rank as the last outcome does too.
            is_lag = to_past < min(_SAME_RANKS, to_present / 10)
            if is_lag and not any(_on_a_line(form, other) for other in x[before].T):
                return Finding(str(name), "made from the explained variable's past within units")
    return None


def _rank_correlation(a: Array, b: Array) -> float:
    return float(_correlations(*stats.rankdata([a, b], axis=1)[..., None])[0].item())


def _tidy(values: Array) -> Array:
    """Columns of order one, with NaN for whatever is not finite."""
    values = np.where(np.isfinite(values), values, np.nan)
    return values / np.fmax.reduce(abs(values), initial=1e-300)


def _changes(values: Array) -> Array:
    changes = np.full(values.shape, np.nan)
    changes[1:] = values[1:] - values[:-1]
    return changes


def _past(series: Array, count: int) -> Array:
    """Lags 1 to `count`, one a column."""
    padded = np.concatenate([np.full(count, np.nan), series])
    return padded[np.arange(count, len(padded))[:, None] - np.arange(1, count + 1)]


def _paired(later: Array, earlier: Array, lag: int) -> tuple[Array, Array]:
    later = later[lag:]
    earlier = earlier[: len(earlier) - lag]
    both = np.isfinite(later + earlier)
    return later[both], earlier[both]


def _on_a_line(x: Array, y: Array) -> bool:
    if len(x) < _FEWEST_PAIRS:
        return False
    x = x - x.mean()
    y = y - y.mean()
    return bool(min(x @ x, y @ y) > 1e-22 and (x @ y) ** 2 > (1 - 1e-9) * (x @ x) * (y @ y))


def _copy_at(y: Array, x: Array, lags: Iterable[int]) -> int | None:
    candidates = np.hstack([x, _changes(x)])
    for lag in (lag for lag in lags if lag < len(y)):
        past = y[: len(y) - lag]
        close = abs(_correlations(past, candidates[lag:])[0]) > 0.99
        for outcome, column in np.argwhere(close):
            if _on_a_line(*_paired(candidates[:, column], y[:, outcome], lag)):
                return int(column) % x.shape[1]
    return None


def _correlations(left: Array, right: Array) -> tuple[Array, Array]:
    """Of each left column with each right one, over the rows that both have, and their number."""

    def powers(values: Array) -> tuple[Array, Array, Array]:
        present = np.isfinite(values)
        filled = np.where(present, values, 0.0)
        filled -= present * (filled.sum(axis=0) / np.maximum(present.sum(axis=0), 1))
        return present.astype(float), filled, filled * filled

    (has_a, a, aa) = powers(left)
    (has_b, b, bb) = powers(right)
    count = np.maximum(has_a.T @ has_b, 1)
    sum_a = a.T @ has_b
    sum_b = has_a.T @ b
    spreads = (aa.T @ has_b - sum_a**2 / count) * (has_a.T @ bb - sum_b**2 / count)
    return (a.T @ b - sum_a * sum_b / count) / np.sqrt(np.maximum(spreads, 1e-40)), count


def _is_known_in_advance(x: Array, regressors: Array, lag: int) -> bool:
    """Whether it is a season, a trend or a lag of a regressor.

    Those match the outcome's past only because the outcome follows the regressors closely.
    """
    values = x[np.isfinite(x)]
    periods = 1 + np.flatnonzero(abs(values[1 : len(values) // 2 + 1] - values[0]) < 1e-9)
    if any(abs(values[period:] - values[:-period]).max() < 1e-9 for period in periods):
        return True
    return any(_on_a_line(*_paired(x, other, lag)) for other in regressors.T)


def _log_arrangements(counts: Array) -> float:
    return float(special.gammaln(counts.sum() + 1) - special.gammaln(counts + 1).sum())


def _is_monotone_function(x: Array, y: Array, tries: int) -> bool:
    """Whether x is y itself, rounded, logged or the like, beyond what so many tries could find."""
    steps = np.diff(x[np.argsort(y)])
    if steps.min() < -1e-12 and steps.max() > 1e-12:
        return False
    if len(np.unique(x)) >= _MANY_VALUES:
        forms_x, forms_y = ([v, np.log(v)] if v.min() > 0 else [v] for v in (x, y))
        if any(_on_a_line(a, b) for a in forms_x for b in forms_y):
            return True
    # Any two rising series are in the same order, so the evidence lies in shared ups and downs.
    patterns = _log_arrangements(np.bincount(np.sign(np.diff(x)).astype(int) + 1))
    counts = np.unique(x, return_counts=True)[1]
    if len(counts) >= _MANY_VALUES:
        return bool(patterns > np.log(1e4))
    return min(patterns, _log_arrangements(counts)) > np.log(max(1e6, 1e4 * tries))


def _follows_the_calendar(x: Array) -> bool:
    """Whether it is a few steps or straight lines, as a group's dummy or a broken trend is."""
    bends = _changes(_changes(x))
    bends = bends[np.isfinite(bends)]
    return bool(np.count_nonzero(abs(bends) > 1e-12) <= min(_FEW_BENDS, len(bends) / 3))


def _sorts(x: Array, y: Array) -> bool:
    x, y = _paired(x, y, 0)
    steps = np.diff(x[np.argsort(y)])
    return bool((steps >= -1e-12).all() or (steps <= 1e-12).all())


def _function_of_a_lag(y: Array, candidates: Array) -> int | None:
    """Each column is compared with the lag whose second differences are most like its own.

    Those are free of a trend, even of the exponential one that parts a series from its log.
    """
    longest = min(len(y) - _FEWEST_PAIRS, _LONGEST_LAG)
    if longest < 1:
        return None
    past = _past(_changes(_changes(y)), longest)
    correlations, counts = _correlations(past, _changes(_changes(candidates)))
    evidence = np.arctanh(np.minimum(abs(correlations), 1 - 1e-12)) * np.sqrt(counts)
    evidence[counts < _FEWEST_PAIRS - 2] = 0
    lags = evidence.argmax(axis=0) + 1
    for column in np.flatnonzero(evidence.max(axis=0) > 3):
        x = candidates[:, column]
        lag = lags[column]
        if _follows_the_calendar(candidates[:, column % (candidates.shape[1] // 2)]):
            continue
        is_function = _is_monotone_function(*_paired(x, y, lag), evidence.size)
        # A treatment with a large effect sorts the outcome itself, and only so its past.
        is_cause = len(np.unique(x[np.isfinite(x)])) < _MANY_VALUES and _sorts(x, y)
        if is_function and not is_cause and not _is_known_in_advance(x, candidates, lag):
            return int(column)
    return None


def _leftovers(targets: Array, controls: Array) -> tuple[Array, Array, int]:
    """Residuals on the controls and a constant, one target a row, with the share of its variation
    that each keeps and the degrees of freedom. Rows with a missing value are left out."""
    complete = np.isfinite(targets.sum(axis=1) + controls.sum(axis=1))
    rows = int(complete.sum())
    if rows < _FEWEST_PAIRS:
        return np.empty((targets.shape[1], 0)), np.ones(targets.shape[1]), 0
    targets = targets[complete]
    controls = controls[complete]
    targets = targets - targets.sum(axis=0) / rows
    controls = controls - controls.sum(axis=0) / rows
    basis, triangle, _ = linalg.qr(controls, mode="economic", pivoting=True, check_finite=False)
    rank = int(np.count_nonzero(abs(triangle.diagonal()) > 1e-11))
    left = residuals(targets.T, basis[:, :rank])
    totals = sum_squares(targets.T)
    shares = np.where(totals > 1e-22, sum_squares(left) / np.maximum(totals, 1e-22), np.nan)
    return left, shares, rows - rank - 1


def _sum_of_lags(y: Array, candidates: Array) -> int | None:
    """A column that the last lags fit perfectly, as they do a rolling mean."""
    window = min((np.isfinite(y + candidates.sum(axis=1)).sum() - 4) // 2, _LONGEST_WINDOW)
    # The lags of a sorted 0/1 outcome are steps, which fit any column that is mostly zero.
    if window < 2 or np.count_nonzero(np.diff(y[np.isfinite(y)])) < _MANY_VALUES:
        return None
    _, shares, df = _leftovers(candidates, _past(y, window))
    for column in np.flatnonzero((shares < 1e-12) & (df >= 3)):
        x = candidates[:, column]
        is_varied = len(np.unique(x[np.isfinite(x)])) >= _MANY_VALUES
        if is_varied and not _is_known_in_advance(x, candidates, 1):
            return int(column)
    return None


def _values_of_other_rows(y: Array, rows: slice, x: Array) -> int | None:
    """A column that holds many of the outcome's values, in whatever order the rows are."""
    values = np.unique(y[np.isfinite(y)])
    if len(values) < 10:
        return None
    # Whole numbers and prices meet by chance where they lie close together.
    gaps = np.diff(values)
    is_wide = gaps > 3.5 * gaps.min()
    lonely = values[1:-1][is_wide[1:] & is_wide[:-1]]
    if not len(lonely):
        return None
    is_copy = lonely[np.minimum(np.searchsorted(lonely, x), len(lonely) - 1)] == x
    is_copy &= x != y[rows, None]
    needed = max(8, 0.3 * len(x))
    for column in np.flatnonzero(is_copy.sum(axis=0) >= needed):
        if len(np.unique(x[is_copy[:, column], column])) >= needed:
            return int(column)
    return None


def _rank_score(a: Array, b: Array, df: int) -> float:
    """The z ratio of a rank correlation, allowing for shared seasons, clusters and volatility."""
    a, b = stats.zscore(stats.rankdata([a, b], axis=1), axis=1)
    rows = len(a)
    correlation = float(np.clip(a @ b / rows, -0.9999, 0.9999))
    lags = slice(rows, rows + max(rows // 4, rows - 30))  # Bartlett's formula
    serial = np.correlate(a, a, "full")[lags] @ np.correlate(b, b, "full")[lags]
    volatility = np.mean((a * (b - correlation * a)) ** 2) / (1 - correlation**2)
    variance = max(1 + 2 * serial / rows**2, 1) * max(volatility, 1)
    return float(np.arctanh(correlation) * np.sqrt((df - 2) / variance))


def _is_sawtooth(y: Array) -> bool:
    """Whether long runs one way end in jumps back, as in rows sorted by y within groups."""
    steps = np.diff(y[np.isfinite(y)])
    fewer, more = sorted([steps[steps > 0], -steps[steps < 0]], key=len)
    return bool(len(fewer) < 0.15 * len(more) and fewer.sum() > 0.4 * more.sum())


def _feedback(y: Array, x: Array, level: float, horizon: int) -> tuple[int, float] | None:
    """A column that the outcome's shocks move, and its correlation with them."""
    times = np.arange(len(y))[:, None]
    trend = times / len(y)
    if _granger(y, x, trend, level, horizon) is None or _is_sawtooth(y):
        return None
    # Any series with seasons predicts any other, so a finding must survive seasonal dummies.
    period = max(period for period in (1, 4, 12) if 6 * period <= len(y))
    calendar = np.hstack([trend, times % period == np.arange(1, period)])
    return _granger(y, x, calendar, level, horizon)


def _granger(
    y: Array, x: Array, calendar: Array, level: float, horizon: int
) -> tuple[int, float] | None:
    """Granger's test that the outcome's shock does not predict the regressors at this horizon.

    The shock is what the regressors, their lags, the calendar and two lags of the outcome leave
    of it, so that one test serves static and dynamic models.
    """
    is_varied = (np.diff(np.sort(x, axis=0), axis=0) > 0).sum(axis=0) >= _MANY_VALUES - 1
    varied = np.flatnonzero(is_varied)
    if not len(varied) or len(y) < x.shape[1] + 11 + horizon:
        return None
    now = np.arange(2, len(y) - horizon)
    later = now + horizon
    controls = [calendar[later], y[now - 1], y[now - 2], x[now], x[now - 1][:, varied]]
    if horizon > 1:  # so that what is left of the regressor is one period's news
        controls += [x[later - 1][:, varied], x[later - 2][:, varied]]
    targets = np.column_stack([y[now], x[later][:, varied]])
    left, shares, df = _leftovers(targets, np.column_stack(controls))
    if df < 6 or not shares[0] > 1e-18:
        return None
    shock = left[0]
    moves = left[1:]
    correlations = moves @ shock / np.sqrt(np.maximum(sum_squares(moves) * (shock @ shock), 1e-300))
    critical = -special.ndtri(level / 2 / len(varied))
    least = max(np.tanh(critical / np.sqrt(df - 2)), _WEAK)
    for j in np.flatnonzero((abs(correlations) > least) & (shares[1:] > 1e-12)):
        # One outlier in each series can make a correlation, so the ranks must agree.
        if np.sign(correlations[j]) * _rank_score(shock, moves[j], df) > 0.8 * critical:
            return int(varied[j]), float(correlations[j])
    return None
