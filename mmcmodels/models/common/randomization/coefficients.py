"""From a request on a regression's coefficients to the test that rearranges its errors."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from mmcmodels.base.request import Preference, Request
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.errors import NotAvailableError, warn
from mmcmodels.core.linalg import Design, span
from mmcmodels.core.types import Array
from mmcmodels.engine.distributions import ASSIGNED, SYMMETRIC
from mmcmodels.engine.experiment import SearchHints
from mmcmodels.engine.pvalues import fit_ranks
from mmcmodels.engine.randomization import (
    NestedPermutations,
    Permutations,
    Randomization,
    SignFlips,
    randomization_for,
    require_one_size,
)
from mmcmodels.models.common.randomization import absorbed_effects, weak_designs
from mmcmodels.models.common.randomization.absorbed_effects import NullResidualBootstrap
from mmcmodels.models.common.randomization.by_cluster import ByCluster
from mmcmodels.models.common.randomization.null_errors import (
    Endogenous,
    NullErrors,
    indicators,
    is_spanned,
    places,
    without_unmoved,
)
from mmcmodels.models.common.randomization.ratio import RandomizedRatio, SplitRegression, Variance
from mmcmodels.models.common.randomization.within import WithinClusters, WithinVariation

ROBUST = ("robust", "sandwich", "by-cluster", "within")
_MANY_PARAMETERS = 15

RandomizationTest: TypeAlias = RandomizedRatio | ByCluster | WithinClusters | NullResidualBootstrap


@dataclass(frozen=True)
class Problem:
    """The test of `restriction` in the regression of ``y - endogenous @ θ`` on `design`.

    `clusters` has a label for each row. `name` is what a single restriction concerns.
    """

    design: Design
    y: Array
    restriction: Restriction
    clusters: Array | None
    name: str
    endogenous: Endogenous | None = None

    def too_many_effects(self, randomization: Randomization) -> str:
        effects = self.design.effects
        return "" if effects is None else absorbed_effects.too_many(effects, randomization)

    def with_nuisance_effects(self, randomization: Randomization) -> "Problem":
        design, restriction = absorbed_effects.with_nuisance_effects(
            self.design, self.restriction, randomization
        )
        return dataclasses.replace(self, design=design, restriction=restriction)


def prefers_two_stages(randomization: Randomization) -> bool:
    """With very few rearrangements, the first stage could rule nothing out at 5%."""
    least_fit = weak_designs.least_pvalue(randomization, None) * randomization.ways
    return least_fit / fit_ranks(int(randomization.ways) - 1) <= weak_designs.LEVEL


def require_a_centre(randomization: Randomization, whole: Array, free: Array) -> None:
    """`whole` and `free` are orthonormal bases, of all regressors and of the untested ones."""
    if not isinstance(randomization, Permutations):
        return
    ones = np.ones((len(whole), 1))
    if is_spanned(ones, whole) > is_spanned(ones, free):
        raise NotAvailableError(
            "Exchangeable errors may have any mean, so they allow no test that involves the "
            "intercept. Use errors='symmetric'."
        )
    if isinstance(randomization, NestedPermutations):
        if is_spanned(whole, span(np.hstack([free, indicators(randomization.units)]))):
            require_one_size(randomization.units)  # only swapping clusters can test these
    elif randomization.members.shape[1] > 1 and is_spanned(
        whole, span(np.hstack([free, places(randomization)]))
    ):
        raise NotAvailableError(
            "The tested regressors are the same in every cluster, as a period's effect is, so "
            "swapping clusters cannot test them. Use errors='symmetric'."
        )


def _by_cluster(problem: Problem, randomization: Randomization) -> ByCluster:
    if problem.clusters is None or not isinstance(randomization, SignFlips):
        raise NotAvailableError("statistic='by-cluster' needs groups= and errors='symmetric'.")
    labels: Sequence[object] = pd.factorize(problem.clusters, sort=True)[1].tolist()
    return ByCluster(problem.design.matrix, problem.y, problem.restriction, randomization, labels)


def _within(
    problem: Problem, randomization: Randomization, *, signed: bool, joint: bool
) -> WithinClusters:
    if problem.clusters is None or not isinstance(randomization, SignFlips):
        raise NotAvailableError("statistic='within' needs groups= and errors='symmetric'.")
    if problem.endogenous is not None:
        raise NotAvailableError(
            "statistic='within' needs a value for the coefficient of every endogenous regressor. "
            "Leave statistic out."
        )
    variation = WithinVariation(problem.design, problem.restriction, randomization.units)
    target = problem.y - problem.design.matrix @ problem.restriction.solved[1]
    experiment = WithinClusters(variation, target, signed=signed)
    restriction = problem.restriction
    if signed:
        column = problem.design.matrix @ np.linalg.pinv(restriction.matrix)[:, 0]
        weights = variation.weights[:, 0]
        estimate = restriction.values[0] + weights @ target / (weights @ column)
        experiment.notes += (
            f"The test's own estimate of {problem.name} is {estimate:.4g}. It averages the "
            "clusters' own slopes, so it can differ from the fixed-effects estimate.",
        )
    if not joint and len(restriction) == 1:
        experiment.require_agreement(variation, target)
    return experiment


def preferred_statistic(request: Request, problem: Problem) -> Preference:
    """The test within clusters, where the regressors favour it."""
    if request.errors is ASSIGNED:
        return Preference({}, "Each replication reassigns the treatment at random")
    is_open = request.statistic is None and not request.nuisance_names
    is_possible = problem.clusters is not None and problem.endogenous is None
    # Within short panels, the coefficient of a lagged outcome is badly biased (Nickell 1981).
    has_lags = request.results.model.endogenous_regressor is not None
    if has_lags or not (is_open and is_possible and request.errors is SYMMETRIC):
        return Preference()
    flips = randomization_for(SYMMETRIC, len(problem.y), problem.clusters)
    if problem.too_many_effects(flips):
        return Preference()
    problem = problem.with_nuisance_effects(flips)
    if not WithinVariation(problem.design, problem.restriction, flips.units).beats_pooled():
        return Preference()
    options = {"statistic": "within"} | ({"joint": False} if len(problem.restriction) == 1 else {})
    reason = "It uses the variation within clusters, which removes the other coefficients"
    return Preference(options, reason)


def _ratio(
    problem: Problem,
    randomization: Randomization,
    statistic: str,
    signed: bool,
    alternative: str | None,
) -> tuple[RandomizedRatio, str]:
    """The experiment, and a warning if the design leaves it no power."""
    design = problem.design
    restriction = problem.restriction
    split = design.split(restriction.matrix, restriction.values)
    require_a_centre(randomization, design.basis, split.free)
    names, offset, to_params = restriction.solved
    free = pd.DataFrame(design.matrix @ to_params, columns=names)
    y = problem.y - design.matrix @ offset
    errors = NullErrors(y, free, randomization, problem.endogenous)
    untested = split.free
    tested = split.tested
    if isinstance(randomization, SignFlips):  # fixed effects then cost nothing
        untested = errors.anchors
        tested = without_unmoved(tested, split.free, randomization)
    basis, triangle = np.linalg.qr(np.hstack([untested, tested]))
    basis *= np.sign(np.diag(triangle))
    tested = basis[:, untested.shape[1] :]
    variance = cast(Variance, statistic if statistic in ROBUST else "classical")
    regression = SplitRegression(basis, tested, design.df)
    experiment = RandomizedRatio(errors, regression, randomization, variance, signed=signed)
    experiment.statistic_moves = problem.endogenous is not None
    if prefers_two_stages(randomization) and errors.anchors.size:
        experiment.default_nuisance = "two-stage"
    # Far from the null, a peak stays at the unrestricted estimate.
    estimate = dict(zip(restriction.names, design.params(problem.y), strict=True))
    peaks = (estimate,) if problem.endogenous is None else ()
    experiment._hints = SearchHints(peaks, can_rule_out=bool(errors.anchors.size))
    # A mixture of several directions rests on few units only if all of them do.
    weights = np.sqrt(np.arange(1.0, len(restriction) + 1))
    mixture = tested @ weights / np.linalg.norm(weights)
    narrow = weak_designs.fit_by_each_unit(tested, basis, randomization)
    narrow = narrow or weak_designs.too_narrow(
        mixture, span(untested), randomization, problem.name, alternative
    )
    return experiment, narrow


def _bootstrap(
    problem: Problem, randomization: Randomization, signed: bool
) -> NullResidualBootstrap:
    y = problem.y
    if problem.endogenous is not None:
        y = y - problem.endogenous.columns.to_numpy() @ problem.endogenous.estimate
    split = problem.design.split(problem.restriction.matrix, problem.restriction.values)
    return NullResidualBootstrap(problem.design, split, y, randomization, signed=signed)


def randomization_test(
    request: Request, problem: Problem, statistic: str, *, signed: bool
) -> RandomizationTest:
    """Any statistic but those of `ROBUST` has the classical variance."""
    randomization = request.results.model._randomization(request.errors, len(problem.y))
    experiment: RandomizationTest
    flipped = randomization
    narrow = problem.too_many_effects(randomization)
    coefficients = len(problem.restriction.names)
    if not narrow:
        problem = problem.with_nuisance_effects(randomization)
    if narrow and statistic in ("by-cluster", "within"):
        raise NotAvailableError(
            f"statistic={statistic!r} is not available: the absorbed effects that are not nested "
            "in the clusters are too many. Leave statistic out."
        )
    if narrow:
        experiment = _bootstrap(problem, randomization, signed)
    elif statistic == "by-cluster":
        experiment = _by_cluster(problem, randomization)
    elif statistic == "within":
        experiment = _within(problem, randomization, signed=signed, joint=request._flag("joint"))
        flipped = experiment.flips
    else:
        experiment, narrow = _ratio(problem, randomization, statistic, signed, request.alternative)
    if experiment.space is not None and len(problem.restriction.names) > coefficients:
        experiment.space.label += ", with absorbed effects measured from their estimates"
    experiment.assumptions = (randomization.assumption,)
    if obstacle := weak_designs.too_few(flipped, request.alternative) or narrow:
        experiment.notes += (obstacle,)
        warn(obstacle)
    elif experiment.space is not None and experiment.space.dim >= _MANY_PARAMETERS:
        experiment.notes = (
            f"With {experiment.space.dim} nuisance parameters, simulation noise inflates the "
            "largest p-value. A larger nsim then adds power.",
        )
    return experiment
