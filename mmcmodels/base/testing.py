"""From a fitted model and a user's arguments to runs of the engine."""

import copy
import dataclasses
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mmcmodels.base.request import Request, Statistic, marked_statistics
from mmcmodels.base.restriction import Restriction, parse, unrestricted
from mmcmodels.base.subtests import Subtests, run_induced
from mmcmodels.core.arguments import check_keywords, listing
from mmcmodels.core.errors import MMCError, MMCWarning, NotAvailableError, warn
from mmcmodels.core.types import Array
from mmcmodels.engine.experiment import Experiment, with_errors
from mmcmodels.engine.inversion import TOLERANCE, Inversion, OneLawInversion, Scan
from mmcmodels.engine.laws import as_law
from mmcmodels.engine.results import MCResult, MMCResult, level_remark
from mmcmodels.engine.run import Settings, resolve_point, run_mc, run_mmc
from mmcmodels.engine.user_functions import name_of
from mmcmodels.engine.workers import Progress
from mmcmodels.induced.combine import InducedResult
from mmcmodels.induced.intersection import IntersectionResult
from mmcmodels.report.outcome import weakest
from mmcmodels.report.sets import ConfidenceSet
from mmcmodels.report.summary import probability
from mmcmodels.report.table import Table

if TYPE_CHECKING:
    from mmcmodels.base.results import Results

SIMULATION = ("nsim", "alternative", "errors", "rng", "ties", "n_jobs", "progress")
ARGUMENTS = {
    "mc": ("statistic", "nuisance", *SIMULATION),
    "mmc": ("statistic", "nuisance", *SIMULATION, "search", "stop_above", "max_evals"),
    "induced": ("weights", "independent", *SIMULATION),
}
_SETTINGS = {field.name for field in dataclasses.fields(Settings)}
_SIDES = {"less": "less", "greater": "greater"}


def _resolve_statistic(model: Any, statistic: Any) -> Any:
    if callable(statistic):
        declared = getattr(statistic, "mmc_statistic", {})
        return Statistic(lambda sample, _: statistic(sample), name_of(statistic), **declared)
    if isinstance(statistic, str) and statistic in marked_statistics(type(model)):
        method = getattr(model, statistic)
        return Statistic(method, statistic, **getattr(method, "mmc_statistic", {}))
    return statistic


def scan_around(results: "Results", row: Array) -> Scan:
    """Outward from the estimate of ``row @ params``, in steps of its standard error."""
    used = row != 0
    center = float(row @ results.estimate.params)
    variance = row[used] @ results.estimate.cov[np.ix_(used, used)] @ row[used]
    return Scan(center, float(np.sqrt(variance)) if variance > 0 else 0.1 * (abs(center) or 1.0))


class Tester:
    """One hypothesis on one fit, with the checked arguments of its tests."""

    def __init__(
        self,
        results: "Results",
        hypothesis: Any,
        caller: str,
        valid: tuple[str, ...],
        arguments: Mapping[str, Any],
    ) -> None:
        self.results, self.model, self.arguments = results, results.model, arguments
        check_keywords(caller, arguments, dict.fromkeys([*valid, *self.model.test_options]))
        settings = {name: value for name, value in arguments.items() if name in _SETTINGS}
        self.settings = Settings(**settings)
        options = {name: arguments.get(name) for name in self.model.test_options}
        options = {name: value for name, value in options.items() if value is not None}
        name, restriction = self._read(hypothesis, options)
        self.request = Request(
            results=results,
            name=name,
            restriction=restriction,
            statistic=_resolve_statistic(self.model, arguments.get("statistic")),
            alternative=self.settings.alternative,
            errors=as_law(arguments.get("errors")),
            options=options,
        )
        self.settings.hypothesis = self._words()

    def _read(self, hypothesis: Any, options: Mapping[str, Any]) -> tuple[str | None, Restriction]:
        model, names = self.model, self.model.param_names
        hypothesis = model.default_hypothesis if hypothesis is None else hypothesis
        if hypothesis is None:
            named = f", or one of {listing(model.hypotheses)}" if model.hypotheses else ""
            raise MMCError(f"Give a hypothesis, such as '{names[-1]} = 0'{named}.")
        if isinstance(hypothesis, str) and hypothesis in model.hypotheses:
            rows = model.named_restriction(hypothesis, options)
            return hypothesis, unrestricted(names) if rows is None else parse(rows, names)
        restriction = parse(hypothesis, names, list(model.hypotheses))
        for name, value in restriction.fixed.items():
            low, high = model.param_limits(name)
            if not (low <= value <= high if model.closed_limits else low < value < high):
                raise NotAvailableError(
                    f"The hypothesis sets {name} to {value:g}, but it must lie between {low:g} "
                    f"and {high:g}."
                )
        return None, restriction

    def _words(self) -> str:
        name, restriction = self.request.name, self.request.restriction
        if name is not None:
            return f"{name}: {self.model.hypotheses[name]}"
        return str(restriction)

    def _caveats(self) -> tuple[str, ...]:
        column = self.model.endogenous_regressor
        return (f"regressor {column!r} is not strictly exogenous",) if column else ()

    def _adapted(self, experiment: Experiment) -> Experiment:
        if not isinstance(experiment, Experiment):
            kind = type(self.model).__name__
            raise MMCError(f"{kind}.experiment must return an Experiment; got {experiment!r}.")
        if self._caveats():
            experiment = copy.copy(experiment)
            experiment.exact = False
            experiment.assumptions = (*experiment.assumptions, *self._caveats())
        results = self.results
        return with_errors(experiment, self.request.errors, lambda: results.innovations)

    def experiment(self, request: Request | None = None) -> Experiment:
        request = request or self.request
        is_custom = isinstance(request.statistic, Statistic)
        hook = self.model.custom_experiment if is_custom else self.model.experiment
        return self._adapted(hook(request))

    def mc(self, request: Request | None = None, *, at_estimate: bool = False) -> MCResult:
        experiment = self.experiment(request)
        point = resolve_point(experiment, None if at_estimate else self.arguments.get("nuisance"))
        return run_mc(experiment, self.settings, point)

    def mmc(self, request: Request | None = None) -> MMCResult:
        return run_mmc(self.experiment(request), self.settings, self.arguments.get("nuisance"))

    def induced(self, request: Request | None = None) -> InducedResult:
        request = dataclasses.replace(request or self.request, statistic=None)
        subtests = self.model.subtests(request)
        if not isinstance(subtests, Subtests):
            kind = type(self.model).__name__
            raise MMCError(f"{kind}.subtests must return Subtests; got {subtests!r}.")
        if self._caveats():
            subtests = copy.copy(subtests)
            subtests.exact = False
            subtests.assumptions = (*subtests.assumptions, *self._caveats())
        side = _SIDES.get(str(request.alternative))
        is_single = request.name is None and len(request.restriction) == 1
        return run_induced(
            subtests,
            lambda part: run_mmc(self._adapted(part), self.settings),
            hypothesis=self.settings.hypothesis + (f", against {side}" if side else ""),
            quantity=request.restriction.sides()[0] if is_single and not side else None,
            weights=self.arguments.get("weights"),
            independent=self.arguments.get("independent", False),
            nobs=self.model.nobs,
        )

    def compare(self) -> Table:
        experiment = self.experiment()
        usual = experiment.asymptotic(self.settings.alternative_for(experiment))
        rows = {
            name: (*numbers, "asymptotic")
            for name, numbers in usual.items()
            if not experiment.components
        }
        local, maximized = self.mc(at_estimate=True), self.mmc()
        tests: dict[str, Any] = {"Local MC" if local.nuisance else "MC": local, "MMC": maximized}
        upper = maximized.pvalue_upper
        status = "certified" if maximized.certified else "the largest found, not certified"
        if not maximized.certified and upper < 1:
            status += f", and at most {probability(upper)}"
        notes = [
            f"MC and MMC: {local.statistic_name}, {local.nsim} replications (seed {local.seed}). "
            + (f"The MMC p-value is {status}." if maximized.nuisance else "No nuisance parameter."),
            f"MMC assumes: {'; '.join(maximized.assumptions)}.",
        ]
        try:
            tests["Induced"] = self.induced()
            notes.append(f"Induced assumes: {'; '.join(tests['Induced'].assumptions)}.")
        except NotAvailableError as error:
            notes.append(f"No induced test. {error}")
        for name, test in tests.items():
            rows[name] = (
                np.nan if name == "Induced" else test.statistic,
                test.pvalue,
                test.validity,
            )
        frame = pd.DataFrame.from_dict(rows, "index", columns=["statistic", "pvalue", "validity"])
        title = f"Tests of {self.request.name or self.settings.hypothesis}"
        if len(title) > 78:
            notes.insert(0, f"Null hypothesis: {self.settings.hypothesis}.")
            title = f"Tests of {len(self.request.restriction)} restrictions"
        return Table._of(frame.rename_axis("test"), title, notes, self.settings.seed)

    def _at(self, value: float) -> Request:
        restriction = dataclasses.replace(self.request.restriction, values=np.array([value]))
        return dataclasses.replace(self.request, restriction=restriction)

    def _scan(self, method: str) -> Scan:
        restriction = self.request.restriction
        [name] = restriction.sides()
        if name in restriction.names:
            return self.model.scan(self.results, name, method)
        return scan_around(self.results, restriction.matrix[0])

    def conf_set(self, alpha: float, method: str) -> ConfidenceSet:
        scan, settings = self._scan(method), self.settings
        if method == "induced":
            first = self.induced(self._at(scan.center))
            names = first.family.names if isinstance(first, IntersectionResult) else None
            if names == self.request.restriction.sides():  # t intervals, which simply intersect
                return first.conf_set(alpha)  # type: ignore[attr-defined]
        with Progress(settings.progress, "values") as progress, warnings.catch_warnings():
            warnings.simplefilter("ignore", MMCWarning)
            settings.progress = False
            intervals, curve, tests = self._invert(scan, alpha, method, progress)
        last = tests[-1]
        if last.nsim and (
            remark := level_remark(alpha, last.nsim, getattr(last, "alternative", ""))
        ):
            warn(remark)
        if any(getattr(test, "n_failed", 0) for test in tests):
            warn("Some replications failed. Each counts as extreme, which widens the set.")
        peak = curve.value[curve.pvalue >= (1 - 1e-7) * curve.pvalue.max()]
        return ConfidenceSet(
            param=self.request.restriction.sides()[0],
            intervals=intervals,
            alpha=alpha,
            method=method,
            estimate=_middle(peak, scan) if method == "induced" else scan.center,
            curve=curve,
            validity=weakest(*(test.validity for test in tests)),
            assumptions=(*last.assumptions, *scan.assumptions),
            seed=last.seed,
        )

    def _invert(
        self, scan: Scan, alpha: float, method: str, progress: Progress
    ) -> tuple[Any, pd.DataFrame, list[Any]]:
        """The intervals, the p-value curve, and the tests on which the set's validity rests."""
        nuisance = self.arguments.get("nuisance")
        if method != "induced":
            experiment = self.experiment(self._at(scan.center))
            is_fixed = experiment.space is None or (
                method == "mmc" and not isinstance(nuisance, str)
            )
            if experiment.same_null_law and is_fixed:
                return OneLawInversion(
                    lambda value: self.experiment(self._at(value)),
                    self.settings,
                    nuisance,
                    scan,
                    alpha,
                ).run(progress)
        self.settings.stop_above = alpha if method == "mmc" else None
        run = {"mc": self.mc, "mmc": self.mmc, "induced": self.induced}[method]
        deciding: dict[bool, list[Any]] = {True: [], False: []}

        def pvalue(value: float) -> float:
            test = run(self._at(value))  # type: ignore[operator]
            deciding[test.pvalue <= alpha].append(test)
            return test.pvalue

        is_smooth = method == "induced"
        inversion = Inversion(pvalue, scan, alpha, progress)
        intervals = inversion.intervals(1e-6 if is_smooth else TOLERANCE, is_smooth)
        return intervals, inversion.curve(), deciding[True] or deciding[False]


def _middle(peak: pd.Series, scan: Scan) -> float:
    """The middle of the run of values with the top p-value that lies nearest the estimate."""
    runs = (peak.index.to_series().diff() != 1).cumsum()
    middles = peak.groupby(runs).agg(lambda run: (run.min() + run.max()) / 2)
    return float(middles.iloc[(middles - scan.center).abs().argmin()])
