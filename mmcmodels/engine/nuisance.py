"""From the argument ``nuisance`` to the point that is simulated, or the space that is searched.

For an MMC test, `parse_nuisance` reads the argument once. `resolve_domain` then meets what was
wanted with what an experiment has.
"""

import enum
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mmcmodels.core.arguments import check_choice, check_keywords, listing
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Interval, Point
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.spaces import Box, Consistent, Points, Product, Space, as_space
from mmcmodels.engine.standardized import REACH
from mmcmodels.report.summary import describe_point

SpaceName: TypeAlias = Literal["whole", "two-stage", "consistent"]
Nuisance: TypeAlias = SpaceName | Consistent | Space | Mapping[str, Interval]


class Everywhere(enum.Enum):
    """The whole space, in one stage or in two."""

    WHOLE = "whole"
    TWO_STAGE = "two-stage"


@dataclass(frozen=True)
class NearEstimate:
    """Without a radius, the experiment's own consistent set. `nobs` is for a rule of the sizes."""

    consistent: Consistent
    nobs: int


@dataclass(frozen=True)
class Given:
    """The user's own space. Plain ranges keep the experiment's log scales."""

    space: Space
    is_plain_ranges: bool


Wanted: TypeAlias = Everywhere | NearEstimate | Given


@dataclass(frozen=True)
class Domain:
    """Where an MMC test looks for its maximum, and on what terms."""

    space: Space
    kind: Literal["whole", "given", "two-stage", "consistent"]


def parse_nuisance(nuisance: object, nobs: int) -> Wanted | None:
    """None leaves the choice to the experiment."""
    if nuisance is None:
        return None
    if isinstance(nuisance, Consistent):
        return NearEstimate(nuisance, nobs)
    if not isinstance(nuisance, str):
        return Given(as_space(nuisance), is_plain_ranges=isinstance(nuisance, Mapping))
    name = check_choice("nuisance space", nuisance, ("whole", "two-stage", "consistent"))
    return NearEstimate(Consistent(), nobs) if name == "consistent" else Everywhere(name)


def _checked_space(experiment: Experiment, names: Iterable[str]) -> Space:
    """The experiment's whole space, once the user's names are known to be in it."""
    if experiment.space is None:
        raise MMCError("This test has no nuisance parameter: leave nuisance out.")
    check_keywords("nuisance", names, experiment.space.names)
    return experiment.space


def resolve_point(experiment: Experiment, given: Point | None) -> Point:
    """The user's point, completed from the estimate."""
    if given is None and experiment.space is None:
        return {}
    point = given or {}
    names = _checked_space(experiment, point).names
    if len(point) < len(names):
        point = {**(experiment.estimate() or {}), **point}
    if len(point) < len(names):
        raise MMCError(f"There is no estimate, so nuisance must give all of {listing(names)}.")
    if given and not experiment.admits(point):
        raise MMCError(f"The nuisance point {describe_point(point)} is not possible in this model.")
    return {name: point[name] for name in names}


def _completed(experiment: Experiment, given: Given) -> Domain:
    """The user's space, with the experiment's own range for whatever it leaves out."""
    space = given.space
    whole = _checked_space(experiment, space.names)
    if given.is_plain_ranges:
        space = Box(space.bounds, [n for n in whole.log if space.bounds.get(n, (0, 0))[0] > 0])
    rest = {name: ends for name, ends in whole.bounds.items() if name not in space.bounds}
    if rest:
        if isinstance(space, Points) or not np.isfinite(list(rest.values())).all():
            raise MMCError(f"nuisance must also give {listing(rest)}.")
        logged = [name for name in whole.log if name in rest]
        if isinstance(space, Box) and not space.constraints:
            space = Box(space.bounds | rest, [*space.log, *logged])
        else:
            space = Product(space, Box(rest, logged))
    if type(experiment).admits is not Experiment.admits:
        space = space.where(experiment.admits)
    return Domain(space, "consistent" if rest and experiment.space_is_consistent else "given")


def _admitted(experiment: Experiment) -> Space:
    """For want of a whole space, all that the experiment admits out to a great distance."""
    wide = experiment.near_estimate(REACH)
    label = f"{', '.join(wide.names)}, outward from the estimate until the data rule them out"
    return Box(wide.bounds, wide.log).where(experiment.admits, label)


def resolve_domain(experiment: Experiment, wanted: Wanted | None) -> Domain | None:
    """None if there is nothing to search."""
    if isinstance(wanted, Given):
        return _completed(experiment, wanted)
    whole = experiment.space
    if whole is None:
        return None
    if isinstance(wanted, NearEstimate):
        radius = wanted.consistent._radius_for(wanted.nobs, len(whole.names))
        near = experiment.consistent_space() if radius is None else experiment.near_estimate(radius)
        return Domain(near, "consistent")
    wanted = wanted or Everywhere(experiment.default_nuisance)
    if wanted is Everywhere.TWO_STAGE and experiment._hints.can_rule_out:
        space = _admitted(experiment) if experiment.space_is_consistent else whole
        return Domain(space, "two-stage")
    return Domain(whole, "consistent" if experiment.space_is_consistent else "whole")
