"""A regression with endogenous regressors and instruments for them."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from scipy import special

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import Fitted, NamesItsResults
from mmcmodels.base.parametric import wald, wald_pvalue
from mmcmodels.base.request import Preference, Request, Statistic
from mmcmodels.base.restriction import Restriction, unrestricted
from mmcmodels.base.subtests import BuiltInSubtests, Subtests
from mmcmodels.core.arguments import check_choice, listing
from mmcmodels.core.errors import MMCError, NotAvailableError, quietly
from mmcmodels.core.linalg import Design, sum_squares
from mmcmodels.core.types import Array, Frame, Missing, Rows, Subset
from mmcmodels.data.assignment import Assignment
from mmcmodels.data.columns import numeric_table
from mmcmodels.data.environment import EvalEnv, caller_namespace
from mmcmodels.data.exogeneity import Finding, find_lag
from mmcmodels.data.formula import Formula
from mmcmodels.data.formula_data import FormulaData
from mmcmodels.data.sample import check_rank, is_labelled, read_tables
from mmcmodels.engine.distributions import ASSIGNED
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.induced.combine import f_subtest, f_tail
from mmcmodels.models.common import newey_west
from mmcmodels.models.common.randomization.by_assignment import RatioByAssignment
from mmcmodels.models.common.randomization.coefficients import (
    Problem,
    RandomizationTest,
    preferred_statistic,
    randomization_test,
)
from mmcmodels.models.common.randomization.null_errors import Endogenous
from mmcmodels.models.common.robust_covariance import CovType
from mmcmodels.models.common.serial import SerialModel, in_terms_of
from mmcmodels.models.iv import checks, first_stage, formulas
from mmcmodels.models.iv.estimation import METHODS, Estimator, canonical, k_class
from mmcmodels.models.iv.experiments import PIVOTAL, AndersonRubin, ConditionalLR, Usual, bound_note
from mmcmodels.models.iv.null import ReducedNull
from mmcmodels.models.iv.results import IVResults
from mmcmodels.models.ma.model import MARegression

_NO_SIMULATION = (
    "IV takes no statistic of your own: it has no model of the endogenous regressors, so it cannot "
    "simulate samples."
)
_NOT_JOINT = (
    "The p-value is at least that of a large-sample test which leaves the instruments' exclusion "
    "aside. Test 'overidentification' too."
)


def _named(values: Rows | None, what: str, stem: str) -> pd.DataFrame | dict[str, Array]:
    """With names for its columns, and with labels for its rows only if it had them."""
    if values is None:
        raise MMCError(f"IV needs {what}. Without endogenous regressors, use OLS.")
    table = numeric_table(values, what, stem)
    if not table.shape[1]:
        raise MMCError(f"{what} must have at least one column.")
    return table if is_labelled(values) else {name: table[name].to_numpy() for name in table}


class IV(SerialModel):
    """y = Xγ + Wβ + u, where W may be correlated with u but X and the instruments are not.

    ``fit(method=...)`` takes ``"2sls"`` (the default) or ``"liml"``, ``use_t``, and a ``cov_type``
    of ``"nonrobust"``, ``"HC0"``, ``"HC1"`` or ``"cluster"``. The statistics are
    ``"anderson-rubin"``, the default, which is exact however weak the instruments; ``"clr"``; and,
    with `groups`, ``"within"``, which uses the instruments' variation within clusters.
    The named hypothesis is ``"overidentification"``. The tests' option ``joint=False``, which
    ``test`` sets, keeps a failure of those restrictions from rejecting another hypothesis.

    ``fit(cov_type="HAC", cov_kwds={"maxlags": 4})`` gives Newey-West standard errors. The
    Anderson-Rubin test and set then allow MA errors of that order.

    Parameters
    ----------
    endog : array_like
        The outcome, y.
    exog : array_like or None
        The exogenous regressors, with the constant.
    endogenous : array_like
        The regressors that may be correlated with the errors, W.
    instruments : array_like
        The excluded instruments: at least as many as `endogenous` has columns.
    time, missing, groups, weights, absorb
        As for `OLS`.
    assignment : str or Assignment, optional
        The instrument, if it was drawn at random. Tests draw it again, unless you state ``errors``.

    References
    ----------
    Anderson and Rubin (1949); Dufour (1997); Moreira (2003); with an assignment, Imbens and
    Rosenbaum (2005).

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> copper = sm.datasets.copper.load_pandas().data
    >>> price = "[COPPERPRICE ~ INVENTORYINDEX + TIME]"
    >>> demand = f"WORLDCONSUMPTION ~ INCOMEINDEX + ALUMPRICE + {price}"
    >>> res = mmc.IV.from_formula(demand, copper).fit()
    >>> round(res.induced_test("COPPERPRICE = 0").pvalue, 4)
    0.0091
    """

    title = "Instrumental variables"
    results_class = IVResults
    exogenous_regressors = False
    hypotheses: ClassVar[Mapping[str, str]] = {
        "overidentification": "some coefficients leave errors that no instrument explains"
    }
    statistics = ("anderson-rubin", "clr", "within")
    test_options = ("joint",)
    _cov_types = ("nonrobust", "HC0", "HC1", "cluster", "HAC")
    _may_be_autoregression = False
    _not_diagnostics = ("overidentification",)
    _if_autocorrelated = (
        f"Use {newey_west.CALL} with enough lags, or pass groups=, with a label for each of a "
        "dozen or more blocks of time."
    )
    _ma_class = MARegression
    _hypotheses_of_mean = ("overidentification",)
    _text: str | None = None
    _lagged_term: str | None = None
    _reduced_formula: Formula | None = None  # kept only for an assignment

    def __init__(
        self,
        endog: Rows,
        exog: Rows | None,
        endogenous: Rows,
        instruments: Rows,
        *,
        time: Rows | None = None,
        missing: Missing = "drop",
        groups: Rows | None = None,
        weights: Rows | None = None,
        absorb: Rows | None = None,
        assignment: str | Assignment | None = None,
    ) -> None:
        tables = read_tables(
            {
                "endog": endog,
                "exog": exog,
                "endogenous": _named(endogenous, "endogenous", "w"),
                "instruments": _named(instruments, "instruments", "z"),
            }
        )
        self.endogenous_names = list(tables["endogenous"])
        self.instrument_names = list(tables["instruments"])
        names = pd.Index([name for table in tables.values() for name in table])
        if names.has_duplicates:
            raise MMCError(
                f"{names[names.duplicated()][0]!r} has two parts in the model. Give each variable "
                "once: exogenous regressors serve as their own instruments."
            )
        regressors = pd.concat([tables.get("exog"), tables["endogenous"]], axis=1)
        extra = {"instruments": tables["instruments"]}
        super().__init__(
            tables["endog"],
            regressors,
            time=time,
            missing=missing,
            extra=extra,
            groups=groups,
            weights=weights,
            absorb=absorb,
            assignment=assignment,
        )
        rows = self.sample.positions if self.sample.time is not None else slice(None)
        explained = pd.concat([tables["endog"], tables["endogenous"]], axis=1)
        exogenous = pd.concat([tables.get("exog"), tables["instruments"]], axis=1)
        self._flag_endogenous(find_lag(explained.iloc[rows], exogenous.iloc[rows]))
        if (made := checks.made_from(self.exog[:, self._included :], self._given)) is not None:
            why = "an exact function of an endogenous regressor"
            self._flag_endogenous(self._exogenous_names[made], why)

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
        """Make the model from a formula such as ``"y ~ x + [w ~ z1 + z2]"``.

        Parameters
        ----------
        formula : str
            The brackets hold the endogenous regressors and their instruments. It has an intercept
            unless it says ``- 1``.
        data, subset, eval_env, **kwargs
            As for `Model.from_formula`.

        Returns
        -------
        IV
            The model. Call its ``fit``.

        Examples
        --------
        >>> from statsmodels.datasets import copper
        >>> demand = "WORLDCONSUMPTION ~ INCOMEINDEX + [COPPERPRICE ~ INVENTORYINDEX + TIME]"
        >>> model = mmc.IV.from_formula(demand, copper.load_pandas().data)
        >>> model.instrument_names
        ['INVENTORYINDEX', 'TIME']
        """
        namespace = caller_namespace(eval_env)
        source = FormulaData(data, subset, kwargs.pop("time", None), namespace, time_series=False)
        equation, texts = cls._read_row_arguments(formula, source, kwargs)
        parts = formulas.evaluate(equation, source)
        if source.time is not None:
            kwargs["time"] = source.time
        model = cls(parts.endog, parts.exog, parts.endogenous, parts.instruments, **kwargs)
        model._resume({"formulas": parts.structural, "text": formula, "lagged": parts.suspect})
        model._reduced_formula = None if model._treatment is None else parts.reduced
        model._row_columns = texts
        return model

    def _flag_endogenous(self, found: Finding | str | None, why: str | None = None) -> None:
        super()._flag_endogenous(found, why or "made from an endogenous variable, or its past")

    def _state(self) -> dict[str, Any]:
        own = {"text": self._text, "lagged": self._lagged_term, "reduced": self._reduced_formula}
        return super()._state() | own

    def _resume(self, state: dict[str, Any]) -> None:
        super()._resume(state)
        self._text = state["text"]
        self._lagged_term = state["lagged"]
        self._reduced_formula = state.get("reduced")
        self._flag_endogenous(self._lagged_term)

    @property
    def formula(self) -> str | None:
        return self._text

    @property
    def _included(self) -> int:
        """The number of exogenous regressors."""
        return self.exog.shape[1] - len(self.endogenous_names)

    @property
    def _exogenous_names(self) -> list[str]:
        return [*self.exog_names[: self._included], *self.instrument_names]

    @property
    def _exogenous_tables(self) -> list[pd.DataFrame]:
        tables = self.sample.tables
        return [tables["exog"].iloc[:, : self._included], tables["instruments"]]

    @property
    def _given(self) -> Array:
        """The exogenous regressors and the instruments, before weights and effects."""
        return np.hstack([self.exog[:, : self._included], self.extra["instruments"]])

    @property
    def _exogenous(self) -> pd.DataFrame:
        return pd.DataFrame(self._given, columns=self._exogenous_names)

    @property
    def _exogenous_formula(self) -> Formula:
        assert self._reduced_formula is not None
        return self._reduced_formula

    def _tested_in(self, request: Request) -> Restriction:
        return self._null(request.restriction).restriction

    @functools.cached_property
    def _reduced(self) -> Design:
        return Design(self._within(self._given), self._effects)

    @property
    def _endogenous(self) -> Array:
        return self._regressors[:, self._included :]

    def _canonical(self, columns: Array) -> tuple[Array, Array]:
        free, tested = np.split(self._reduced.basis, [self._included], axis=1)
        return canonical(columns, tested, free)

    def rows_needed(self) -> int:
        return self.exog.shape[1] + len(self.instrument_names) + self._n_effects + 1

    def _refuse_absorbed_parts(self) -> None:
        if self._effects is None:
            return
        lost = [name for name in self.endogenous_names if name in self._absorbed_names]
        if lost := [*lost, *self._absorbed_among(self.sample.tables["instruments"])]:
            raise MMCError(
                f"The effects absorb {listing(lost)}. Endogenous regressors and instruments must "
                "vary within them."
            )

    def check_sample(self) -> None:
        if len(self.instrument_names) < len(self.endogenous_names):
            raise MMCError(
                f"The endogenous regressors {listing(self.endogenous_names)} need as many "
                f"instruments; got {listing(self.instrument_names)}."
            )
        self._refuse_absorbed_parts()
        super().check_sample()
        names = self._exogenous_names
        check_rank(self._within(self._given), names, " in the first stage")
        for name, column in zip(self.endogenous_names, self._endogenous.T, strict=True):
            checks.refuse_a_copy(name, column, self._reduced, names)
        if self._canonical(self._endogenous)[0][0] < 1e-15:
            raise MMCError(
                f"The instruments explain nothing of some combination of "
                f"{listing(self.endogenous_names)}, so no estimate exists."
            )

    def fit(self: NamesItsResults[Fitted], method: Estimator = "2sls", **options: object) -> Fitted:
        """Estimate the coefficients.

        Parameters
        ----------
        method : {"2sls", "liml"}
            Two-stage least squares, or limited-information maximum likelihood.
        **options
            ``cov_type``, ``use_t`` and ``cov_kwds``: see `IV`.

        Returns
        -------
        IVResults
            With ``params``, ``first_stage`` and the tests.

        Examples
        --------
        >>> from statsmodels.datasets import copper
        >>> demand = "WORLDCONSUMPTION ~ INCOMEINDEX + [COPPERPRICE ~ INVENTORYINDEX + TIME]"
        >>> model = mmc.IV.from_formula(demand, copper.load_pandas().data)
        >>> print(model.fit("liml").params["COPPERPRICE"].round())
        -343.0
        """
        return cast(Fitted, super(IV, cast(IV, self)).fit(method=method, **options))

    def estimate(
        self,
        endog: Array,
        method: Estimator = "2sls",
        cov_type: CovType | None = None,
        use_t: bool | None = None,
        cov_kwds: Mapping[str, object] | None = None,
    ) -> Estimate:
        y = self._within(endog)
        kappa = 1.0
        if check_choice("method", method, METHODS) == "liml":
            shares, _ = self._canonical(np.column_stack([y, self._endogenous]))
            kappa = float(1 / (1 - shares[0]))
        design = Design(self._regressors, self._effects)
        found = k_class(y, design, self._reduced.basis, kappa)
        resid = y - design.matrix @ found.params
        scale = float(sum_squares(resid)) / design.df
        covariance = self._covariance(cov_type, cov_kwds)
        stage = first_stage.table(self._endogenous, self._reduced, self._included, covariance)
        details = {"Df Residuals": design.df} | ({"Kappa": kappa} if method == "liml" else {})
        notes = [f"Instruments: {', '.join(self.instrument_names)}."]
        notes += first_stage.notes(stage)
        fit = Estimate(
            found.params,
            scale * found.unscaled_cov,
            method=METHODS[method],
            scale=scale,
            df=design.df,
            details=details | self._describe(),
            notes=tuple(notes),
            extra={"kappa": kappa, "first_stage": stage},
        )
        return self._with_covariance(
            fit, found.fitted, resid, found.to_params, cov_type, use_t, cov_kwds
        )

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        raise NotAvailableError(_NO_SIMULATION)

    def custom_experiment(self, request: Request) -> Experiment:
        raise NotAvailableError(_NO_SIMULATION)

    @property
    def _exogeneity(self) -> tuple[str, ...]:
        return ("the instruments and the exogenous regressors are strictly exogenous",)

    def _null(self, hypothesis: Restriction) -> ReducedNull:
        if not len(hypothesis) and len(self.instrument_names) == len(self.endogenous_names):
            raise NotAvailableError(
                "The model is just identified, so it has no overidentifying restriction to test."
            )
        return ReducedNull(
            self._outcome,
            self._regressors,
            self._included,
            self._reduced,
            self.instrument_names,
            hypothesis,
        )

    def _usual(self, request: Request) -> Usual:
        """The fit's own test."""
        restriction = request.restriction
        estimate = request.results.estimate
        if not len(restriction):
            resid = self._outcome - self._regressors @ estimate.params
            share = sum_squares(resid @ self._reduced.basis) / sum_squares(resid)
            df = len(self.instrument_names) - len(self.endogenous_names)
            sargan = float((self.nobs - self._n_effects) * share)
            return {"Sargan": (sargan, float(special.chdtrc(df, sargan)))}
        if self._units is not None and len(restriction) > self._units.max():
            return {}  # the clustered covariance is singular
        value = wald(estimate.params, estimate.cov, restriction)
        count = len(restriction)
        if estimate.df is None:
            return {"Wald": (value, wald_pvalue(value, count, None))}
        ratio = value**2 if count == 1 else value / count
        return {"Wald": (value, float(f_tail(ratio, count, float(np.min(estimate.df)))))}

    def _has_spare_instruments(self, request: Request) -> bool:
        """Whether the Anderson-Rubin test is of their exclusion as well as of the hypothesis."""
        spare = len(self.instrument_names) - len(self.endogenous_names)
        return spare > 0 and len(request.restriction) > 0

    @functools.cached_property
    def _robust_fit(self) -> IVResults:
        kind: CovType = "HC1" if self._units is None else "cluster"
        return IVResults(self, IV.estimate(self, self.endog, cov_type=kind))

    def _least_pvalue(self, request: Request) -> float:
        """With ``joint=False``, that of a large-sample test of the hypothesis alone."""
        if request._flag("joint") or not self._has_spare_instruments(request):
            return 0.0
        if (has_lags := self._allows_ma_errors(request)) or not request.errors.is_known:
            fit = request.results if has_lags else self._robust_fit
            with quietly():
                test = fit.wald_test(request.restriction, use_f=True)
            return float(np.nan_to_num(test.pvalue))
        count = len(request.restriction)
        df = self._reduced.df
        free = self._null(unrestricted(self.param_names))
        rise = self._null(request.restriction).kappa / free.kappa - 1
        return float(f_tail(max(rise, 0.0) * df / count, count, df))

    def _alone_if_asked(self, request: Request, experiment: Experiment) -> Experiment:
        if request._flag("joint") or not self._has_spare_instruments(request):
            return experiment
        experiment._least_pvalue = self._least_pvalue(request)
        experiment.same_null_law = False
        experiment.notes += (_NOT_JOINT,)
        return experiment

    def _conditional(self, request: Request, null: ReducedNull) -> Experiment:
        involved = request.restriction.involved
        if involved != self.endogenous_names or not null.endogenous.empty:
            raise NotAvailableError(
                f"statistic='clr' needs a value for each of {listing(self.endogenous_names)}, and "
                "no other restriction. Use 'anderson-rubin'."
            )
        if self._canonical(self._endogenous)[0][-1] > 1 - 1e-12:
            raise NotAvailableError(
                "statistic='clr' needs errors in the first stage, but the instruments explain a "
                "combination of the endogenous regressors exactly. Use 'anderson-rubin'."
            )
        experiment = ConditionalLR(null, self._endogenous, self._usual(request))
        experiment.assumptions = ("the errors have one variance", *self._exogeneity)
        return experiment

    def _under_ma_errors(self, request: Request) -> Experiment:
        model = cast(MARegression, self._ma_model(request))
        if request.choose_statistic(*IV.statistics) != "anderson-rubin":
            raise NotAvailableError(
                f"statistic={request.statistic!r} does not allow for the autocorrelation that "
                "cov_type='HAC' states. Use 'anderson-rubin'."
            )
        null = self._null(request.restriction)
        columns = np.column_stack([null.target, null.endogenous])
        reduced = in_terms_of(model, request, null.restriction)
        experiment = model._anderson_rubin(reduced, columns, self._usual(request))
        errors, *_ = experiment.assumptions
        experiment.assumptions = (errors, *self._weighting(), *self._exogeneity)
        experiment.notes += bound_note(null, "")
        return self._alone_if_asked(request, experiment)

    def experiment(self, request: Request) -> Experiment:
        if self._allows_ma_errors(request):
            return self._under_ma_errors(request)
        null = self._null(request.restriction)
        statistic = request.choose_statistic(*IV.statistics)
        if statistic == "within":
            raise NotAvailableError("statistic='within' needs groups= and errors='symmetric'.")
        if statistic == "clr":
            return self._conditional(request, null)
        experiment = AndersonRubin(null, self._usual(request))
        experiment.assumptions = self.assumptions(request)
        return self._alone_if_asked(request, experiment)

    def _problem(self, restriction: Restriction) -> Problem:
        null = self._null(restriction)
        untested = None
        if not null.endogenous.empty:
            reach = max(null.strength, 1 / self.nobs) ** -0.5
            untested = Endogenous(null.endogenous, null.liml, reach)
        name = f"the effect of {self.instrument_names[0]}"
        return Problem(self._reduced, null.target, null.restriction, self.clusters, name, untested)

    def _preference(self, request: Request) -> Preference:
        preference = preferred_statistic(request, self._problem(request.restriction))
        if request.statistic == "clr" or not self._has_spare_instruments(request):
            return preference
        reason = "It does not reject merely because the overidentifying restrictions fail"
        return preference.also(request, "joint", False, reason)

    def _randomized(
        self, request: Request, problem: Problem
    ) -> RandomizationTest | RatioByAssignment:
        if request.errors is ASSIGNED:
            self._statistic_by_assignment(request, "anderson-rubin")
            redrawn = self._by_assignment(request, problem, classical=False, signed=False)
            redrawn.assumptions += ("the assignment acts through the regressors alone",)
            return redrawn
        statistic = request.choose_statistic(*IV.statistics)
        if statistic == "clr":
            raise NotAvailableError(
                "statistic='clr' assumes independent errors of one variance. Use 'anderson-rubin', "
                "or pass errors='normal'."
            )
        kind = "within" if statistic == "within" else "robust"
        experiment = randomization_test(request, problem, kind, signed=False)
        experiment.assumptions += self._exogeneity
        return experiment

    def shuffled_experiment(self, request: Request) -> Experiment:
        if isinstance(request.statistic, Statistic):
            raise NotAvailableError(_NO_SIMULATION)
        if self._allows_ma_errors(request):
            return self._under_ma_errors(request)
        experiment = self._randomized(request, self._problem(request.restriction))
        experiment.statistic_name = f"Anderson-Rubin {experiment.statistic_name}"
        experiment.usual = self._usual(request)
        return self._alone_if_asked(request, experiment)

    def subtests(self, request: Request) -> Subtests:
        """The one part of ``induced_test``: the Anderson-Rubin F test, with no simulation.

        Parameters
        ----------
        request : Request
            The test that the user asked for.

        Returns
        -------
        Subtests
            It is exact with normal errors, however weak the instruments.

        References
        ----------
        Anderson and Rubin (1949).

        Examples
        --------
        >>> from statsmodels.datasets import copper
        >>> demand = "WORLDCONSUMPTION ~ INCOMEINDEX + [COPPERPRICE ~ INVENTORYINDEX + TIME]"
        >>> model = mmc.IV.from_formula(demand, copper.load_pandas().data)
        >>> list(model.fit().induced_test("COPPERPRICE = 0").subtests.index)
        ['Anderson-Rubin']
        """
        if self._allows_ma_errors(request):
            raise NotAvailableError(
                "With cov_type='HAC' the Anderson-Rubin ratio has no F distribution. Use mmc_test."
            )
        request.require_normal_errors()
        request.require_two_sided()
        null = self._null(request.restriction)
        test = f_subtest(null.f_ratio, null.count, self._reduced.df, self.nobs)
        test = dataclasses.replace(test, pvalue=max(test.pvalue, self._least_pvalue(request)))
        assumptions = self.assumptions(request)
        return BuiltInSubtests(
            {"Anderson-Rubin": test}, assumptions, notes=bound_note(null), exact_because=PIVOTAL
        )

    def _scan_of(self, row: Array, results: ClassicalResults) -> Scan:
        """The same for any estimator. The F ratio turns only at the canonical combinations."""
        fit = IV.estimate(self, self.endog, cov_type="nonrobust")
        center = float(row @ fit.params)
        scale = float(np.sqrt(row @ fit.cov @ row))
        if results._ma_order:
            # Ends are then found to a share of the scale, which weak instruments make huge.
            design = Design(self._regressors, self._effects)
            variance = row @ design.cov(design.scale(self._outcome)) @ row
            scale = min(scale, float(np.sqrt(self.nobs * variance)))
        combinations = self._canonical(np.column_stack([self._outcome, self._endogenous]))[1]
        included = Design(self._regressors[:, : self._included])
        turns = []
        for combination in combinations[combinations[:, 0] != 0]:
            slopes = -combination[1:] / combination[0]
            others = included.params(self._outcome - self._endogenous @ slopes)
            turns.append(float(row @ np.append(others, slopes)))
        return Scan(
            center,
            scale,
            extra=[*turns, center - 1e6 * scale, center + 1e6 * scale],
            if_empty=(
                "Whatever the coefficients, the instruments explain the errors: the "
                "overidentifying restrictions fail. Some instrument may belong in the equation."
            ),
            if_unbounded=(
                "At this level the instruments may be irrelevant, and then any value fits. An "
                "interval that is always bounded could not keep its coverage."
            ),
        )

    def scan(self, results: ClassicalResults, name: str, method: str) -> Scan:
        return self._scan_of((np.array(self.param_names) == name).astype(float), results)

    def scan_combination(self, request: Request, method: str) -> Scan:
        return self._scan_of(request.restriction.matrix[0], request.results)
