"""Running an experiment: at one nuisance point, or maximized over a space."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mmcmodels.core import limits
from mmcmodels.core.arguments import check_choice, check_count, check_level
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Point, Seed
from mmcmodels.engine.draws import Draws
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.nuisance import resolve_domain
from mmcmodels.engine.pvalues import ALTERNATIVES, TIES, Ranker, Ranking
from mmcmodels.engine.results import MCResult, MMCResult
from mmcmodels.engine.search.certified import DEFAULT_BOXES, CertifiedSearch
from mmcmodels.engine.search.objective import Objective, SearchOver, Sequel
from mmcmodels.engine.search.strategies import STRATEGIES, default_budget, from_user
from mmcmodels.engine.seeds import Stream, generator, resolve_seed
from mmcmodels.engine.spaces import Points
from mmcmodels.engine.workers import Progress, check_jobs
from mmcmodels.report.summary import describe_point


@dataclass
class Settings:
    """The checked arguments that every simulated test shares."""

    hypothesis: str = "the data follow the simulated law"
    nsim: int = 999
    alternative: str | None = None
    ties: str = "random"
    rng: Seed = None
    n_jobs: int = 1
    progress: bool | None = None
    search: Any = "auto"
    stop_above: float | None = None
    max_evals: int | None = None

    def __post_init__(self) -> None:
        self.nsim = check_count("nsim", self.nsim, 1, limits.NSIM)
        if self.alternative is not None:
            check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("ties", self.ties, TIES)
        self.n_jobs = check_jobs(self.n_jobs)
        if not callable(self.search):
            check_choice("search", self.search, STRATEGIES)
        if self.stop_above is not None:
            check_level(self.stop_above, "stop_above")
        if self.max_evals is not None:
            self.max_evals = check_count("max_evals", self.max_evals, 1, limits.EVALUATIONS)
        self.rng = self.seed = resolve_seed(self.rng)

    def alternative_for(self, experiment: Experiment) -> str:
        usual = "less" if experiment.components else experiment.alternative
        if self.alternative in (None, usual):
            return usual
        if experiment.components or not (experiment.signed or self.alternative == "absolute"):
            raise MMCError(
                f"alternative={self.alternative!r} does not apply to this statistic "
                f"({experiment.statistic_name}), which has no sign. A one-sided test needs a "
                "single restriction and a t ratio: see the model's statistics."
            )
        return str(self.alternative) if experiment.signed else usual

    def ranker(self, experiment: Experiment, *, keep: bool, two_stage: bool = False) -> Ranker:
        alternative = self.alternative_for(experiment)
        draws = Draws(experiment, self.nsim, self.seed, self.n_jobs, keep=keep)
        return Ranker(draws, alternative, self.ties, two_stage)


def _shared_fields(ranker: Ranker, ranking: Ranking, settings: Settings) -> dict[str, Any]:
    experiment = ranker.experiment
    usual = experiment.asymptotic(ranker.alternative)
    components = None
    asymptotic = None
    notes = list(experiment.notes)
    if experiment.components and ranking.parts:
        names = list(experiment.components)
        components = pd.DataFrame({"statistic": ranking.parts[0]}, index=names)
        if usual:
            components["pvalue_asymptotic"] = [usual.get(n, (0, np.nan))[1] for n in names]
        components["pvalue"] = ranking.parts[1]
    elif usual:
        asymptotic = float(list(usual.values())[-1][1])
    if ranking.n_failed:
        notes.append(
            f"{ranking.n_failed} of {settings.nsim} replications failed. Each counts as extreme, "
            "which keeps the level but costs power."
        )
        warn(notes[-1])
    return {
        "hypothesis": settings.hypothesis,
        "statistic_name": experiment.statistic_name,
        "statistic": ranking.observed,
        "pvalue": ranking.pvalue,
        "alternative": ranker.alternative,
        "nsim": settings.nsim,
        "null_distribution": ranking.simulated,
        "seed": settings.seed,
        "n_failed": ranking.n_failed,
        "pvalue_asymptotic": asymptotic,
        "nuisance": dict(ranking.theta),
        "components": components,
        "assumptions": tuple(experiment.assumptions),
        "notes": tuple(notes),
    }


def run_mc(experiment: Experiment, settings: Settings, theta: Point) -> MCResult:
    ranker = settings.ranker(experiment, keep=False)
    with Progress(settings.progress, "draws", settings.nsim) as progress:
        fields = _shared_fields(ranker, ranker.at(theta, progress), settings)
    if theta:
        fields["notes"] += (
            "This is a local Monte Carlo test: it takes one value of the nuisance parameters for "
            "the true one. mmc_test allows for the others.",
        )
    return MCResult(validity="exact" if experiment.exact and not theta else "asymptotic", **fields)


def _maximize(objective: Objective, settings: Settings) -> tuple[float, str]:
    """Search, and return a proved bound on the p-value with the name of the method."""
    space = objective.space
    ranker = objective.ranker
    if space.dim == 0:
        return objective.best.pvalue, "the only point"
    if isinstance(space, Points) and not callable(settings.search):
        objective.budget = settings.max_evals or np.inf
        with contextlib.suppress(SearchOver):
            for point in filter(space.satisfies, space.points):
                if space.named(point) != objective.local.theta:
                    objective.at_point(point)
            return objective.best.pvalue, "every point"
        return 1.0, f"{objective.evaluations} of the points"
    patches = space.patches() if settings.search == "auto" and not ranker.two_stage else None
    if patches and (parts := ranker.draws.optional("quadratic_forms")):
        forms = QuadraticForms(
            np.concatenate([part.numerator for part in parts]),
            np.concatenate([part.denominator for part in parts]),
        )
        assert ranker.experiment.space is not None
        columns = [ranker.experiment.space.names.index(name) for name in space.names]
        search = CertifiedSearch(objective, forms, columns)
        search.run(patches, settings.max_evals or DEFAULT_BOXES)
        method = f"branch and bound, {search.boxes} boxes" if space.dim > 1 else "exact sweep"
        return search.upper, method
    objective.budget = settings.max_evals or default_budget(space.dim)
    is_own = callable(settings.search)
    strategy = from_user(settings.search) if is_own else STRATEGIES[settings.search]
    with contextlib.suppress(SearchOver):
        objective.try_hints()
        strategy(objective, generator(settings.seed, Stream.SEARCH))
    upper = 1.0
    if ranker.alternative == "greater" and (parts := ranker.draws.optional("bound")):
        upper = ranker.rank({}, objective.best.observed, np.concatenate(parts)).pvalue
    name = "your own" if is_own else settings.search
    return max(upper, objective.best.pvalue), f"{name}, {objective.evaluations} evaluations"


def _without_nuisance(experiment: Experiment, settings: Settings) -> MMCResult:
    plain = run_mc(experiment, settings, {})
    return MMCResult(
        **vars(plain),
        pvalue_local=plain.pvalue,
        pvalue_upper=plain.pvalue,
        certified=True,
        stopped_early=False,
        visited=np.array([[plain.pvalue]]),
        space="",
        search="none needed",
    )


def run_mmc(
    experiment: Experiment, settings: Settings, nuisance: Any = None, sequel: Sequel | None = None
) -> MMCResult:
    domain = resolve_domain(experiment, nuisance)
    if domain is None:
        return _without_nuisance(experiment, settings)
    check_count("In an MMC test, nsim", settings.nsim, 1, limits.NSIM_MMC)
    space = domain.space
    is_consistent = domain.kind == "consistent"
    ranker = settings.ranker(experiment, keep=True, two_stage=domain.kind == "two-stage")
    estimate = experiment.estimate()
    start = None if estimate is None else np.array([estimate[name] for name in space.names])
    with Progress(settings.progress, "points") as progress:
        objective = Objective(ranker, space, start, settings.stop_above, progress, sequel)
        upper, method = _maximize(objective, settings)
    best = objective.best
    fields = _shared_fields(ranker, best, settings)
    certified = best.pvalue == upper
    if is_consistent:
        fields["assumptions"] += ("the consistent set covers the true nuisance parameters",)
    else:
        fields["assumptions"] += ("the true nuisance parameters lie in the range searched",)
    if estimate is not None and not objective.estimate_is_inside:
        fields["notes"] += (
            f"The estimate lies outside the range searched, so the local p-value is taken at "
            f"{describe_point(objective.local.theta)}.",
        )
    validity = "exact" if certified else "exact_if_maximized"
    return MMCResult(
        validity=validity if experiment.exact and not is_consistent else "asymptotic",
        pvalue_local=objective.local.pvalue_test,
        pvalue_upper=upper,
        certified=certified,
        stopped_early=objective.is_settled and not certified,
        visited=objective.visited(),
        space=str(space),
        search=method,
        space_kind=domain.kind,
        pvalue_test=None if best.fit is None else best.pvalue_test,
        pvalue_fit=None if best.fit is None else best.fit.pvalue,
        visited_stages=objective.stages(),
        **fields,
    )
