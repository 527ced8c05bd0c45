"""Restrictions that a fit imposes, and what a hypothesis adds to them."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from mmcmodels.base.restriction import Hypothesis, Restriction, parse
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.types import Array


def as_option(constraints: Hypothesis, names: list[str]) -> tuple[Array, Array]:
    """Plain arrays, as a fit keeps and saves them."""
    restriction = parse(constraints, names)
    if restriction.names != names:
        raise MMCError("The constraints are a Restriction on the parameters of another model.")
    return np.array(restriction.matrix), np.array(restriction.values)


def imposed(fit_options: Mapping[str, Hypothesis], names: list[str]) -> Restriction | None:
    given = fit_options.get("constraints")
    return None if given is None else parse(given, names)


def together(first: Restriction, second: Restriction) -> Restriction:
    """The rows of both, less those of the second that are redundant."""
    rows = np.vstack([first.matrix, second.matrix]), np.append(first.values, second.values)
    return parse(rows, first.names)


def further(constraints: Restriction, hypothesis: Restriction) -> Restriction:
    """The rows of a hypothesis that the constraints leave open."""
    sides = [dataclasses.replace(r, values=np.zeros(len(r))) for r in (constraints, hypothesis)]
    if len(together(*sides)) == len(constraints):
        raise NotAvailableError(
            "The fit's constraints already settle this hypothesis. To test it, fit without them."
        )
    try:
        both = together(constraints, hypothesis)
    except MMCError as error:
        raise MMCError("The hypothesis contradicts the fit's constraints.") from error
    own = slice(len(constraints), None)
    return Restriction(both.matrix[own], both.values[own], both.names)


def exactly(constraints: Restriction, params: Array, cov: Array) -> tuple[Array, Array]:
    """Without the rounding that would give a fixed parameter a standard error."""
    free, offset, basis = constraints.solved
    kept = [constraints.names.index(name) for name in free]
    return offset + basis @ params[kept], basis @ cov[np.ix_(kept, kept)] @ basis.T
