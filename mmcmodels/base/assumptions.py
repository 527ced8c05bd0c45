"""What the label "exact" needs of the data. Every test of every model passes through `caveats`.

A test is exact under assumptions, and the data can contradict some of them plainly:

==============================  ===============================================================
Assumption                      Contradicted by
==============================  ===============================================================
Strictly exogenous regressors   a column made from the outcome, or feedback (`data.exogeneity`)
The outcome is observed         an outcome that is another fit's residuals
Continuous or symmetric errors  an outcome with few values, or with a mass at its limit
The same effect on every unit   such an outcome, unless the effect is zero (tests by assignment)
Independent errors              rows in time whose residuals are plainly autocorrelated, with
                                the period before or with the same season a cycle before; or
                                many rows that are copies of others
MA errors of some order         residuals that are plainly correlated at the next lag
A model's own                   whatever its hook ``caveats`` finds, as overdispersed counts
==============================  ===============================================================

A finding changes no p-value. It withdraws the label, and a warning names the call to use instead.
Each check fires on under 1% of samples that meet the assumption, and silence proves nothing.
"""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats
from statsmodels.tsa.stattools import acf

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.estimate import COVARIANCE
from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.rebuilding import with_endog
from mmcmodels.base.request import Request
from mmcmodels.base.restriction import unrestricted
from mmcmodels.core.errors import quietly
from mmcmodels.core.types import Array
from mmcmodels.data.panels import neighbouring_rows
from mmcmodels.data.time.calendar import Calendar
from mmcmodels.engine.distributions import ASSIGNED, EXCHANGEABLE
from mmcmodels.engine.seeds import Stream, generator
from mmcmodels.engine.user_functions import NUMERICAL_FAILURES

_FEW_VALUES = 7
_MASS = 0.1  # of the rows
_FEWEST_AT_A_LIMIT = 5
_REPEATED = 0.2  # of the rows
_OFF_THE_GRID = 5  # gaps between the outcome's values, at most
_BEYOND_CHANCE = 3  # times the copies that ties alone would make
_FALSE_ALARMS = 1e-3  # over all equations together: for the first lag, and again for the seasons
_USUAL_SEASONS = (4, 12)  # tried where the calendar is not known
_SEASONS = {
    "half-yearly": 2,
    "quarterly": 4,
    "monthly": 12,
    "weekly": 52,
    "business-day": 5,
    "daily": 7,
    "hourly": 24,
}
_PLAIN = 0.3  # a smaller autocorrelation is left to the diagnostics
_SIMULATED = 50  # samples of a user's model, none of which may show the same sign


@dataclass(frozen=True)
class Caveat:
    """`words` stand among the result's assumptions. `warning` is empty if one has been given."""

    words: str
    warning: str = ""


def _endogenous_regressor(request: Request) -> Caveat | None:
    model = request.results.model
    column = None if request.name in model._redraws_regressors else model.endogenous_regressor
    return Caveat(f"regressor {column!r} is not strictly exogenous") if column else None


def _residual_outcome(request: Request) -> Caveat | None:
    if not request.results.model._explains_residuals:
        return None
    return Caveat(
        "the outcome is the residual of another fit, which the test does not allow for",
        "The outcome is the residual of another fit, so no test is exact, and a unit-root test "
        "rejects far too often. For cointegration, use test('no_cointegration') on an OLS "
        "fit, or a VECM's select_rank().",
    )


def _how_discrete(fit: ClassicalResults) -> str:
    model = fit.model
    names = np.atleast_1d(model.endog_names).tolist()
    for name, column in zip(names, model.endog.reshape(len(model.endog), -1).T, strict=False):
        values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if len(values) <= _FEW_VALUES and counts.sum() >= 2 * len(values) + 2:
            return f"{name!r} takes only {len(values)} values"
        for end, side in ((0, "lowest"), (-1, "highest")):
            if counts[end] >= max(_FEWEST_AT_A_LIMIT, _MASS * counts.sum()):
                return f"{name!r} is at its {side} value, {values[end]:g}, in {counts[end]} rows"
    return ""


def _leaves_only_a_constant(request: Request) -> bool:
    """Then the errors under the null are the outcomes, which may be exchangeable however few."""
    model = request.results.model
    varying = np.array(model.exog_names)[np.ptp(model.exog, axis=0) > 0]
    return all(request.restriction.fixed.get(name) == 0 for name in varying)


def _discrete_outcome(request: Request) -> Caveat | None:
    errors = request.errors
    states_its_own = request.results.model.noise_shape is None
    if states_its_own or (errors is EXCHANGEABLE and _leaves_only_a_constant(request)):
        return None
    if not (fact := _unlike_the_model(request, _how_discrete)):
        return None
    return Caveat(
        f"{fact}, so the errors can hardly be {errors.label}",
        f"{fact}, so its errors can hardly be {errors.label}, and the test is not exact. Use Logit "
        "or Probit for a 0/1 outcome, and Poisson for a count. For a treatment that was drawn at "
        "random, make an OLS model with assignment=, whose test is exact for any outcome.",
    )


def _effect_on_a_discrete_outcome(request: Request) -> Caveat | None:
    """A test by assignment needs nothing of the errors, but its null must be possible."""
    if not (fact := _unlike_the_model(request, _how_discrete)):
        return None
    return Caveat(
        f"{fact}, so no effect but zero can be the same for every unit: other values stand for "
        "average effects, which needs a large sample"
    )


def _rounding_of(y: Array) -> float:
    """The step of its grid. An imputed value, or a float's last digit, lies off that grid."""
    gaps = np.diff(np.unique(y))
    gaps = np.sort(gaps[gaps > 1e-8 * gaps.max()])
    for step in gaps[:_OFF_THE_GRID]:
        if np.mean(abs(gaps / step - np.rint(gaps / step)) < 1e-3) > 0.75:
            return float(step)
    return float(gaps[0])


def _outcomes_by_chance(fit: ClassicalResults) -> list[Array]:
    """The outcomes shuffled, and the fit plus shuffled residuals, rounded as finely as they are."""
    y = fit.model.endog
    rng = generator(0, Stream.CHECK)
    found = [rng.permutation(y)]
    with contextlib.suppress(*NUMERICAL_FAILURES):  # a model need not have residuals
        resid = np.asarray(fit.resid)
        if resid.shape == y.shape == (len(y),):
            found.append(np.round((y - resid + rng.permutation(resid) - y[0]) / _rounding_of(y)))
    return found


def _how_repeated(fit: ClassicalResults) -> str:
    """Rounding makes copies too, but about as many in outcomes that are drawn again."""
    model = fit.model
    rows = len(model.endog)
    outcomes = len(pd.DataFrame(model.endog).drop_duplicates())
    if not _FEW_VALUES < outcomes <= (1 - _REPEATED) * rows or len(model.exog) != rows:
        return ""
    copies, *expected = (
        pd.DataFrame(np.column_stack([y, model.exog])).duplicated().sum()
        for y in (model.endog, *_outcomes_by_chance(fit))
    )
    by_chance = max(expected)
    if copies - by_chance < _REPEATED * rows or copies < _BEYOND_CHANCE * by_chance:
        return ""
    return f"{copies} of the {rows} rows are copies of others"


def _repeated_rows(request: Request) -> Caveat | None:
    if request.results.model.clusters is not None:
        return None
    if not (fact := _unlike_the_model(request, _how_repeated)):
        return None
    return Caveat(
        f"{fact}, so the errors are not independent",
        f"{fact}, so the errors are not independent, and the test may reject far too often. If a "
        "merge made the copies, use data.drop_duplicates(). If they are members of a group, keep "
        "one row a group, or pass groups= to an OLS or IV model.",
    )


def _autocorrelation(
    errors: Array, neighbours: tuple[Array, Array], *, by_ranks: bool
) -> tuple[float, float]:
    """With its z ratio, which allows for unequal variances."""
    present = np.isfinite(errors)
    scores = np.zeros(len(errors))
    scores[present] = stats.rankdata(errors[present]) if by_ranks else errors[present]
    scores[present] -= scores[present].mean()
    later, before = (scores[rows] for rows in neighbours)
    products = later * before
    if not products.any():
        return 0.0, 0.0
    correlation = products.sum() / np.linalg.norm(later) / np.linalg.norm(before)
    return correlation, products.sum() / np.linalg.norm(products)


def _in_residuals(fit: ClassicalResults, lags: Sequence[int]) -> str:
    model = fit.model
    periods = model._periods
    try:
        series = np.atleast_2d(fit._errors_by_equation())
    except NUMERICAL_FAILURES:  # a model need not have residuals
        return ""
    if periods is None or series.shape[1] > len(periods):
        return ""
    readings = model._panel_units
    if readings is None:  # then the units are taken to keep their order in each period
        readings = pd.Series(periods).groupby(periods).cumcount().to_numpy()[:, None]
    critical = -special.ndtri(_FALSE_ALARMS / 2 / len(series) / readings.shape[1] / len(lags))
    # Fitting k coefficients can move the residuals' autocorrelation by about k / (n - k).
    least = _PLAIN + fit._n_fitted / max(series.size - fit._n_fitted, 1)
    last = slice(-series.shape[1], None)
    pairings = [
        (lag, units, neighbouring_rows(periods[last], units[last], lag))
        for lag, units in itertools.product(lags, readings.T)
    ]
    for (lag, units, neighbours), errors in itertools.product(pairings, series):
        # An outlier tilts the fit, and so the other residuals' ranks: values and ranks must agree.
        correlation = _autocorrelation(errors, neighbours, by_ranks=False)[0]
        if abs(correlation) <= least:
            continue
        # The ranks of a count's residuals follow its regressors, so its values are used again.
        second, ratio = _autocorrelation(errors, neighbours, by_ranks=bool(model.noise_shape))
        is_plain = abs(ratio) > critical and np.sign(correlation) * second > least
        if is_plain and not _is_ranked_by_outcome(model.endog, periods, units):
            where = f" at lag {lag}" if lag > 1 else ""
            return f"the residuals have an autocorrelation of {correlation:.2f}{where}"
    return ""


def _beyond_the_order(fit: ClassicalResults, lag: int) -> str:
    """MA errors are uncorrelated at any lag beyond their order. The variance there is Bartlett's,
    and at most that of a subsample whose rows are independent."""
    errors = fit._ma_errors()
    apart = fit._ma_order + 1
    if lag >= len(errors) / 2:
        return ""
    by_values, by_ranks = (
        acf(series, nlags=lag, fft=False) for series in (errors, stats.rankdata(errors))
    )
    variance = min(1 + 2 * np.sum(by_ranks[1:apart] ** 2), apart) / len(errors)
    least = _PLAIN + apart * fit._n_regressors / len(errors) * (by_values[lag] < 0)
    critical = max(-special.ndtri(_FALSE_ALARMS / 2) * np.sqrt(variance), least)
    if abs(by_values[lag]) > least and np.sign(by_values[lag]) * by_ranks[lag] > critical:
        return f"the residuals have an autocorrelation of {by_values[lag]:.2f} at lag {lag}"
    return ""


def _how_autocorrelated(fit: ClassicalResults, lags: Sequence[int] = (1,)) -> str:
    """A crude estimate leaves autocorrelation that the errors lack, so a better one must agree."""
    for lag in lags if fit._ma_order else ():
        if fact := _beyond_the_order(fit, lag * (fit._ma_order // lag + 1)):
            return fact
    # Newey-West leaves no innovations. For a season, the errors say enough, and need no refit.
    if fit._ma_order and (COVARIANCE in fit.estimate.details or 1 not in lags):
        return ""
    with quietly():
        fact = _in_residuals(fit, lags)
        try:
            return fact and _in_residuals(fit._closest_fit(), lags)
        except NUMERICAL_FAILURES:  # there is no better one
            return fact


def _how_seasonal(fit: ClassicalResults) -> str:
    time = fit.model.sample.time
    calendar = None if time is None else Calendar(time)
    if calendar is None or not (calendar.is_dated or calendar.years_a_step):
        return _how_autocorrelated(fit, _USUAL_SEASONS)
    season = _SEASONS.get(calendar.frequency)
    return _how_autocorrelated(fit, [season]) if season else ""


def _is_ranked_by_outcome(endog: Array, periods: Array, units: Array) -> bool:
    """Whether what passes for a unit is only the outcome's rank in its period."""
    order = np.argsort(units, kind="stable")
    steps = pd.DataFrame(endog[order]).groupby(periods[order]).diff().iloc[:, 0].dropna()
    return len(steps) > 0 and bool((steps >= 0).all() or (steps <= 0).all())


def _autocorrelated_errors(request: Request) -> Caveat | None:
    model = request.results.model
    if model.clusters is not None:
        return None
    if fact := _unlike_the_model(request, _how_autocorrelated):
        advice = request.results._if_autocorrelated
    elif fact := _unlike_the_model(request, _how_seasonal):
        advice = (
            "If the seasons differ in their means, add seasonal dummies, such as C(quarter). "
            "Otherwise use a model that reaches that lag: MARegression with that order for a "
            "regression's errors, or an ARTrend or a VAR of that order."
        )
    else:
        return None
    may_be_panel = "groups" in model.row_arguments and not request.results._ma_order
    if may_be_panel and len(set(model._periods)) < len(model.endog):
        in_a_panel = "In a panel, pass its units as groups=."
        advice = f"{advice} {in_a_panel}" if model._panel_units is None else in_a_panel
    return Caveat(
        f"{fact}, which the test does not allow for",
        f"The rows are in time, and {fact}. The test does not allow for that, and may reject far "
        f"too often. {advice}",
    )


def _simulated_fits(request: Request) -> list[ClassicalResults]:
    """Samples from the fitted model, each with the data's estimate."""
    fit = request.results
    model = fit.model
    rng = generator(0, Stream.CHECK)
    if model.noise_shape is not None and request.errors.is_known:
        noise = request.errors.draw(rng, (_SIMULATED, *model.noise_shape))
    else:
        noise = model.draw(rng, _SIMULATED)
    free = dataclasses.replace(request, restriction=unrestricted(model.param_names))
    samples = model.simulate(model.null_estimate(free)[0], noise)
    return [type(fit)(with_endog(model, sample), fit.estimate) for sample in np.asarray(samples)]


def _unlike_the_model(request: Request, describe: Callable[[ClassicalResults], str]) -> str:
    """What `describe` finds in the data, unless a user's model or errors give such samples too."""
    fit = request.results
    key = (describe.__name__, request.errors.label)
    if key not in fit._signs:
        fact = describe(fit)
        is_stated = request.errors.is_known and not request.errors.is_normal
        may_be_discrete = is_stated and describe is _how_discrete
        if fact and (may_be_discrete or overridden(fit.model, "simulate", "draw")):
            with contextlib.suppress(*NUMERICAL_FAILURES), quietly(), np.errstate(all="ignore"):
                fact = "" if any(map(describe, _simulated_fits(request))) else fact
        fit._signs[key] = fact
    return fit._signs[key]


def caveats(request: Request, *, has_nuisance: bool = False) -> list[Caveat]:
    """What keeps this test from being exact. A diagnostic is itself a test of the errors."""
    checks = [_endogenous_regressor, _residual_outcome]
    is_diagnostic = not (
        len(request.restriction) or request.name in request.results.model._not_diagnostics
    )
    if request.errors is ASSIGNED:
        may_have_an_effect = has_nuisance or request.restriction.values.any()
        checks += [_effect_on_a_discrete_outcome] if may_have_an_effect else []
    elif not is_diagnostic:
        checks += [_discrete_outcome, _repeated_rows, _autocorrelated_errors]
    return [caveat for check in checks if (caveat := check(request))]
