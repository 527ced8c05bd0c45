"""A fitted model's confidence sets: where to look, which inversion to run, and what to claim."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from mmcmodels.base.runner import Runner
from mmcmodels.core.errors import quietly, warn
from mmcmodels.core.types import Interval, Method
from mmcmodels.engine.closed_form import invert_sign_flips
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import (
    TOLERANCE,
    Inversion,
    OneDistributionInversion,
    Scan,
    distance_beyond,
)
from mmcmodels.engine.nuisance import resolve_domain
from mmcmodels.engine.progress import Progress
from mmcmodels.engine.results import MCResult, MMCResult, level_remark
from mmcmodels.engine.run import run_mmc
from mmcmodels.engine.search.objective import NEAR, WarmStart
from mmcmodels.induced.combine import InducedResult
from mmcmodels.induced.intersection import IntersectionResult
from mmcmodels.report.outcome import weakest
from mmcmodels.report.sets import ConfidenceSet

_USUAL_VALUES = 40  # tested for one set
# In standard errors. One replication more or less moves an end by about a hundredth of one.
_TOLERANCES = {"induced": 1e-6, "mc": TOLERANCE, "mmc": 5 * TOLERANCE}
_UNCERTIFIED = 0.04  # each search then takes long, and the seed moves an end by more than this
_OUT_OF_REACH = 3  # times the largest replication at the estimate


@dataclass(frozen=True)
class _Found:
    """`tests` are those on which the set's validity rests."""

    intervals: list[Interval]
    curve: pd.DataFrame
    tests: Sequence[MCResult | InducedResult]
    has_failures: bool


def scan_of(runner: Runner, method: Method) -> Scan:
    restriction = runner.request.restriction
    [name] = restriction.sides()
    if name in restriction.names:
        scan = runner.model.scan(runner.request.results, name, method)
    else:
        scan = runner.model.scan_combination(runner.request, method)
    return dataclasses.replace(
        scan, center=float(np.clip(scan.center, *scan.inside)), extra=list(scan.extra)
    )


def _in_closed_form(runner: Runner, central: Experiment, scan: Scan, alpha: float) -> _Found:
    further = runner.at(scan.center + scan.scale).experiment()
    settings = dataclasses.replace(runner.settings, n_jobs=1)
    ranker = settings.ranker(central, keep=False)
    intervals, curve = invert_sign_flips(ranker, further, scan, alpha)
    test = run_mmc(central, settings, runner.arguments.wanted)
    return _Found(intervals, curve, [test], has_failures=False)


def _by_shortcut(
    runner: Runner, scan: Scan, alpha: float, method: Method, progress: Progress
) -> _Found | None:
    """The quick ways, if the same null distributions or the same signs serve every value."""
    experiment = runner.at(scan.center).experiment()
    if experiment._flipped_terms is not None and not runner.arguments.point:
        return _in_closed_form(runner, experiment, scan, alpha)
    is_local = method == "mc" and (experiment.space is not None or runner.arguments.point)
    if is_local or not experiment.same_null_law:
        return None
    nuisance = runner.arguments.wanted
    domain = resolve_domain(experiment, nuisance)
    if domain is not None and domain.kind not in ("whole", "given"):
        return None  # a space that follows the estimate moves with the value tested
    inversion = OneDistributionInversion(
        lambda value: runner.at(value).experiment(), runner.settings, nuisance, scan, alpha
    )
    found = _Found(*inversion.run(progress), has_failures=inversion.n_failed > 0)
    # It searches only beyond the outer ends, and so cannot vouch for a hole or an empty set.
    return found if domain is None or len(found.intervals) == 1 else None


def _has_unproved_rejection(tests: Mapping[float, MCResult | InducedResult], alpha: float) -> bool:
    rejecting = [test for test in tests.values() if test.pvalue <= alpha]
    return any(isinstance(test, MMCResult) and not test.certified for test in rejecting)


def _warm_start(
    tests: Mapping[float, MCResult | InducedResult], value: float, alpha: float
) -> WarmStart:
    """Start from the maximisers at the tested values on either side, if those were close calls."""
    below = max((v for v in tests if v < value), default=None)
    above = min((v for v in tests if v > value), default=None)
    neighbours = [tests[v] for v in (below, above) if v is not None]
    searched = [t for t in neighbours if isinstance(t, MMCResult) and len(t.visited) > 1]
    close = [test for test in searched if test.pvalue >= NEAR * alpha]
    points = tuple(test.nuisance for test in close)
    return WarmStart(alpha, points, needs_proof=not _has_unproved_rejection(tests, alpha))


def _needs_no_draws(here: Runner, central: object, alpha: float) -> bool:
    """Whether a likelihood ratio lies far beyond many draws of it at the estimate."""
    if here.settings.search != "auto" or here.settings.max_evals:
        return False
    if not isinstance(central, MMCResult) or central.space_kind != "whole":
        return False
    if len(central.nuisance) != 1 or alpha * central.nsim < 20:
        return False
    observed = here.experiment().observed(central.nuisance)
    return bool(observed > _OUT_OF_REACH * central.null_distribution.max() > 0)


def _share_to_edge(accepted: object, rejected: object, alpha: float) -> float:
    """Where between two tests a likelihood ratio, whose root is about linear, turns critical."""
    if not (isinstance(accepted, MCResult) and isinstance(rejected, MCResult)):
        return 0.5
    distributions = [accepted.null_distribution, rejected.null_distribution]
    critical = np.nanquantile(distributions, 1 - alpha, axis=1).max()
    low, high, edge = np.sqrt([accepted.statistic, rejected.statistic, critical])
    return float((edge - low) / (high - low)) if high > low else 0.5


def _value_by_value(
    runner: Runner, scan: Scan, alpha: float, method: Method, progress: Progress
) -> _Found:
    if method == "mmc":
        settings = dataclasses.replace(runner.settings, stop_above=alpha)
        runner = dataclasses.replace(runner, settings=settings)
    tests: dict[float, MCResult | InducedResult] = {}
    central = runner.at(scan.center).experiment() if method == "mmc" else None
    refits = central is not None and central._hints.refits

    def pvalue(value: float) -> float:
        here = runner.at(value)
        if refits and _needs_no_draws(here, tests.get(scan.center), alpha):
            return 1 / (runner.settings.nsim + 1)
        if method == "induced":
            tests[value] = here.induced()
        elif method == "mc":
            tests[value] = here.mc()
        else:
            tests[value] = here.mmc(_warm_start(tests, value, alpha))
        return tests[value].pvalue

    def distance(value: float) -> float:
        test = tests.get(value)
        if isinstance(test, MCResult):
            return distance_beyond(test.statistic, test.null_distribution)
        return 0.0

    inversion = Inversion(pvalue, scan, alpha, progress, distance)
    # Further out, rounding decides the ties between rearrangements.
    inversion.stops_when_far = not runner.request.errors.is_known
    inversion.is_costly = refits
    inversion.find_pieces(smooth=method == "induced")
    tolerance = _TOLERANCES[method]
    if refits:
        tolerance = _UNCERTIFIED
        inversion.aim = lambda near, far: _share_to_edge(tests.get(near), tests.get(far), alpha)
    elif _has_unproved_rejection(tests, alpha):
        tolerance = _UNCERTIFIED
        inversion.aim = inversion.share_by_normal_tail
    intervals = inversion.ends(tolerance)
    rejecting = [test for test in tests.values() if test.pvalue <= alpha]
    accepting = [test for test in tests.values() if test.pvalue > alpha]
    failures = [test.n_failed for test in accepting if isinstance(test, MCResult)]
    has_failures = any(failures) or inversion.ends_in_failures
    return _Found(intervals, inversion.curve(), rejecting or accepting, has_failures)


def _split_sample_estimate(curve: pd.DataFrame, scan: Scan) -> float:
    """The middle of the run of values with the top p-value that lies nearest the estimate."""
    peak = curve.value[curve.pvalue >= (1 - 1e-7) * curve.pvalue.max()]
    runs = (peak.index.to_series().diff() != 1).cumsum()
    middles = peak.groupby(runs).agg(lambda run: (run.min() + run.max()) / 2)
    nearest = (middles - scan.center).abs().idxmin()
    run = peak[runs == nearest]
    if run.index[0] > 0 and run.index[-1] < len(curve) - 1:
        return float(middles[nearest])
    # A run that goes on for ever has no middle.
    value = float(np.clip(scan.center, run.min(), run.max()))
    is_within_reach = abs(value - scan.center) < 1e3 * scan.scale
    return value if is_within_reach else scan.center


def _median_unbiased(runner: Runner, scan: Scan) -> float:
    """For a statistic that falls as the value rises, at the nuisance parameters' estimate."""

    def excess(value: float) -> float:
        test = runner.at(value).mc(at_estimate=True)
        return test.statistic - float(np.nanmedian(test.null_distribution))

    upward = excess(scan.center) > 0
    limit, inside = (ends[1 if upward else 0] for ends in (scan.limits, scan.inside))
    near = scan.center
    for step in 2.0 ** np.arange(40):
        far = float(np.clip(near + (step if upward else -step) * scan.scale, *scan.inside))
        if (excess(far) > 0) != upward:
            return float(optimize.brentq(excess, near, far, xtol=TOLERANCE * scan.scale))
        if far == inside:
            break
        near = far
    return float(limit)


def confidence_set(
    runner: Runner, alpha: float, method: Method, scan: Scan | None = None
) -> ConfidenceSet:
    """Invert the runner's hypothesis, a single restriction, over its right side.

    A runner whose `at` moves the left side too brings its own `scan`, and no shortcut applies.
    """
    has_fixed_left_side = scan is None
    scan = scan or scan_of(runner, method)
    [param] = runner.request.restriction.sides()
    estimator = ""
    if method == "induced":
        first = runner.at(scan.center).induced()
        # Parts that are t intervals simply intersect.
        names = [param] if has_fixed_left_side else None
        if isinstance(first, IntersectionResult) and first.family.names == names:
            common = first.conf_set(alpha)
            assert isinstance(common, ConfidenceSet)
            return common
    estimate = float(runner.request.restriction.values[0])  # the fit's own
    with Progress(runner.settings.progress, "values", _USUAL_VALUES) as progress, quietly():
        settings = dataclasses.replace(runner.settings, progress=False)
        runner = dataclasses.replace(runner, settings=settings)
        found = None
        if has_fixed_left_side and method != "induced":
            found = _by_shortcut(runner, scan, alpha, method, progress)
        found = found or _value_by_value(runner, scan, alpha, method, progress)
        if method == "induced":
            estimate = _split_sample_estimate(found.curve, scan)
        elif scan.median_unbiased:
            estimate = _median_unbiased(runner, scan)
            # Nuisance parameters are held at their estimates.
            estimator = "nearly median-unbiased" if found.tests[-1].nuisance else "median-unbiased"
    last = found.tests[-1]
    notes = []
    if isinstance(last, MCResult):
        notes.append(last._level_remark(alpha))
    elif last.nsim:
        notes.append(level_remark(alpha, last.nsim, ""))
    if found.has_failures:
        notes.append(
            "Replications failed at values in the set. Each counts as extreme, so the set may be "
            "far wider than the data warrant."
        )
    for note in filter(None, notes):
        warn(note)
    if isinstance(last, MMCResult) and last.space_kind == "two-stage":
        notes.append("Each test has two stages: it discounts parameter values that fit badly.")
    if method == "induced":
        notes += first.notes
    else:
        notes += runner.at(scan.center).experiment().notes
    if not found.intervals:
        notes.append(scan.if_empty)
    elif np.isinf(found.intervals).any():
        notes.append(scan.if_unbounded)
    return ConfidenceSet(
        param=param,
        intervals=found.intervals,
        alpha=alpha,
        method=method,
        estimate=estimate,
        estimator=estimator,
        curve=found.curve,
        validity=weakest(*(test.validity for test in found.tests)),
        assumptions=tuple(dict.fromkeys([*last.assumptions, *scan.assumptions])),
        seed=last.seed,
        notes=tuple(filter(None, notes)),
    )
