"""From a fitted model and a user's arguments to runs of the engine."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from mmcmodels.base import overrides
from mmcmodels.base.parametric import ParametricExperiment
from mmcmodels.base.request import Request, Statistic, marked_statistics
from mmcmodels.base.restriction import Restriction, expand, parse, unrestricted
from mmcmodels.base.subtests import BuiltInSubtests, Subtests, run_induced
from mmcmodels.core.arguments import check_keywords, listing
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.engine.experiment import BuiltInExperiment, Experiment, with_errors
from mmcmodels.engine.laws import ErrorLaw, as_law
from mmcmodels.engine.nuisance import resolve_point
from mmcmodels.engine.results import MCResult, MMCResult
from mmcmodels.engine.run import Settings, run_mc, run_mmc
from mmcmodels.engine.search.objective import Sequel
from mmcmodels.engine.spaces import Consistent
from mmcmodels.engine.user_functions import name_of
from mmcmodels.induced.combine import InducedResult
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
Described = TypeVar("Described", Experiment, Subtests)
_SIDES = {"less": "less", "greater": "greater"}


def _resolve_statistic(model: Any, statistic: Any) -> Any:
    if callable(statistic):
        declared = getattr(statistic, "mmc_statistic", {})
        return Statistic(lambda sample, _: statistic(sample), name_of(statistic), **declared)
    if isinstance(statistic, str) and statistic in marked_statistics(type(model)):
        method = getattr(model, statistic)
        return Statistic(method, statistic, **getattr(method, "mmc_statistic", {}))
    return statistic


class Runner:
    """One hypothesis on one fit, with the checked arguments of its tests."""

    def __init__(
        self,
        results: "Results",
        hypothesis: Any,
        caller: str,
        valid: tuple[str, ...],
        arguments: Mapping[str, Any],
    ) -> None:
        self.results = results
        self.arguments = arguments
        self.model: Any = results.model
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
            errors=self._law(arguments.get("errors")),
            options=options,
        )
        self.settings.hypothesis = self._words()

    def _law(self, errors: Any) -> ErrorLaw:
        own = overrides.own_law(self.model) if errors is None else None
        return own or as_law(errors)

    def _read(self, hypothesis: Any, options: Mapping[str, Any]) -> tuple[str | None, Restriction]:
        model = self.model
        names = self.model.param_names
        hypothesis = model.default_hypothesis if hypothesis is None else hypothesis
        if hypothesis is None:
            named = f", or one of {listing(model.hypotheses)}" if model.hypotheses else ""
            raise MMCError(f"Give a hypothesis, such as '{names[-1]} = 0'{named}.")
        if isinstance(hypothesis, str) and hypothesis in model.hypotheses:
            rows = model.named_restriction(hypothesis, options)
            return hypothesis, unrestricted(names) if rows is None else parse(rows, names)
        combinations = model.named_combinations
        if isinstance(hypothesis, str) and hypothesis in combinations and hypothesis not in names:
            raise MMCError(
                f"Give {hypothesis} a value, as in '{hypothesis} = 0.9', or ask for "
                f"conf_set({hypothesis!r})."
            )
        hypothesis = expand(hypothesis, names, combinations, by_name=True)
        restriction = parse(hypothesis, names, [*model.hypotheses, *combinations])
        for name, value in restriction.fixed.items():
            low, high = model.param_limits(name)
            if not (low <= value <= high if model.closed_limits else low < value < high):
                raise NotAvailableError(
                    f"The hypothesis sets {name} to {value:g}, but it must lie between {low:g} "
                    f"and {high:g}."
                )
        return None, restriction

    def _words(self) -> str:
        name = self.request.name
        restriction = self.request.restriction
        if name is not None:
            return f"{name}: {self.model.hypotheses[name]}"
        return str(restriction)

    def _weakened(self, described: Described, request: Request) -> Described:
        """A copy that claims no more than the sample and the model allow."""
        described = copy.copy(described)
        caveats: tuple[str, ...] = self.model.caveats(request)
        if caveats:
            described.exact = False
            described.assumptions = (*described.assumptions, *caveats)
        return described

    def _adapted(self, experiment: Experiment, request: Request) -> Experiment:
        if not isinstance(experiment, Experiment):
            kind = type(self.model).__name__
            raise MMCError(f"{kind}.experiment must return an Experiment; got {experiment!r}.")
        experiment = self._weakened(experiment, request)
        results = self.results
        is_built_in = isinstance(experiment, BuiltInExperiment)
        if is_built_in and not isinstance(experiment, ParametricExperiment):
            overrides.check_shortcut(request, takes_errors=experiment.noise_shape is not None)
            experiment.notes += overrides.unused(self.model)
        has_own_noise = experiment.noise_shape is None or not is_built_in
        if isinstance(request.errors, overrides.OwnLaw) and has_own_noise:
            return experiment
        return with_errors(experiment, request.errors, lambda: results.innovations)

    def nuisance_for(self, experiment: Experiment) -> Any:
        """The user's ``nuisance``, with a radius that depends on the sizes worked out."""
        nuisance = self.arguments.get("nuisance")
        if isinstance(nuisance, Consistent) and experiment.space is not None:
            return nuisance._at(self.model.nobs, len(experiment.space.names))
        return nuisance

    def experiment(self, request: Request | None = None) -> Experiment:
        request = request or self.request
        is_custom = isinstance(request.statistic, Statistic)
        hook = self.model.custom_experiment if is_custom else self.model.experiment
        return self._adapted(hook(request), request)

    def mc(self, request: Request | None = None, *, at_estimate: bool = False) -> MCResult:
        experiment = self.experiment(request)
        point = resolve_point(experiment, None if at_estimate else self.arguments.get("nuisance"))
        return run_mc(experiment, self.settings, point)

    def mmc(self, request: Request | None = None, sequel: Sequel | None = None) -> MMCResult:
        experiment = self.experiment(request)
        return run_mmc(experiment, self.settings, self.nuisance_for(experiment), sequel)

    def induced(self, request: Request | None = None) -> InducedResult:
        request = dataclasses.replace(request or self.request, statistic=None)
        subtests = self.model.subtests(request)
        if not isinstance(subtests, Subtests):
            kind = type(self.model).__name__
            raise MMCError(f"{kind}.subtests must return Subtests; got {subtests!r}.")
        if isinstance(subtests, BuiltInSubtests) and subtests.exact:
            overrides.check_shortcut(request, takes_errors=True)
        subtests = self._weakened(subtests, request)
        side = _SIDES.get(str(request.alternative))
        is_single = request.name is None and len(request.restriction) == 1
        return run_induced(
            subtests,
            lambda part: run_mmc(self._adapted(part, request), self.settings),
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
        local = self.mc(at_estimate=True)
        maximized = self.mmc()
        tests: dict[str, Any] = {"Local MC" if local.nuisance else "MC": local, "MMC": maximized}
        upper = maximized.pvalue_upper
        status = "certified" if maximized.certified else "the largest found, not certified"
        if not maximized.certified and upper < 1:
            status += f", and at most {probability(upper)}"
        notes = [
            f"MC and MMC: {local.statistic_name}, {local.nsim} replications (seed {local.seed}). "
            + (f"The MMC p-value is {status}." if maximized.nuisance else "No nuisance parameter."),
            f"MMC assumes: {'; '.join(maximized.assumptions)}.",
            *experiment.notes,
        ]
        if maximized.pvalue_fit is not None:
            notes[0] += (
                " It has two stages: nuisance points that the data rule out count for little."
            )
            notes += filter(None, [maximized._floor_remark(), maximized._level_remark(0.05)])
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
