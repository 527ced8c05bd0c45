"""From the argument ``nuisance`` to the point that is simulated, or the space that is searched."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mmcmodels.core.arguments import check_choice, check_keywords, listing
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Point
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.spaces import Box, Consistent, Points, Product, Space, as_point, as_space
from mmcmodels.report.summary import describe_point

SPACES = ("whole", "two-stage", "consistent")
_WIDE = 100.0  # standard errors: no fit statistic leaves a point so far out standing


@dataclass(frozen=True)
class Domain:
    """Where an MMC test looks for its maximum, and on what terms."""

    space: Space
    kind: Literal["whole", "given", "two-stage", "consistent"]


def _check_names(experiment: Experiment, names: Iterable[str]) -> list[str]:
    """The experiment's nuisance parameters, once the user's names are known to be among them."""
    valid = [] if experiment.space is None else experiment.space.names
    if not valid:
        raise MMCError("This test has no nuisance parameter: leave nuisance out.")
    check_keywords("nuisance", names, valid)
    return valid


def resolve_point(experiment: Experiment, nuisance: Any) -> Point:
    """The user's point, completed from the estimate."""
    if nuisance is None and experiment.space is None:
        return {}
    what = f"In mc_test, nuisance (a point of {listing(_check_names(experiment, ()))})"
    given = {} if nuisance is None else as_point(what, nuisance)
    names = _check_names(experiment, given)
    point = given if len(given) == len(names) else {**(experiment.estimate() or {}), **given}
    if len(point) < len(names):
        raise MMCError(f"There is no estimate, so nuisance must give all of {listing(names)}.")
    if given and not experiment.admits(point):
        raise MMCError(f"The nuisance point {describe_point(point)} is not possible in this model.")
    return {name: point[name] for name in names}


def _completed(experiment: Experiment, nuisance: Any) -> Space:
    """The user's space, with the experiment's own range for whatever it leaves out."""
    whole = experiment.space
    space = as_space(nuisance)
    others = [name for name in _check_names(experiment, space.names) if name not in space.names]
    assert whole is not None
    if isinstance(nuisance, Mapping):
        space = Box(space.bounds, [n for n in whole.log if space.bounds.get(n, (0, 0))[0] > 0])
    if others:
        rest = {name: whole.bounds[name] for name in others}
        if isinstance(space, Points) or not np.isfinite(list(rest.values())).all():
            raise MMCError(f"nuisance must also give {listing(others)}.")
        logged = [name for name in whole.log if name in rest]
        if isinstance(space, Box) and not space.constraints:
            space = Box(space.bounds | rest, [*space.log, *logged])
        else:
            space = Product(space, Box(rest, logged))
    if type(experiment).admits is not Experiment.admits:
        space = space.where(experiment.admits)
    return space


def _admitted(experiment: Experiment) -> Space:
    """For want of a whole space, all that the experiment admits out to a great distance."""
    wide = experiment.near_estimate(_WIDE)
    label = f"{', '.join(wide.names)}, outward from the estimate until the data rule them out"
    return Box(wide.bounds, wide.log).where(experiment.admits, label)


def resolve_domain(experiment: Experiment, nuisance: Any) -> Domain | None:
    """None if there is nothing to search. A `Consistent` radius must be a number by now."""
    if nuisance is None:
        nuisance = experiment.default_nuisance
    if isinstance(nuisance, str):
        check_choice("nuisance space", nuisance, SPACES)
    elif not isinstance(nuisance, Consistent):
        space = _completed(experiment, nuisance)
        # What the user leaves out may keep its range from a consistent set.
        is_partial = len(as_space(nuisance).names) < len(space.names)
        is_consistent = experiment.space_is_consistent and is_partial
        return Domain(space, "consistent" if is_consistent else "given")
    whole = experiment.space
    if whole is None:
        return None
    if nuisance == "whole" or (nuisance == "two-stage" and not experiment._can_rule_out):
        return Domain(whole, "consistent" if experiment.space_is_consistent else "whole")
    if nuisance == "two-stage":
        space = _admitted(experiment) if experiment.space_is_consistent else whole
        return Domain(space, "two-stage")
    radius = nuisance.radius if isinstance(nuisance, Consistent) else None
    if radius is None:
        return Domain(experiment.consistent_space(), "consistent")
    assert not callable(radius)
    return Domain(experiment.near_estimate(radius), "consistent")
