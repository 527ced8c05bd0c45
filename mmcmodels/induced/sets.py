"""The intersection of confidence sets of any shape (Torrès 1995, Proposition 1).

Each set is known only through a function of its level, which may be slow and may move in steps. So
the least level at which they part is bracketed, and then bisected over round numbers. The p-value
is the end of the bracket at which they were seen to part: never too small, and equal to a level
such as 0.05 if the step lies there.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd

from mmcmodels.core.arguments import check_takes
from mmcmodels.core.errors import MMCError, quietly
from mmcmodels.core.storage import Storable
from mmcmodels.core.types import Interval, Validity
from mmcmodels.induced.combine import Subtest, combined_fields, labels_of
from mmcmodels.induced.levels import Levels, Weights
from mmcmodels.report import set_plots
from mmcmodels.report.outcome import weakest
from mmcmodels.report.sets import ConfidenceSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SetFunction: TypeAlias = Callable[[float], ConfidenceSet]
SetFunctions: TypeAlias = Sequence[SetFunction] | Mapping[Any, SetFunction]

_USUAL = (0.1, 0.05, 0.01)
_LADDER = (*_USUAL, 1e-3, 1e-6, 1e-12)
_WHOLE_LINE = [(-math.inf, math.inf)]


def intersect(first: list[Interval], second: list[Interval]) -> list[Interval]:
    overlaps = ((max(a, c), min(b, d)) for (a, b), (c, d) in itertools.product(first, second))
    return sorted((low, high) for low, high in overlaps if low <= high)


def _least_level(rejects: Callable[[float], bool], low: float, high: float) -> Interval:
    """Narrow a bracket, whose upper end rejects, to two neighbours of four significant digits."""
    while low < (middle := float(f"{math.sqrt(low * high):.4g}")) < high:
        low, high = (low, middle) if rejects(middle) else (middle, high)
    return low, high


def _distance(value: float, pieces: list[Interval]) -> float:
    return min(max(low - value, value - high, 0.0) for low, high in pieces)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SetFamily(Storable):
    """Confidence sets for one value. `found` has, for each, its pieces at the levels tried.

    Saving keeps those, and not the functions, which are as a rule lambdas that hold whole fits.
    """

    labels: list[Any]
    found: list[dict[float, list[Interval]]]
    estimates: dict[int, float]
    tried: list[float]  # levels of the whole test
    functions: list[SetFunction] | None = None

    @property
    def names(self) -> list[str]:
        return ["the common value"]

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"functions": None}

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, object] | None = None) -> Self:
        return self

    def pieces(self, i: int, level: float) -> list[Interval]:
        # A share of a level must not fall a rounding error short of a step in the p-value.
        level = float(f"{level:.12g}")
        if level == 0:
            return _WHOLE_LINE
        if level not in self.found[i]:
            if self.functions is None:
                raise MMCError(
                    "A saved test keeps its sets at alpha = 0.1, 0.05 and 0.01, and not the "
                    "functions that made them. For another level, run intersection_test again."
                )
            made = self.functions[i](level)
            self.found[i][level] = [(float(low), float(high)) for low, high in made.intervals]
            self.estimates.setdefault(i, float(made.estimate))
        return self.found[i][level]

    def each(self, levels: Levels, alpha: float) -> dict[int, list[Interval]]:
        """The sets that have a share of the level."""
        shares = levels.at(alpha).tolist()
        return {i: self.pieces(i, share) for i, share in enumerate(shares) if share}

    def common(self, levels: Levels, alpha: float) -> list[Interval]:
        return functools.reduce(intersect, self.each(levels, alpha).values())

    def parting(self, levels: Levels) -> Interval:
        """The last level at which the sets meet, or zero, and the first at which they do not.

        It goes on beyond one, while each set's own level is below one, to find the estimate.
        """

        def are_apart(alpha: float) -> bool:
            self.tried.append(alpha)
            return not self.common(levels, alpha)

        for alpha in _USUAL:  # which a saved test keeps
            are_apart(alpha)
        high = 1 / float(levels.weights.max())
        for alpha in _LADDER:
            if not are_apart(alpha):
                return _least_level(are_apart, alpha, high)
            high = alpha
        return 0.0, high

    def estimate(self, levels: Levels) -> float:
        """The middle of the last common piece or, if there is none, of the narrowest gap."""
        guesses = [value for value in self.estimates.values() if math.isfinite(value)]
        guess = float(np.mean(guesses or [0.0]))
        meeting = [alpha for alpha in self.tried if self.common(levels, alpha)]
        if meeting:
            pieces = self.common(levels, max(meeting))
            low, high = min(pieces, key=lambda piece: _distance(guess, [piece]))
            return (low + high) / 2 if math.isfinite(high - low) else min(max(guess, low), high)
        sets = [pieces for pieces in self.each(levels, min(self.tried)).values() if pieces]
        ends = [end for pieces in sets for end in np.ravel(pieces).tolist() if math.isfinite(end)]
        middles = [(a + b) / 2 for a, b in itertools.combinations(ends, 2)]
        return min([guess, *middles], key=lambda v: max((_distance(v, s) for s in sets), default=0))

    def own_pvalue(self, i: int, value: float) -> float:
        """The least level at which one set leaves the value out."""

        def rejects(level: float) -> bool:
            return not intersect(self.pieces(i, level), [(value, value)])

        holding = [level for level in self.found[i] if not rejects(level)]
        if not holding:
            return min(self.found[i])
        low = max(holding)
        high = min((level for level in self.found[i] if level > low), default=1.0)
        return high if high < 1.002 * low else _least_level(rejects, low, high)[1]

    def conf_set(
        self, levels: Levels, alpha: float, validity: Validity, assumptions: tuple[str, ...]
    ) -> ConfidenceSet:
        """Its curve gives, for each end seen, the largest level at which all sets held it."""
        estimate = self.estimate(levels)
        commons = {level: self.common(levels, level) for level in (*self.tried, alpha)}
        ends = {end for pieces in commons.values() for piece in pieces for end in piece}
        values = sorted(filter(math.isfinite, {estimate, *self.estimates.values(), *ends}))
        pvalues = [
            max((a for a, pieces in commons.items() if intersect(pieces, [(v, v)])), default=0.0)
            for v in values
        ]
        return ConfidenceSet(
            param=self.names[0],
            intervals=commons[alpha],
            alpha=alpha,
            method="induced",
            estimate=estimate,
            curve=pd.DataFrame({"value": values, "pvalue": np.minimum(pvalues, 1.0)}),
            validity=validity,
            assumptions=assumptions,
        )

    def plot(self, ax: "Axes | None", levels: Levels, alpha: float, title: str) -> "Figure":
        sets = {
            str(self.labels[i]): (pieces, self.estimates[i])
            for i, pieces in self.each(levels, alpha).items()
        }
        return set_plots.stacked_sets(ax, sets, self.common(levels, alpha), title)


class _Checked:
    """One of the user's functions. `made` keeps what it returned, by level."""

    def __init__(self, label: Hashable, function: SetFunction) -> None:
        check_takes(f"estimates[{label!r}]", function, "alpha")
        self.name = f"The function for set {label!r}"
        self.function = function
        self.made: dict[float, ConfidenceSet] = {}

    def __call__(self, level: float) -> ConfidenceSet:
        with quietly():  # most levels tried do not suit a simulated set's nsim
            made = self.function(level)
        if not isinstance(made, ConfidenceSet):
            raise MMCError(
                f"{self.name} must return a ConfidenceSet, as conf_set does; got a "
                f"{type(made).__name__}."
            )
        if not math.isclose(made.alpha, level):
            raise MMCError(
                f"{self.name} was asked for alpha={level:g}, and returned a set with "
                f"alpha={made.alpha:g}. Pass its argument on as alpha."
            )
        if any(made.seed != other.seed for other in self.made.values()):
            raise MMCError(
                f"{self.name} draws other noise at each call, so its sets are not those of one "
                "test. Give it a whole number as rng."
            )
        self.made[level] = made
        return made


def are_set_functions(estimates: object) -> bool:
    """Whether the argument is meant as sets, rightly given or not, and not as numbers."""
    if isinstance(estimates, Mapping):
        estimates = list(estimates.values())
    items = estimates if isinstance(estimates, list | tuple | pd.Series) else [estimates]
    return any(callable(item) or isinstance(item, ConfidenceSet) for item in items)


def _checked_functions(functions: SetFunctions) -> dict[Hashable, _Checked]:
    given = list(functions.values()) if isinstance(functions, Mapping) else functions
    is_several = isinstance(given, list | tuple | pd.Series) and len(given) > 1
    if not (is_several and all(map(callable, given))):
        raise MMCError(
            "Give two or more functions, each from a level to a confidence set, such as "
            "lambda alpha: res.conf_set('x', alpha, rng=0). The test needs each set at many levels."
        )
    pairs = zip(labels_of(functions), given, strict=True)
    return {label: _Checked(label, function) for label, function in pairs}


def _notes(family: SetFamily, levels: Levels, bracket: Interval) -> tuple[str, ...]:
    notes = []
    if bracket[0] == 0:
        notes.append(f"The sets part even at level {bracket[1]:g}, the smallest tried.")
    if bracket[1] <= _USUAL[0]:
        notes += [
            f"Set {family.labels[i]!r} is empty by itself at that p-value, which rejects its own "
            "model whether or not the values differ."
            for i, pieces in family.each(levels, bracket[1]).items()
            if not pieces
        ]
    return tuple(notes)


def set_fields(functions: SetFunctions, weights: Weights | None) -> dict[str, Any]:
    """The fields of the `IntersectionResult` of these sets."""
    checked = _checked_functions(functions)
    labels = list(checked)
    levels = Levels.of(labels, weights)
    family = SetFamily(
        labels=labels,
        found=[{} for _ in labels],
        estimates={},
        tried=[],
        functions=list(checked.values()),
    )
    bracket = family.parting(levels)
    estimate = family.estimate(levels)
    subtests = {
        label: Subtest(pvalue=family.own_pvalue(i, estimate) if levels.weights[i] else 1.0)
        for i, label in enumerate(labels)
    }
    made = [one for function in checked.values() for one in function.made.values()]
    assumptions = [text for one in made for text in one.assumptions]
    return combined_fields(subtests, levels) | {
        "hypothesis": f"the {len(labels)} sets are for one value",
        "pvalue": min(bracket[1], 1.0),
        "validity": weakest(*(one.validity for one in made)),
        "assumptions": (*dict.fromkeys(assumptions), "each set shrinks as its alpha grows"),
        "notes": _notes(family, levels, bracket),
        "family": family,
        "estimate": estimate,
    }
