"""Which test ``res.test`` runs, and the explicit call that repeats it.

The choice reads the model, the hypothesis, the regressors and the stated assumptions. If it read
the outcome it would be a pretest, and the level would not hold.
"""

import ast
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mmcmodels.base.arguments import KEYWORDS
from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.request import Preference
from mmcmodels.base.restriction import Hypothesis, Restriction, parse
from mmcmodels.base.runner import Runner
from mmcmodels.core import limits
from mmcmodels.core.errors import MMCError, NotAvailableError, quietly
from mmcmodels.core.types import Method
from mmcmodels.engine.distributions import StudentT
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.nuisance import Everywhere, resolve_domain, resolve_point
from mmcmodels.engine.spaces import Consistent

Options: TypeAlias = Mapping[str, object]

_LEAVE_THE_NUMBERS = ("progress", "n_jobs")


@dataclass(frozen=True)
class Choice:
    """`options` are all the arguments of the test. Those in `added` were chosen for the user."""

    method: Method
    options: Options
    added: Options
    reason: str


def _has_first_stage(experiment: Experiment) -> bool:
    try:
        resolve_domain(experiment, Everywhere.TWO_STAGE)
        experiment.observed_fit(resolve_point(experiment, None))
    except MMCError:
        return False
    return experiment._hints.can_rule_out


def _gains_from_two_stages(experiment: Experiment) -> bool:
    """Without them a model that states no bounds has only an asymptotic test."""
    assert experiment.space is not None
    if experiment.default_nuisance == "two-stage":
        return False
    # A search that must spare its replications cannot cover a wide space.
    is_wide = experiment._hints.is_costly and experiment.space.dim > 1
    return (experiment.space_is_consistent or is_wide) and _has_first_stage(experiment)


def _has_exact_parts(runner: Runner) -> bool:
    if runner.request.statistic is not None:
        return False
    try:
        return runner.model.subtests(runner.request).exact
    except NotAvailableError:
        return False


def _method(runner: Runner, unaided: Runner) -> tuple[Method, Options, str]:
    """The method, what it adds to the arguments, and why. `unaided` has the user's own alone."""
    described = runner.described()
    experiment = runner.adapted(described)
    if unaided.arguments.wanted is not None and experiment.space is not None:
        return "mmc", {}, "the MMC test, over the nuisance space that you gave"
    if experiment.space is None:
        method: Method = "mc" if unaided.arguments.wanted is None else "mmc"
        reason = "the Monte Carlo (MC) test, since there are no unknown parameters to allow for"
        return method, {}, reason
    # Caveats may come from checks of the outcome, so it is the experiment's own claim that counts.
    if not described.exact:
        return "mc", {}, "the local MC test, since a search would not make this test exact"
    if experiment.space.dim > limits.NUISANCE_PARAMETERS:
        many = f"{experiment.space.dim:,} nuisance parameters are too many to search"
        if _has_exact_parts(unaided):
            return "induced", {}, f"the induced test, since {many}"
        return "mc", {}, f"the local MC test, since {many}"
    added = {"nuisance": "two-stage"} if _gains_from_two_stages(experiment) else {}
    reason = "the statistic's distribution depends on unknown parameters"
    return "mmc", added, f"the maximized Monte Carlo (MMC) test, since {reason}"


def choose(runner_for: Callable[[Options], Runner], given: Options) -> Choice:
    """`runner_for` prepares an MMC test of the hypothesis with any arguments."""
    given = {name: value for name, value in given.items() if value is not None}
    with quietly():  # the test that is run gives its own warnings
        unaided = runner_for(given)
        preference = Preference()
        if not overridden(unaided.model, "experiment", "shuffled_experiment"):
            preference = unaided.model._preference(unaided.request)
        preferred = {name: v for name, v in preference.options.items() if name not in given}
        method, added, reason = _method(runner_for({**preferred, **given}), unaided)
    if method != "mmc":
        preferred.pop("nuisance", None)
    is_overruled = bool(preference.options) and not preferred
    if preference.reason and method != "induced" and not is_overruled:
        reason += f". {preference.reason}"
        added = {**preferred, **added}
    unused = set(KEYWORDS["mmc"]) - set(KEYWORDS[method])
    options = {name: v for name, v in {**added, **given}.items() if name not in unused}
    return Choice(method, options, added, reason)


def _literal(value: object) -> str | None:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    try:
        ast.literal_eval(text := repr(value))
    except (ValueError, SyntaxError):
        return None
    return text


def _written(name: str, value: object) -> str:
    """An object that cannot be written out goes by its own name, or else by the argument's."""
    if isinstance(value, StudentT):
        return f"mmc.StudentT(df={value.df})"
    if isinstance(value, Consistent):
        return f"mmc.{value!r}"
    if hasattr(value, "dist") and hasattr(value, "args") and hasattr(value, "kwds"):
        shapes = [*map(str, value.args), *(f"{key}={v}" for key, v in value.kwds.items())]
        return f"scipy.stats.{value.dist.name}({', '.join(shapes)})"
    own_name = getattr(value, "__name__", "")
    return _literal(value) or (own_name if own_name.isidentifier() else name)


def _written_hypothesis(hypothesis: Hypothesis, restriction: Restriction) -> str:
    if isinstance(hypothesis, str):
        return repr(str(hypothesis))
    words = str(dataclasses.replace(restriction, combination=None))
    reread = parse(words, restriction.names)
    numbers = (restriction.matrix.tolist(), restriction.values.tolist())
    if (reread.matrix.tolist(), reread.values.tolist()) != numbers:
        return _literal(hypothesis) or repr(numbers)
    return repr(str(restriction))


def call_text(choice: Choice, hypothesis: Hypothesis | None, restriction: Restriction) -> str:
    arguments = [] if hypothesis is None else [_written_hypothesis(hypothesis, restriction)]
    for name, value in choice.options.items():
        if name not in _LEAVE_THE_NUMBERS and (name, str(value)) != ("nsim", "999"):
            arguments.append(f"{name}={_written(name, value)}")
    return f"res.{choice.method}_test({', '.join(arguments)})"
