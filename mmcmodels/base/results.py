"""Fitted results, as statsmodels' users know them."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults, t_test_multi

from mmcmodels.base import terms
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.inference import Inference
from mmcmodels.base.restriction import expand, parse, read_rows
from mmcmodels.base.runner import ARGUMENTS
from mmcmodels.core.arguments import (
    check_choice,
    check_count,
    check_keywords,
    check_level,
    listing,
    strict,
)
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.storage import Storable
from mmcmodels.core.types import Array
from mmcmodels.engine.seeds import resolve_seed
from mmcmodels.report.outcome import VALIDITIES, weakest
from mmcmodels.report.sets import describe_intervals
from mmcmodels.report.summary import Block, Printable, Summary

_METHOD_NAMES = {"mc": "MC", "mmc": "MMC", "induced": "Induced"}


def _checked(model: Any, estimate: Any) -> Estimate:
    kind = type(model).__name__
    count = len(model.param_names)
    if not isinstance(estimate, Estimate):
        raise MMCError(f"{kind}.estimate must return an Estimate; got {estimate!r}.")
    params = np.array(estimate.params, float, ndmin=1)
    cov = np.array(estimate.cov, float, ndmin=2)
    if params.shape != (count,) or cov.shape != (count, count):
        raise MMCError(
            f"{kind}.estimate gave params of shape {params.shape} and cov of shape {cov.shape}, "
            f"but param_names lists {listing(model.param_names)}."
        )
    if len(set(model.param_names)) < count:
        raise MMCError(f"Parameters share a name: {listing(model.param_names)}. Rename the column.")
    if not np.isfinite(params).all():
        raise MMCError(f"The estimate of {kind} is not finite: {params}.")
    return dataclasses.replace(estimate, params=params, cov=cov)


def _as_array(matrix: Any) -> Array | None:
    return None if matrix is None else np.asarray(matrix, float)


class Results(Inference, Printable, Storable, LikelihoodModelResults):
    """A fitted model. Subclass it, and name the subclass in the model's ``results_class``.

    ``bse``, ``tvalues``, ``pvalues``, `conf_int` and the t, F and Wald tests are classical.
    `mc_test`, `mmc_test`, `induced_test` and `conf_set` are the small-sample methods.

    Attributes
    ----------
    model : Model
    params : Series
    estimate : Estimate
        What the estimator returned.
    nobs : int
    df_resid : int

    Examples
    --------
    >>> res = mmc.OLS.from_formula("growth ~ year", macro).fit()
    >>> res.pvalues.round(4).to_dict()
    {'Intercept': 0.008, 'year': 0.0105}
    """

    def __init__(
        self, model: Any, estimate: Estimate, fit_options: Mapping[str, Any] | None = None
    ) -> None:
        self.estimate = estimate = _checked(model, estimate)
        self.fit_options = dict(fit_options or {})
        params = pd.Series(estimate.params, model.param_names, copy=True)
        super().__init__(model, params, estimate.cov / estimate.scale, estimate.scale)
        self.use_t = estimate.df is not None
        self.nobs = model.nobs
        self.df_resid = self.nobs - len(params) if estimate.df is None else int(np.min(estimate.df))
        self.df_model = len(params) - model.k_constant

    def _state(self) -> dict[str, Any]:
        return {"model": self.model, "estimate": self.estimate, "fit_options": self.fit_options}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        return cls(state["model"], state["estimate"], state["fit_options"])

    @property
    def _df(self) -> Array:
        """Each t ratio's degrees of freedom. They follow ``use_t``, which users may set."""
        own = self.df_resid if self.estimate.df is None else self.estimate.df
        return np.broadcast_to(own if self.use_t else np.inf, len(self.params))

    @property
    def llf(self) -> float:
        """The log-likelihood; NaN if the estimator has none."""
        return np.nan if self.estimate.llf is None else float(self.estimate.llf)

    def cov_params(self, r_matrix: Any = None, column: Any = None, **options: Any) -> Any:
        """The covariance matrix of the parameters, or of ``r_matrix @ params``."""
        if r_matrix is None and column is None and not options:
            return pd.DataFrame(self.estimate.cov, self.params.index, self.params.index, copy=True)
        check_keywords("cov_params", options, ["scale", "cov_p", "other"])
        if column is not None:
            positions = self._positions(column, "column")
            column = positions if np.ndim(column) else positions[0]
        asked = [r_matrix, options.get("other")]
        if column is not None:
            asked = [np.eye(len(self.params))[column]]
        rows = [
            read_rows(matrix, self.model.param_names)[0] for matrix in asked if matrix is not None
        ]
        if options.get("cov_p") is not None:
            options["cov_p"] = np.asarray(options["cov_p"])
            rows = []
        elif not rows:
            return self.cov_params() * (options.get("scale") or self.scale) / self.scale
        plain = self._classical(np.vstack(rows) if rows else None)
        return plain.cov_params(r_matrix, column, **options)

    def _positions(self, wanted: Any, what: str) -> list[int]:
        names = list(self.params.index)
        positions = []
        for key in wanted if np.ndim(wanted) else [wanted]:
            if isinstance(key, str):
                key = names.index(check_choice("parameter", key, names))
            positions.append(check_count(what, key, -len(names), len(names) - 1))
        return positions

    @property
    def bse(self) -> pd.Series:
        """Standard errors."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Classical two-sided p-values."""
        return 2 * special.stdtr(self._df, -self.tvalues.abs())

    @strict
    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> pd.DataFrame:
        """Classical confidence intervals, in the columns 0 and 1.

        `cols` chooses parameters, by name or position.
        """
        level = 1 - check_level(alpha) / 2
        critical = np.where(self.use_t, special.stdtrit(self._df, level), special.ndtri(level))
        reach = critical * self.bse
        table = pd.DataFrame({0: self.params - reach, 1: self.params + reach})
        return table if cols is None else table.iloc[self._positions(cols, "cols")]

    def _classical(self, matrix: Array | None = None) -> LikelihoodModelResults:
        """The same numbers as plain arrays, which statsmodels' own tests need."""
        names = list(self.params.index)
        cov = np.asarray(self.cov_params())
        used = np.zeros(len(names), bool) if matrix is None else abs(matrix).sum(axis=0) > 0
        if (lacking := used & np.isnan(np.diag(cov))).any():
            raise MMCError(
                f"{listing(self.params.index[lacking])} has no standard error in this fit."
            )
        model = SimpleNamespace(data=SimpleNamespace(cov_names=names, param_names=names))
        plain = LikelihoodModelResults(
            model, self.params.to_numpy(), np.nan_to_num(cov) / self.scale, self.scale
        )
        plain.use_t = self.use_t
        plain.df_resid = self._least_df(used)
        return plain

    def _least_df(self, used: Array) -> float:
        return self._df[used].min() if self.use_t and used.any() else self.df_resid

    def _expanded(self, hypothesis: Any) -> Any:
        return expand(hypothesis, self.model.param_names, self.model.named_combinations)

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """The classical t test of each restriction."""
        matrix, values = read_rows(self._expanded(r_matrix), self.model.param_names)
        plain = self._classical(matrix)
        each_df = np.array([self._least_df(row != 0) for row in matrix])
        if np.ptp(each_df):  # the equations of a system may differ in size
            plain.df_resid = each_df
        return plain.t_test((matrix, values), _as_array(cov_p), use_t)

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None, **options: Any
    ) -> Any:
        """The classical Wald test of the restrictions together."""
        check_keywords("wald_test", options, ["use_f", "df_constraints", "scalar"])
        restriction = parse(self._expanded(r_matrix), self.model.param_names)
        plain = self._classical(restriction.matrix)
        # statsmodels takes a pseudo-inverse, which drops restrictions measured in small units.
        units = np.sqrt(np.diag(plain.cov_params(restriction.matrix))) if invcov is None else 1.0
        rows = (restriction.matrix.T / units).T, restriction.values / units
        return plain.wald_test(rows, _as_array(cov_p), invcov, **{"scalar": True, **options})

    @strict
    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """The classical Wald test of each term, with a category's dummies tested together.

        A parameter that is in no formula, such as a lag coefficient, is a term by itself.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms that have one parameter.
        extra_constraints : list of (name, hypothesis), optional
        combine_terms : list of str, optional
            For each, test together all the terms whose name contains it.
        scalar : bool
            Has no effect: the table always holds plain numbers.
        """
        found = terms.terms_of(self.model._formulas, self.model.param_names)
        hypotheses = terms.joint_hypotheses(found, skip_single, combine_terms or ())
        hypotheses += extra_constraints or ()
        return terms.wald_table(self.wald_test, hypotheses, self.use_t)

    @strict
    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Classical t tests between each two levels of a category, as in statsmodels.

        `method` names a correction of statsmodels' ``multipletests``, or several.
        """
        found = terms.terms_of(self.model._formulas, self.model.param_names)
        term = terms.category(found, term_name)
        contrasts, labels = terms.pairs(term, factor_labels)
        table = t_test_multi(self, contrasts, method, check_level(alpha), contrast_names=labels)
        return MultiCompResult(
            result_frame=table,
            contrasts=contrasts,
            term=term_name,
            contrast_labels=labels,
            term_encoding_matrix=term.coding,
        )

    def remove_data(self) -> None:
        raise NotAvailableError(
            "remove_data is not available: tests and saved fits need the data. To keep the "
            "numbers alone, keep params and cov_params()."
        )

    def _labelled(self, values: Array) -> Any:
        index = self.model.sample.index[-len(values) :]
        if values.ndim == 1:
            return pd.Series(values, index)
        is_shaped_like_endog = values.shape[1:] == self.model.endog.shape[1:]
        return pd.DataFrame(values, index, self.model.endog_names if is_shaped_like_endog else None)

    @functools.cached_property
    def fittedvalues(self) -> Any:
        """The model's mean on the rows in use."""
        return self._labelled(np.asarray(self.model.predict(self.params)))

    @functools.cached_property
    def resid(self) -> Any:
        """The data less the fitted values."""
        return self._labelled(np.asarray(self.model.residuals(self.params)))

    @property
    def innovations(self) -> Array:
        """Estimates of the independent errors, up to a common scale."""
        return np.asarray(self.resid)

    @strict
    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """The model's mean for new data, which pass through the formula if there is one."""
        if exog is None:
            return self.fittedvalues
        regressors = self.model.new_regressors(exog, transform)
        values = np.asarray(self.model.predict(self.params, regressors.to_numpy()))
        is_plain = not (isinstance(exog, pd.DataFrame | pd.Series | Mapping))
        return values if is_plain else pd.Series(values, regressors.index)

    def _small_sample_columns(
        self, method: str, alpha: float, options: dict[str, Any]
    ) -> tuple[pd.DataFrame, list[str]]:
        options = {**options, "rng": resolve_seed(options.get("rng"))}
        label = _METHOD_NAMES[method]
        test = getattr(self, f"{method}_test")
        rows = {}
        found = []
        reasons = []
        for name, row in zip(self.params.index, np.eye(len(self.params)), strict=True):
            pvalue = np.nan
            text = ""
            try:
                found.append(self.conf_set(name, alpha, method=method, **options))
                text = describe_intervals(found[-1].intervals, 4)
                low, high = self.model.param_limits(name)
                if low < 0 < high:
                    found.append(test((row, 0.0), **options))
                    pvalue = found[-1].pvalue  # type: ignore[attr-defined]
            except NotAvailableError as error:
                reasons.append(f"{name}: {error}")
            rows[name] = (pvalue, text)
        columns = [f"{label} p", f"{label} {100 * (1 - alpha):g}% set"]
        notes = []
        if found:
            validity = weakest(*(result.validity for result in found))
            seed = f" (seed {options['rng']})" if any(r.seed is not None for r in found) else ""
            notes.append(f"{label} columns{seed}: {validity}, so {VALIDITIES[validity]}.")
        return pd.DataFrame.from_dict(rows, "index", columns=columns), notes + reasons

    def _head(self) -> dict[str, Any]:
        model = self.model
        head = {
            "Dep. Variable": model.endog_names if isinstance(model.endog_names, str) else None,
            "Model": type(model).__name__,
            "Method": self.estimate.method or None,
            "Sample": model.sample.span,
            "No. Observations": self.nobs,
            "Log-Likelihood": self.estimate.llf,
            **self.estimate.details,
        }
        return {label: value for label, value in head.items() if value is not None}

    def _coefficient_blocks(self, table: pd.DataFrame) -> list[Block]:
        return [Block.of_frame(table)]

    def summary(
        self, alpha: float = 0.05, *, inference: str | None = None, **options: Any
    ) -> Summary:
        """The fit and its coefficients, as text, HTML, LaTeX or CSV.

        Parameters
        ----------
        alpha : float
            The level of the intervals and sets.
        inference : {"mmc", "mc", "induced"}, optional
            Adds that test's p-value for zero, and its confidence set, for each parameter.
        **options
            The arguments of that test.
        """
        ratio = "t" if self.use_t else "z"
        intervals = np.asarray(self.conf_int(alpha))
        table = pd.DataFrame(
            {
                "coef": self.params,
                "std err": self.bse,
                ratio: self.tvalues,
                f"P>|{ratio}|": self.pvalues,
                f"[{alpha / 2:g}": intervals[:, 0],
                f"{1 - alpha / 2:g}]": intervals[:, 1],
            }
        )
        notes = [*self.model.notes, *self.estimate.notes]
        if inference is None:
            check_keywords("summary", options, ["alpha", "inference"])
            notes.append("P-values are classical. For small-sample ones, use inference='mmc'.")
        else:
            method = check_choice("inference", inference, ARGUMENTS)
            columns, remarks = self._small_sample_columns(method, alpha, options)
            table = table.join(columns)
            notes = notes + remarks
        blocks = [Block.of_pairs(self._head(), columns=2), *self._coefficient_blocks(table)]
        return Summary(self.model.title or f"{type(self.model).__name__} results", blocks, notes)
