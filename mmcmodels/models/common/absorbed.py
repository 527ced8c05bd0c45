"""Regressions with weights and absorbed fixed effects.

Both come down to least squares on transformed columns: each row times the root of its weight, less
its projection on the effects (Frisch and Waugh 1933). ``endog`` and ``exog`` stay as given.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mmcmodels.base.hook_validation import is_library
from mmcmodels.base.linear import LinearModel
from mmcmodels.base.request import Request, Statistic
from mmcmodels.core.absorption import Effects
from mmcmodels.core.arguments import keywords_of, listing
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.linalg import span, sum_squares
from mmcmodels.core.types import Array, Missing, Rows
from mmcmodels.data import clusters, parsing
from mmcmodels.data.columns import numeric_table
from mmcmodels.data.exogeneity import Finding
from mmcmodels.data.formula_data import FormulaData
from mmcmodels.data.own_outcome import ranks_alike
from mmcmodels.data.sample import (
    Sample,
    check_imperfect_fit,
    check_rank,
    check_rows,
    is_labelled,
    is_single_precision,
)
from mmcmodels.data.time.calendar import label

WITHIN = " once the effects are absorbed"
_ROUNDING = 1e-11
_SINGLE_ROUNDING = 2e-7
_PLAINLY_LEFT = 1e-3  # of a column: no second pass of the projection is needed to tell


def _weights_to_follow(weights: Rows) -> pd.Series | Array:
    """With zero for a blank, so that its row is refused and not dropped."""
    if isinstance(weights, str):
        raise MMCError(
            f"weights must hold one number a row (a column's name needs from_formula); got "
            f"{weights!r}."
        )
    table = numeric_table(weights, "weights", "weights")
    if table.shape[1] != 1:
        raise MMCError(f"weights must be one column; got {table.shape[1]}.")
    column = table.iloc[:, 0].fillna(0.0).rename("weights")
    return column if is_labelled(weights) else column.to_numpy()


def _checked_weights(column: pd.Series) -> Array:
    if (bad := column[column <= 0]).size:
        fault = f"negative ({bad.iloc[0]:g})" if bad.iloc[0] else "blank or zero"
        raise MMCError(
            f"weights must be positive, but the weight is {fault} in row {label(bad.index[0])}. "
            "Leave such rows out of the data."
        )
    return column.to_numpy()


class AbsorbingModel(LinearModel):
    """A linear model that may have weights and absorbed effects.

    Attributes
    ----------
    weights : ndarray or None
    """

    weights: Array | None = None
    _roots: Array | None = None  # of the weights
    _effects: Effects | None = None
    _absorbed_names: tuple[str, ...] = ()

    def __init__(
        self,
        endog: Rows,
        exog: Rows | None = None,
        *,
        time: Rows | None = None,
        missing: Missing = "drop",
        extra: Mapping[str, Rows | None] | None = None,
        weights: Rows | None = None,
        absorb: Rows | None = None,
    ) -> None:
        rows = dict(extra or {})
        if weights is not None:
            rows["regression weights"] = _weights_to_follow(weights)
        self._sets = {} if absorb is None else clusters.several_sets(absorb, "absorb")
        rows |= {f"effects of {name}": labels.codes for name, labels in self._sets.items()}
        super().__init__(endog, exog, time=time, missing=missing, extra=rows)
        if weights is not None and self._has_weights_from_outcome():
            why = "made from the explained variable or its residuals, or ranked just like them"
            self._flag_endogenous(Finding("weights", why, "Use weights that are known beforehand."))

    @property
    def _given(self) -> Array:
        """The exogenous columns, before weights and effects."""
        return self.exog

    def _has_weights_from_outcome(self) -> bool:
        assert self._roots is not None
        variables = np.column_stack([self.endog, self.exog]).T
        columns = np.column_stack([self.endog, self.exog, self._given])
        if self._effects is not None:
            # Weights may follow a unit's level, which its effect takes up.
            if self._absorbed_among(pd.DataFrame({"weights": self._roots})):
                variables = variables[:0]
            columns = Effects(self._effects.sets, np.ones(len(columns))).removed_from(columns)
        y, x, given = np.split(columns, [1, 1 + self.exog.shape[1]], axis=1)
        # The residuals of OLS and of 2SLS, which are the same if every regressor is exogenous.
        bases = [span(x)] if np.array_equal(x, given) else [span(x), span(given)]
        sizes = [
            abs(y - x @ np.linalg.lstsq(basis.T @ x, basis.T @ y, rcond=None)[0])[:, 0]
            for basis in bases
        ]
        made = ranks_alike(self._roots, [*variables, *abs(variables), *sizes])
        # An outcome that an exogenous column all but determines ranks as that column does.
        return made and not ranks_alike(self._roots, [*self._given.T, *abs(self._given.T)])

    @classmethod
    def _passes_on(cls, name: str) -> bool:
        """Whether this argument is the library's. A subclass may have its own of that name."""
        own = cls.__mro__[: cls.__mro__.index(AbsorbingModel)]
        constructors = [vars(kind).get("__init__") for kind in own if not is_library(kind)]
        return not any(name in keywords_of(function) for function in constructors if function)

    @classmethod
    def _row_data(cls) -> set[str]:
        return super()._row_data() | set(filter(cls._passes_on, ("weights", "absorb")))

    @classmethod
    def _read_row_arguments(
        cls, formula: str, source: FormulaData, kwargs: dict[str, Any]
    ) -> tuple[str, dict[str, str]]:
        formula, bar = parsing.split_at_bar(formula)
        formula, texts = super()._read_row_arguments(formula, source, kwargs)
        if kwargs.get("weights") is not None and cls._passes_on("weights"):
            if isinstance(kwargs["weights"], str):
                texts["weights"] = kwargs["weights"]
            kwargs["weights"] = source.row_argument(kwargs["weights"], "weights")
        if bar is not None:
            if kwargs.get("absorb") is not None:
                raise MMCError("Give the absorbed effects once: after the '|', or as absorb=.")
            texts["absorb"] = bar
            kwargs["absorb"] = source.label_sets(bar, "absorb")
        elif kwargs.get("absorb") is not None and cls._passes_on("absorb"):
            kwargs["absorb"] = source.label_sets(kwargs["absorb"], "absorb")
        return formula, texts

    @property
    def formula(self) -> str | dict[str, str] | None:
        bar = self._row_columns.get("absorb")
        return f"{super().formula} | {bar}" if bar else super().formula

    def _adopt(self, sample: Sample) -> None:
        tables = sample.tables
        if "regression weights" in tables:
            self.weights = _checked_weights(tables["regression weights"].iloc[:, 0])
            self._roots = np.sqrt(self.weights)
        if self._sets and len(sample.index):
            sets = {
                n: s.of_rows(tables[f"effects of {n}"].to_numpy()) for n, s in self._sets.items()
            }
            self._effects = Effects(sets, self._weighted(np.ones(len(sample.index))))
            check_rows(len(sample.index), self._effects.rank + 3, "a fit with these effects")
            self._absorbed_names = self._absorbed_among(tables["exog"])
            constants = [n for n in self._absorbed_names if not np.ptp(tables["exog"][n])]
            tables["exog"] = tables["exog"].drop(columns=list(self._absorbed_names))
        super()._adopt(sample)
        if self._effects is None or not self.exog.shape[1]:
            return
        if dropped := [name for name in self._absorbed_names if name not in constants]:
            self.notes.append(f"Absorbed by the effects, and so left out: {listing(dropped)}.")
            warn(self.notes[-1])
        if count := int(self._effects.singletons.sum()):
            self.notes.append(
                f"Rows that their own effects fit exactly (singletons), and which so add nothing: "
                f"{count} of {len(sample.index)}."
            )

    def _absorbed_among(self, table: pd.DataFrame) -> tuple[str, ...]:
        """The columns of which the effects leave only rounding."""
        assert self._effects is not None
        columns = table.to_numpy()
        rows = self._weighted(columns).T
        sizes = np.sqrt(sum_squares(rows))
        left = np.sqrt(sum_squares(self._effects.resid(rows)))
        absorbed = []
        for j in np.flatnonzero(left <= _PLAINLY_LEFT * sizes):
            column = columns[:, j]
            rest = np.linalg.norm(self._within(column))
            is_rounded = rest <= _SINGLE_ROUNDING * sizes[j] and is_single_precision(column)
            if rest <= _ROUNDING * sizes[j] or is_rounded:
                absorbed.append(table.columns[j])
        return tuple(absorbed)

    def _weighted(self, columns: Array) -> Array:
        return columns if self._roots is None else (columns.T * self._roots).T

    def _unweighted(self, columns: Array) -> Array:
        return columns if self._roots is None else (columns.T / self._roots).T

    def _within(self, columns: Array) -> Array:
        """The columns that least squares works on."""
        weighted = self._weighted(columns)
        return weighted if self._effects is None else self._effects.removed_from(weighted)

    @functools.cached_property
    def _outcome(self) -> Array:
        return self._within(self.endog)

    @functools.cached_property
    def _regressors(self) -> Array:
        return self._within(self.exog)

    @property
    def _n_effects(self) -> int:
        return 0 if self._effects is None else self._effects.rank

    @property
    def _as_arguments(self) -> dict[str, Any]:
        """The weights and effects, for another model of the same rows."""
        absorb = None if self._effects is None else self._effects.sets
        return {"weights": None if self._roots is None else self._roots**2, "absorb": absorb}

    def rows_needed(self) -> int:
        return super().rows_needed() + self._n_effects

    def check_sample(self) -> None:
        if self._effects is None or self.endog.ndim != 1:
            super().check_sample()
            return
        if not self.exog.shape[1]:
            raise MMCError(
                "The effects absorb every regressor, so no coefficient is left to estimate. A "
                "regressor must vary within them."
            )
        check_rank(self._regressors, self.exog_names, WITHIN)
        if self._absorbed_among(self.sample.tables["endog"]):
            raise MMCError(f"The effects absorb {self.endog_names!r}, which leaves no error.")
        check_imperfect_fit(self._outcome, self._regressors, self.endog_names, WITHIN)

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        """The mean of the outcome at given parameters and regressors.

        Parameters
        ----------
        params : Series
            The values of the parameters, by name.
        exog : ndarray, optional
            New regressors, for which any absorbed effects are left out. By default the sample's,
            with their effects.

        Returns
        -------
        ndarray
            A mean for each row.

        Examples
        --------
        >>> data = {"y": [1, 3, 2, 5, 4, 7], "x": [1, 2, 3, 4, 5, 6]}
        >>> res = mmc.OLS.from_formula("y ~ x", data).fit()
        >>> res.model.predict(res.params, np.array([[1.0, 7.0]])).round(2).tolist()
        [7.27]
        """
        mean = super().predict(params, exog)
        if exog is not None or self._effects is None:
            return mean
        return self.endog - self._unweighted(self._within(self.endog - mean))

    def _describe(self) -> dict[str, object]:
        """For the head of a summary."""
        details: dict[str, object] = {}
        if self._roots is not None:
            details["Weights"] = self._row_columns.get("weights", "given")
        for name, labels in self._effects.sets.items() if self._effects else ():
            details[f"Effects of {name}"] = len(labels.categories)
        return details

    def caveats(self, request: Request) -> tuple[str, ...]:
        if self._effects is None or not isinstance(request.statistic, Statistic):
            return ()
        return ("the absorbed effects equal their estimates, unless the statistic is free of them",)
