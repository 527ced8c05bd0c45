"""A model's data: read from arrays or a formula, checked, and kept for saving."""

import functools
import inspect
import re
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from mmcmodels.base.statsmodels_bases import StatsmodelsModel
from mmcmodels.core.arguments import check_choice, check_keywords, keywords_of, listing
from mmcmodels.core.errors import MMCError, quietly, warn
from mmcmodels.core.fingerprints import Probe
from mmcmodels.core.linalg import residuals, span
from mmcmodels.core.storage import Storable, snapshot
from mmcmodels.core.types import Array, Frame, Missing, Rows, Subset
from mmcmodels.data import loading, parsing
from mmcmodels.data.columns import dimensions, missing_column, numeric_table
from mmcmodels.data.environment import EvalEnv, caller_namespace
from mmcmodels.data.exogeneity import Finding, find_lag, find_lag_in_units
from mmcmodels.data.foreign import as_pandas, without_foreign
from mmcmodels.data.formula import Formula
from mmcmodels.data.formula_data import FormulaData
from mmcmodels.data.new_rows import as_rows
from mmcmodels.data.row_arguments import in_new_rows
from mmcmodels.data.sample import (
    Sample,
    check_imperfect_fit,
    check_rank,
    check_rows,
    prepare_sample,
    read_tables,
)
from mmcmodels.data.time import format1

RESIDUALS = "mmcmodels.residuals"  # in the attrs of residuals: True, or a frame's own columns

Formulas: TypeAlias = Formula | dict[str, Formula] | None


class SampleOptions(TypedDict, total=False):
    """The keywords that a model's constructor passes on to this one."""

    missing: Missing
    extra: Mapping[str, Rows | None] | None


def _constructor_keywords(model_class: type) -> list[str]:
    """Those of the constructor and, while each passes ``**kwargs`` on, of its parents."""
    names: list[str] = []
    for base in model_class.__mro__:
        if "__init__" in vars(base):
            constructor = vars(base)["__init__"]
            names += keywords_of(constructor)
            if inspect.getfullargspec(constructor).varkw is None:
                break
    return list(dict.fromkeys(names))


def _explains_residuals(formula: Formula, source: FormulaData) -> bool:
    """A frame keeps its attrs when columns are added to it, so its mark names the residuals."""
    mark = source.whole.attrs.get(RESIDUALS)
    left = parsing.describe(formula.text).lhs_termlist
    for name in parsing.uses(left, formula.text):
        outside = None if name in source.whole else source.namespace.get(name)
        is_marked = isinstance(outside, pd.Series) and RESIDUALS in outside.attrs
        if is_marked or (isinstance(mark, list) and name in mark):
            return True
    return any(re.search(r"\.resid\b", term.name()) for term in left)


def spans_a_constant(exog: np.ndarray) -> bool:
    """As a column does that never changes, or a full set of dummies."""
    if (exog == exog[:1]).all(axis=0).any():
        return True
    if not 1 < exog.shape[1] < len(exog):
        return False
    return bool(abs(residuals(np.ones(len(exog)), span(exog))).max() < 1e-9)


class DataModel(Storable, StatsmodelsModel):
    """The part of a model that holds its sample. A saved model is its constructor's arguments."""

    time_series: ClassVar[bool] = False
    exogenous_regressors: ClassVar[bool] = True
    row_arguments: ClassVar[tuple[str, ...]] = ()

    endog: np.ndarray
    exog: np.ndarray
    _arguments: tuple[list[Any], dict[str, Any]]
    __signature__: ClassVar[inspect.Signature]
    _formulas: Formulas = None
    _held_fixed: tuple[str, ...] = ("exog",)  # the row data that replications do not redraw
    _overlap = 0  # how many earlier errors share a shock with each one
    _explains_residuals = False
    _row_columns: Mapping[str, str] = MappingProxyType({})  # the text given for row arguments
    _if_autocorrelated = "Use a model that allows for dependence over time."
    _not_diagnostics: tuple[str, ...] = ()  # named hypotheses that take the errors for granted
    _redraws_regressors: tuple[str, ...] = ()  # named hypotheses that need no exogenous ones
    _has_two_answers = False  # so that the outcome may be text, such as yes and no
    _may_be_autoregression = True  # so that advice on lags can point to one

    def __init_subclass__(cls, **kwargs: object) -> None:
        """Show the constructor's arguments in ``help`` and editors, and not those of `__new__`."""
        super().__init_subclass__(**kwargs)
        signature = inspect.signature(cls.__init__)
        cls.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        valid = _constructor_keywords(cls)
        check_keywords(cls.__name__, kwargs, valid)
        model = super().__new__(cls)
        parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
        names = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
        # Arguments are kept by name where they have one, so that load can ask for a function.
        if len(args) <= len(names):
            kwargs = {**dict(zip(names, args, strict=False)), **kwargs}
            args = ()
        model._arguments = snapshot((list(args), without_foreign(kwargs)))
        return model

    def __init__(
        self,
        endog: Rows,
        exog: Rows | None = None,
        *,
        time: Rows | None = None,
        missing: Missing = "drop",
        extra: Mapping[str, Rows | None] | None = None,
    ) -> None:
        if isinstance(endog, str) or endog is None:
            raise MMCError(f"endog must be data; got {endog!r}. For a formula, use from_formula.")
        may_drop = check_choice("missing", missing, ("drop", "raise", "none")) == "drop"
        tables = read_tables({"endog": endog, "exog": exog, **(extra or {})})
        tables.setdefault("exog", tables["endog"].iloc[:, :0])
        sample = prepare_sample(tables, time, time_series=self.time_series, may_drop=may_drop)
        self._adopt(sample)
        self._explains_residuals = RESIDUALS in getattr(endog, "attrs", ())
        check_rows(len(sample.index), self.rows_needed(), f"this {type(self).__name__}")
        self.check_sample()
        held = pd.concat([t for k, t in tables.items() if k in self._held_fixed], axis=1)
        if self.exogenous_regressors and held.shape[1]:
            # Rows that were dropped go back in, so that lags line up.
            rows = sample.positions if sample.time is not None else slice(None)
            found = find_lag(tables["endog"].iloc[rows], held.iloc[rows], overlap=self._overlap)
            self._flag_endogenous(found)

    def _adopt(self, sample: Sample) -> None:
        self.sample = sample
        self.endogenous_regressor: str | None = None
        self.notes: list[str] = []
        if sample.n_dropped:
            rows = "1 row" if sample.n_dropped == 1 else f"{sample.n_dropped} rows"
            self.notes.append(f"{rows} with missing values dropped.")
        endog = sample.tables["endog"]
        exog = sample.tables["exog"]
        # statsmodels keeps the data and their names, but cannot take an empty design.
        super().__init__(endog, exog if exog.size else None, hasconst=False)
        self.endog = endog.to_numpy(copy=True)
        self.endog = self.endog[:, 0] if endog.shape[1] == 1 else self.endog
        self.exog = exog.to_numpy(copy=True)
        self.k_constant = int(spans_a_constant(self.exog))
        self.extra = {
            k: t.to_numpy() for k, t in sample.tables.items() if k not in ("endog", "exog")
        }

    def _name_params(self, names: list[str]) -> None:
        """Without this, statsmodels takes the parameters to be the regressors'."""
        vars(self)["data"].param_names = names

    def _called(self, column: str) -> str:
        for role, table in self.sample.tables.items():
            if role not in ("endog", "exog") and column in table:
                return f"In the {role}, {column!r}"
        return f"Regressor {column!r}"

    def _flag_endogenous(self, found: Finding | str | None, why: str | None = None) -> None:
        """Warn of the first regressor, found or named, that is not strictly exogenous."""
        if not found or self.endogenous_regressor:
            return
        finding = Finding(found) if isinstance(found, str) else found
        self.endogenous_regressor = finding.column
        advice = f" {finding.advice}" if self._may_be_autoregression else ""
        self.notes.append(
            f"{self._called(finding.column)} is {why or finding.why}, so it is not strictly "
            f"exogenous and no test is exact.{advice}"
        )
        warn(self.notes[-1])

    @functools.cached_property
    def _periods(self) -> np.ndarray | None:
        """A number for each row's period, by the time or else by a column that looks like one."""
        if self.sample.time is not None:
            return pd.factorize(self.sample.time, sort=True)[0]
        if self.time_series:
            return np.arange(len(self.endog))
        formulas = self._formulas.values() if isinstance(self._formulas, dict) else [self._formulas]
        formula = next(iter(formulas))
        return None if formula is None else self._in_sample(formula.periods)

    @functools.cached_property
    def _panel_units(self) -> np.ndarray | None:
        """The sample's rows of `Formula.units`, if the formula's data are a panel."""
        formula = self._formulas
        return self._in_sample(formula.units) if isinstance(formula, Formula) else None

    def _in_sample(self, numbers: np.ndarray | None) -> np.ndarray | None:
        if numbers is None or len(numbers) != len(self.endog) + self.sample.n_dropped:
            return None
        return numbers[self.sample.positions]

    @property
    def exog_names(self) -> list[str]:
        """The regressors' names."""
        return list(self.sample.tables["exog"].columns)

    @property
    def nobs(self) -> int:
        """The number of observations that the estimator explains."""
        return len(self.endog)

    @property
    def formula(self) -> str | dict[str, str] | None:
        """The formula, if the model was made from one."""
        if isinstance(self._formulas, dict):
            return {label: formula.text for label, formula in self._formulas.items()}
        return None if self._formulas is None else self._formulas.text

    def rows_needed(self) -> int:
        """The fewest complete rows that the model can use.

        Returns
        -------
        int
            By default, two more than the number of regressors. A smaller sample is refused.

        Examples
        --------
        >>> model = mmc.OLS([1, 3, 2, 5, 4, 7], np.ones(6))
        >>> model.rows_needed()
        3
        """
        return self.exog.shape[1] + 2

    def check_sample(self) -> None:
        """Refuse collinear regressors and a perfect fit. Extend it with checks of your own.

        Examples
        --------
        >>> class PositiveOLS(mmc.OLS):
        ...     def check_sample(self):
        ...         super().check_sample()
        ...         if self.endog.min() <= 0:
        ...             raise mmc.MMCError("The outcome must be positive.")
        >>> PositiveOLS([1, -3, 2, 5], np.ones(4))
        Traceback (most recent call last):
        mmcmodels.core.errors.MMCError: The outcome must be positive.
        """
        if self.endog.ndim != 1:
            raise MMCError(f"endog must be one column; got {listing(self.endog_names)}.")
        check_rank(self.exog, self.exog_names)
        check_imperfect_fit(self.endog, self.exog, self.endog_names)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        subset: Subset | None = None,
        *,
        eval_env: EvalEnv = None,
        **kwargs: Any,
    ) -> Self:
        """Make the model from a patsy formula. Formulas run code: use only those you trust.

        Parameters
        ----------
        formula : str
        data : DataFrame or dict of columns
            A polars or Arrow table will do. It is not changed.
        subset : mask or labels, optional
            The rows to use.
        eval_env : int, dict or patsy.EvalEnvironment, optional
            Where other names are looked up. By default, where this is called.
        **kwargs
            The model's own arguments. ``time`` may name a column, or several such as a year and a
            month, by which the rows are sorted.

        Returns
        -------
        Model
            A model of this class. Call its ``fit``.

        Examples
        --------
        >>> data = {"y": [1, 3, 2, 5, 4, 7], "x": [1, 2, 3, 4, 5, 6]}
        >>> mmc.OLS.from_formula("y ~ x", data).fit().params.round(2).to_dict()
        {'Intercept': 0.07, 'x': 1.03}
        """
        check_keywords(cls.__name__, kwargs, dict.fromkeys([*_constructor_keywords(cls), "time"]))
        namespace = caller_namespace(eval_env)
        source = FormulaData(
            data, subset, kwargs.pop("time", None), namespace, time_series=cls.time_series
        )
        formula, texts = cls._read_row_arguments(formula, source, kwargs)
        parsed, endog, exog = source.matrices(formula, two_answers=cls._has_two_answers)
        if source.time is not None and "time" in _constructor_keywords(cls):
            kwargs["time"] = source.time
        elif source.time is not None:  # the constructor then finds the time in the index
            endog, exog = (side.set_axis(source.time.rename("time")) for side in (endog, exog))
            for name in cls._row_data() & {k for k, v in kwargs.items() if v is not None}:
                kwargs[name] = kwargs[name].set_axis(endog.index)
        model = cls._from_matrices(endog, exog, kwargs)
        model._attach(parsed)
        model._explains_residuals = _explains_residuals(parsed, source)
        model._row_columns = texts
        return model

    @classmethod
    def _row_data(cls) -> set[str]:
        return set(cls.row_arguments)

    @classmethod
    def _read_row_arguments(
        cls, formula: str, source: FormulaData, kwargs: dict[str, Any]
    ) -> tuple[str, dict[str, str]]:
        """Puts data in place of names in `kwargs`. Returns the formula, less any part that was
        such an argument, and those names."""
        texts = {n: kwargs[n] for n in cls.row_arguments if isinstance(kwargs.get(n), str)}
        for name in cls.row_arguments:
            if kwargs.get(name) is not None:
                kwargs[name] = source.row_argument(kwargs[name], name)
        return formula, texts

    @classmethod
    def _from_matrices(
        cls, endog: pd.DataFrame, exog: pd.DataFrame, kwargs: dict[str, Any]
    ) -> Self:
        return cls(endog.iloc[:, 0], exog, **kwargs)

    def _attach(self, formulas: Formulas) -> None:
        self._formulas = formulas
        if formulas is None or not self.exogenous_regressors:
            return
        system = list(formulas.values()) if isinstance(formulas, dict) else [formulas]
        why = (
            f"made from {'the' if len(system) == self.endog.ndim == 1 else 'an'} explained variable"
        )
        for formula in system:
            self._flag_endogenous(formula.lagged_term())
            if term := formula.term_of_the_outcome(system):
                self._flag_endogenous(Finding(term, why, "Drop it."))
        for units in () if self._panel_units is None else self._panel_units.T:
            self._check_within(units, self._periods)

    def _check_within(self, units: Array, periods: Array | None) -> None:
        """The rows of a panel may come in an order that hides a lag of the outcome."""
        if self.exogenous_regressors and self.endog.ndim == 1 and not self.endogenous_regressor:
            for table in self._exogenous_tables:
                self._flag_endogenous(find_lag_in_units(self.endog, table, units, periods))

    @property
    def _exogenous_tables(self) -> list[pd.DataFrame]:
        return [table for role, table in self.sample.tables.items() if role in self._held_fixed]

    def new_regressors(self, exog: Rows, transform: bool = True) -> pd.DataFrame:
        """New data as rows of the design."""
        formula = self._formulas if transform and isinstance(self._formulas, Formula) else None
        return regressors_from(exog, formula, self.exog_names)

    def _read_from(self, exog: Rows, name: str, neutral: int) -> Array | None:
        """A row argument, such as the weights, in new rows. Without it, warn of `neutral`."""
        text = self._row_columns.get(name)
        if text is not None and isinstance(self._formulas, Formula) and hasattr(exog, "keys"):
            values = in_new_rows(text, as_rows(exog, self._formulas.variables), name)
            if values is not None:
                return values
        warn(f"The new rows have no {name}, so each is given {neutral}. Pass yours as {name}=.")
        return None

    def _state(self) -> dict[str, Any]:
        args, kwargs = self._arguments
        return {
            "args": args,
            "kwargs": kwargs,
            "formulas": self._formulas,
            "time_rules": 2,
            "explains_residuals": self._explains_residuals,
            "row_columns": dict(self._row_columns),
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        # The warnings were given the first time.
        with quietly(), loading.saved_model(), format1.loading("time_rules" not in state):
            model = cls(*state["args"], **state["kwargs"])
            model._resume(state)
        model._explains_residuals = state.get("explains_residuals", False)
        model._row_columns = state.get("row_columns", {})
        return model

    def _probes(self, *, thorough: bool) -> dict[str, Probe]:
        return {
            "sample": Probe(lambda: np.column_stack([self.endog, *self.extra.values()])),
            "design": Probe(lambda: self.exog),
        }

    def _resume(self, state: dict[str, Any]) -> None:
        self._attach(state["formulas"])


def _are_own(names: Iterable[str]) -> bool:
    """Whether they are the user's, and not those that unlabelled columns get."""
    return not all(re.fullmatch(r"const|[xy]?\d+", name) for name in names)


def regressors_from(exog: Rows, formula: Formula | None, names: list[str]) -> pd.DataFrame:
    exog = as_pandas(exog)
    if isinstance(exog, pd.Series) and exog.index.isin(names).any():
        exog = as_rows(exog, names)
    if formula is not None and hasattr(exog, "keys"):
        return formula.regressors(exog)[names]
    if not hasattr(exog, "keys") and dimensions(exog) < 2:
        exog = np.reshape(exog, (-1, 1) if len(names) == 1 else (1, -1))
    if isinstance(exog, pd.DataFrame) and set(names) <= set(exog.columns):
        exog = exog[names]  # the others may hold dates or labels
    table = numeric_table(exog, "exog", "x")
    is_named = set(names) & set(table.columns) or (_are_own(names) and _are_own(table.columns))
    if isinstance(exog, pd.DataFrame | Mapping) and is_named:
        absent = [name for name in names if name not in table.columns]
        if absent:
            raise missing_column(absent[0], table)
        return table[names]
    if table.shape[1] != len(names):
        raise MMCError(f"exog needs the columns {listing(names)}; got {table.shape[1]} columns.")
    return table
