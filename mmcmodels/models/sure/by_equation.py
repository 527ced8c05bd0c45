"""Induced tests that take each equation alone, whatever the dependence between equations."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmcmodels.base.restriction import Restriction
from mmcmodels.base.subtests import (
    BuiltInSubtests,
    IntersectedSubtests,
    SampleEstimate,
    Subtests,
)
from mmcmodels.core.linalg import Design
from mmcmodels.core.types import Alternative, Array
from mmcmodels.models.common.regression import classical_test

_CLASSICAL = "each equation alone is a classical regression"


class EquationRegression(NamedTuple):
    """One equation, with the combinations of its coefficients that a hypothesis involves."""

    design: Design
    y: Array
    own: Restriction


def combinations_in_play(matrix: Array, names: list[str]) -> Restriction:
    """A basis, in reduced form, of the rows of one equation's part of a hypothesis."""
    own = Restriction(matrix, np.zeros(len(matrix)), names)
    basis = own.reduced()
    return dataclasses.replace(own, matrix=basis, values=np.zeros(len(basis)))


def equation_tests(
    parts: Mapping[str, EquationRegression],
    restriction: Restriction,
    alternative: Alternative | None,
    assumptions: tuple[str, ...],
) -> Subtests:
    """The classical test of a single equation, or the intersection of several equations' sets."""
    if len(parts) > 1:
        return _intersection(parts, restriction, assumptions)
    [(label, part)] = parts.items()
    _, test = classical_test(part.design, part.y, restriction.on(part.own.names), alternative)
    return BuiltInSubtests(
        {label: test}, assumptions, may_be_independent=True, exact_because=_CLASSICAL
    )


def _intersection(
    parts: Mapping[str, EquationRegression], restriction: Restriction, assumptions: tuple[str, ...]
) -> Subtests:
    # In reduced form each combination has a leading coefficient that no other involves.
    sides = {label: part.own.sides() for label, part in parts.items()}
    leading = [
        restriction.names.index(part.own.names[np.argmax(row != 0)])
        for part in parts.values()
        for row in part.own.matrix
    ]
    names = [side for own_sides in sides.values() for side in own_sides]
    on_combinations = Restriction(restriction.matrix[:, leading], restriction.values, names)
    free, offset, link = on_combinations.solved
    estimates = {}
    for label, (design, y, own) in parts.items():
        rows = [names.index(side) for side in sides[label]]
        cov = own.matrix @ design.cov(design.scale(y)) @ own.matrix.T
        estimates[label] = SampleEstimate(
            own.matrix @ design.params(y), cov, design.df, len(y), offset[rows], link[rows]
        )
    common = [name.replace(f"{list(parts)[-1]}_", "") for name in free]
    return IntersectedSubtests(
        estimates,
        assumptions,
        may_be_independent=True,
        exact_because=_CLASSICAL,
        common_names=common,
    )
