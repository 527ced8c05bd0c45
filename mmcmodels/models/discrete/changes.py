"""The changes in the design that marginal effects are about, one for each variable.

A variable that stands in several terms, as in ``x + I(x**2)`` or ``x * z``, moves in all of them.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from mmcmodels.core.arguments import as_number, check_count, unknown
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array
from mmcmodels.data.factors import Factors, Values

_STEP = 1e-5  # of a value, for a derivative
_JUMP = 100  # times the change over the next step
_EXPECTED_TOGETHER = 5  # rows: two dummies that should share so many, and share none, are tied

_Column: TypeAlias = tuple[str, int]  # a factor or a variable, and a column of its values
_Ties: TypeAlias = dict[_Column, dict[_Column, int]]


@dataclass(frozen=True)
class Slope:
    """The derivative of the design with respect to a variable, which is at `level`."""

    name: str
    derivative: Array
    level: Array


@dataclass(frozen=True)
class Contrast:
    """The design before and after a change of so many `units`."""

    name: str
    before: Array
    after: Array
    units: int = 1


def summarized(values: Array, at: str) -> Array:
    """Every row at the mean or the median, or as it is."""
    if at not in ("mean", "median"):
        return values
    return np.broadcast_to((np.mean if at == "mean" else np.median)(values, axis=0), values.shape)


def _is_dummy(values: Array) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def _quotient(
    design_at: Callable[[Array], Array], level: Array, observed: Array, step: float
) -> Array:
    """From a step to either side. If a step crosses a jump, the next one takes its place."""
    reach = 2 * step * np.maximum(abs(level), 1e-3 * observed.std())
    # A spline or a log may not exist beyond the data.
    low = np.maximum(level - reach, np.minimum(level, observed.min()))
    high = np.minimum(level + reach, np.maximum(level, observed.max()))
    here = design_at(level)
    changes = []
    for end in (low, high):
        half_way = design_at((level + end) / 2)
        near = half_way - here
        far = design_at(end) - half_way
        changes.append(np.where(abs(near) > _JUMP * abs(far), far, near))
    return 2 * (changes[1] - changes[0]) / (high - low)[:, None]


def _derivative(
    name: str, design_at: Callable[[Array], Array], level: Array, observed: Array
) -> Array:
    """Warns where a shorter step gives a far steeper slope, as for a square root at zero."""
    slopes, closer = (_quotient(design_at, level, observed, h) for h in (_STEP, _STEP / 16))
    is_steep = (abs(closer) > 1.5 * abs(slopes)) & (abs(closer) > abs(slopes).max(axis=0))
    if rows := np.count_nonzero(is_steep.any(axis=1)):
        warn(
            f"The slope in {name!r} is infinite, or too steep to compute, in {rows} rows. Its "
            "marginal effect means nothing there: try at='mean'."
        )
    return slopes


def _one_to_each_side(name: str, design_at: Callable[[Array], Array], level: Array) -> Contrast:
    before, after = design_at(level - 1), design_at(level + 1)
    if not np.isfinite([before, after]).all():
        raise MMCError(
            f"count=True moves {name!r} down and up by one, where the formula is undefined, as a "
            "log or a root is below zero. Compare predictions at two values of your choice."
        )
    return Contrast(name, before, after, 2)


def _products(ones: Array) -> Array:
    """Whether dummy j is the product of dummy i and others, as a premade interaction is."""
    is_within = (ones.T @ (1 - ones) == 0).T & ~np.eye(ones.shape[1], dtype=bool)
    is_product = ((1 - ones) @ is_within == 0).sum(axis=0) == ones.sum(axis=0)
    return is_within & is_product


def _find_ties(dummies: dict[_Column, Array], factors: Factors) -> _Ties:
    """For each dummy, the values at which others must stand so that it can be either 0 or 1.

    A pair of values that no row has shows a tie: two levels of one category are never both 1, and
    a higher step is never 1 where a lower one is 0.
    """
    ties: _Ties = {dummy: {} for dummy in dummies}
    if not dummies:
        return ties
    keys = list(dummies)
    names = [name for name, _ in keys]
    ones = np.column_stack(list(dummies.values())).astype(float)
    sources = np.array([" ".join(factors.uses.get(name) or [name]) for name in names])
    are_the_same = (ones.T @ (1 - ones) == 0) & ((1 - ones).T @ ones == 0)
    may_be_tied = ~(are_the_same | _products(ones) | _products(ones).T)
    doubts = []
    for own, other in itertools.product((0, 1), repeat=2):
        first, second = (ones if value else 1 - ones for value in (own, other))
        never_meet = (first.T @ second == 0) & may_be_tied
        by_chance = np.outer(first.sum(axis=0), second.mean(axis=0)) < _EXPECTED_TOGETHER
        by_chance &= sources[:, None] != sources  # two steps of one variable are tied by design
        for i, j in np.argwhere(never_meet & ~by_chance):
            ties[keys[i]][keys[j]] = min(1 - other, ties[keys[i]].get(keys[j], 1))
        for i, j in np.argwhere(never_meet & by_chance)[:1]:
            pair = f"{own}" if own == other else f"{own} and {other}"
            doubts.append(f"{names[i]!r} and {names[j]!r} are never {pair} together")
    if doubts:
        warn(
            f"{doubts[0]}, perhaps by chance, so they are changed one at a time. If they are "
            "levels of one category, put that in a formula."
        )
    return ties


class Changes:
    """The design at the point that `at` and `fixed` describe, and each variable's change there.

    `exog` is the sample's design, which shows what is a constant, a dummy or a count.
    """

    def __init__(
        self, factors: Factors, exog: pd.DataFrame, at: str, fixed: Mapping[int | str, object]
    ) -> None:
        self._factors = factors
        self._exog = exog
        self._smooth = [n for n in factors.uses if not (n in factors.levels or factors.is_step(n))]
        self._variables = self._shared_variables()
        self._own = {
            name: columns
            for name, columns in factors.own_columns().items()
            if not self._follows_variables(name)
        }
        self._frame = factors.frame
        self._columns: dict[int, float] = {}
        for variable in self._variables if at in ("mean", "median", "zero") else ():
            level = summarized(factors.variable(self._frame, variable), at) * (at != "zero")
            self._frame = factors.with_variable(self._frame, variable, level)
        self._values = {name: self._at(name, at) for name in factors.values}
        width = exog.shape[1]
        for key, value in fixed.items():
            if not isinstance(key, str):
                key = exog.columns[check_count("A position in atexog", key, -width, width - 1)]
            self._fix(str(key), value, at)
        self.design = self._design({})

    def _shared_variables(self) -> list[str]:
        """Those of the numeric factors that share one, or that make several columns."""
        factors = self._factors
        numeric = {name: factors.uses[name] for name in self._smooth}
        found = []
        for name, used in numeric.items():
            others = {v for other, theirs in numeric.items() if other != name for v in theirs}
            if others & set(used) or factors.values[name].shape[1] > 1:
                found += used
            for variable in used:
                is_elsewhere = sum(variable in theirs for theirs in factors.uses.values()) > 1
                if is_elsewhere and factors.frame[variable].dtype.kind not in "fi":
                    raise MMCError(
                        f"{name} hides the category {variable!r} from the marginal effects. Write "
                        "the interaction with ':'."
                    )
        return [v for v in dict.fromkeys(found) if factors.frame[v].dtype.kind in "fi"]

    def _follows_variables(self, factor: str) -> bool:
        used = self._factors.uses.get(factor, ())
        return factor in self._smooth and any(v in self._variables for v in used)

    def _at(self, factor: str, at: str) -> Array:
        if self._follows_variables(factor):
            return self._factors.evaluated(factor, self._frame)
        values = self._factors.values[factor]
        return values * (np.ptp(values, axis=0) == 0) if at == "zero" else summarized(values, at)

    def _fix(self, key: str, value: object, at: str) -> None:
        factors = self._factors
        names = list(self._exog.columns)
        if users := [name for name, used in factors.uses.items() if key in used]:
            is_number = factors.frame[key].dtype.kind == "f"
            level = pd.Series([as_number(key, value) if is_number else value] * len(self._exog))
            self._frame = factors.with_variable(self._frame, key, level.to_numpy())
            for name in users:
                self._values[name] = summarized(factors.evaluated(name, self._frame), at)
        elif key in names and self._stands_alone(names.index(key)):
            self._columns[names.index(key)] = as_number(key, value)
        elif key in factors.values and not (key in factors.levels or self._follows_variables(key)):
            self._values[key] = np.full(factors.values[key].shape, as_number(key, value))
        else:
            variables = [v for used in factors.uses.values() for v in used]
            raise unknown("variable in atexog:", key, list(dict.fromkeys(variables or names)))

    def _stands_alone(self, column: int) -> bool:
        is_constant = not np.ptp(self._exog.iloc[:, column])
        return is_constant or any(column in own for own in self._own.values())

    def _design(self, changed: Values) -> Array:
        design = self._factors.design(self._values | changed)
        for column, value in self._columns.items():
            if not any(column in self._own.get(name, ()) for name in changed):
                design[:, column] = value
        return design

    def _with_column(self, column: int, held: Values, values: Array) -> Array:
        design = self._design(held) if held else self.design.copy()
        design[:, column] = values
        return design

    def _with_factor(self, factor: str, column: int, held: Values, values: Array) -> Array:
        changed = (self._values | held)[factor].copy()
        changed[:, column] = values
        return self._design(held | {factor: changed})

    def _factors_with(self, variable: str, values: Array) -> Values:
        factors = self._factors
        frame = factors.with_variable(self._frame, variable, values)
        users = [name for name, used in factors.uses.items() if variable in used]
        numeric = filter(self._follows_variables, users)
        return {name: factors.evaluated(name, frame) for name in numeric}

    def _with_variable(self, variable: str, held: Values, values: Array) -> Array:
        return self._design(held | self._factors_with(variable, values))

    def _held_for(self, name: str, column: int) -> Values:
        """The values at which other dummies are held while this one changes."""
        changed: Values = {}
        for (other, j), value in self._ties.get((name, column), {}).items():
            if other in self._variables:
                changed |= self._factors_with(other, np.full(len(self._exog), float(value)))
                continue
            changed[other] = (self._values | changed)[other].copy()
            changed[other][:, j] = value
            if other in self._factors.levels:
                changed[other][:, 1 - j] = 1 - value
        return changed

    @functools.cached_property
    def _ties(self) -> _Ties:
        factors = self._factors
        columns = {(name, 0): factors.variable(factors.frame, name) for name in self._variables}
        for name, values in factors.values.items():
            levels = factors.levels.get(name, {})
            if len(levels) == 2:
                columns[name, 1] = values[:, 1]
            elif not (levels or self._follows_variables(name)):
                columns |= {(name, j): column for j, column in enumerate(values.T)}
        dummies = {key: each for key, each in columns.items() if _is_dummy(each) and np.ptp(each)}
        return _find_ties(dummies, factors)

    def _numeric(
        self,
        name: str,
        observed: Array,
        level: Array,
        design_at: Callable[[Array], Array],
        steps: tuple[bool, bool],
    ) -> Slope | Contrast:
        dummy, count = steps
        if not _is_dummy(observed):
            if count and (observed % 1 == 0).all():
                return _one_to_each_side(name, design_at, level)
            return Slope(name, _derivative(name, design_at, level, observed), level)
        contrast = Contrast(name, design_at(0 * level), design_at(0 * level + 1))
        if dummy:
            return contrast
        # A slope would miss the jump of a term such as (d == 1) * x.
        derivative = _quotient(design_at, level, observed, _STEP)
        is_linear = np.allclose(derivative, contrast.after - contrast.before, 1e-4, 1e-6)
        return Slope(name, derivative, level) if is_linear else contrast

    def _of_category(self, factor: str) -> Iterator[Contrast]:
        (_, base), *others = self._factors.levels[factor].items()
        rows = np.eye(len(others) + 1)[:, None].repeat(len(self._exog), axis=1)
        held = self._held_for(factor, 1) if len(others) == 1 else {}
        before = self._design(held | {factor: rows[base]})
        for level, column in others:
            after = self._design(held | {factor: rows[column]})
            yield Contrast(f"{factor}[T.{level}]", before, after)

    def each(self, *, dummy: bool, count: bool) -> Iterator[Slope | Contrast]:
        """In the order of the design. A category in an interaction always changes by a step."""
        factors = self._factors
        steps = dummy, count
        done = set()

        def held(factor: str, column: int) -> Values:
            return self._held_for(factor, column) if dummy else {}

        for factor, values in factors.values.items():
            if factor in factors.levels and (dummy or factor not in self._own):
                yield from self._of_category(factor)
            elif factor in self._own:
                for i, j in enumerate(self._own[factor]):
                    observed = self._exog.iloc[:, j].to_numpy()
                    move = functools.partial(self._with_column, j, held(factor, i))
                    if np.ptp(observed):
                        name = self._exog.columns[j]
                        yield self._numeric(name, observed, self.design[:, j], move, steps)
            elif self._follows_variables(factor):
                for name in (v for v in factors.uses[factor] if v in self._variables):
                    observed, level = (
                        factors.variable(f, name) for f in (factors.frame, self._frame)
                    )
                    move = functools.partial(self._with_variable, name, held(name, 0))
                    if name not in done:
                        done.add(name)
                        yield self._numeric(name, observed, level.astype(float), move, steps)
            else:
                for j, observed in enumerate(values.T):
                    name = factor if values.shape[1] == 1 else f"{factor}[{j}]"
                    move = functools.partial(self._with_factor, factor, j, held(factor, j))
                    yield self._numeric(name, observed, self._values[factor][:, j], move, steps)
