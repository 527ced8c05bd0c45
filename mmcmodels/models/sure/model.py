"""The model class for seemingly unrelated regressions."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import Fitted, Model, NamesItsResults
from mmcmodels.base.overrides import overridden
from mmcmodels.base.request import Request
from mmcmodels.base.restriction import Restriction
from mmcmodels.base.results import Results
from mmcmodels.base.subtests import (
    EACH_IS_SIMULATED,
    BuiltInSubtests,
    Subtests,
)
from mmcmodels.core.arguments import check_choice, check_keywords
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import Design
from mmcmodels.core.types import Array, Missing, Rows, Subset
from mmcmodels.data.environment import EvalEnv, caller_namespace
from mmcmodels.data.exogeneity import find_lag
from mmcmodels.data.sample import check_imperfect_fit, check_rank, check_rows
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.models.sure import equations, estimation
from mmcmodels.models.sure.by_equation import Regression, combinations_in_play, equation_tests
from mmcmodels.models.sure.covariance import definite, root_cov
from mmcmodels.models.sure.custom import CustomSURE
from mmcmodels.models.sure.equations import FrameByEquation, RowsByEquation
from mmcmodels.models.sure.estimation import Estimator
from mmcmodels.models.sure.experiments import (
    Independence,
    LinearRestrictions,
    RestrictionStatistic,
    UniformRestrictions,
)
from mmcmodels.models.sure.results import SUREResults
from mmcmodels.models.sure.system import System
from mmcmodels.models.sure.uniform import CovarianceRequest, as_uniform


def _restricted(
    request: Request,
    system: System,
    y: Array,
    labels: Sequence[str],
    restriction: Restriction,
    statistic: RestrictionStatistic,
) -> Experiment:
    """The test without nuisance parameters, wherever its law has none."""
    uniform = as_uniform(system, restriction) if system.size > 1 else None
    if uniform is None or not (request.errors.is_normal or uniform.takes_first_equations):
        return LinearRestrictions(system, y, labels, restriction, statistic)
    if not isinstance(request, CovarianceRequest):
        return UniformRestrictions(system, y, uniform, statistic)
    experiment = LinearRestrictions(system, y, labels, restriction, statistic)
    experiment.notes = (
        "This statistic's law is free of the errors' covariance: leave that out of nuisance, "
        "and no search is needed.",
    )
    return experiment


class SURE(Model):
    """Regressions whose errors are correlated within a period.

    ``fit(method=...)`` takes ``"fgls"`` (the default), ``"ml"`` or ``"ols"``. The statistics for
    linear restrictions are ``"wald"`` (the default), ``"lr"``, ``"ols"`` and, for one restriction,
    the signed ``"t"``. For ``"independence"`` they are ``"lm"`` and ``"lr"``. With the same
    regressors in every equation, `mc_test` is exact for hypotheses that treat the equations alike.

    Parameters
    ----------
    endog : dict, list, DataFrame or matrix
        A series for each equation. Pandas objects are matched by index, arrays by position.
    exog : dict, list or matrix
        Regressors for each equation, or one matrix for all.
    time : array_like or dict, optional
        Matches the equations' rows, in place of the index.
    missing : {"drop", "raise"}

    Examples
    --------
    >>> model = mmc.SURE.from_formula("invest ~ value + capital", firms, groups="firm", time="year")
    >>> res = model.fit()
    >>> round(float(res.wald_test(res.equal_across("value")).statistic), 4)
    22.3601
    """

    title = "Seemingly unrelated regressions"
    results_class = SUREResults
    hypotheses: ClassVar[Mapping[str, str]] = {
        "independence": "the equations' errors are independent"
    }
    statistics = ("wald", "t", "lr", "ols", "lm")
    groups: str | None = None

    def __init__(
        self,
        endog: RowsByEquation,
        exog: RowsByEquation | None = None,
        *,
        time: RowsByEquation | None = None,
        missing: Missing = "drop",
    ) -> None:
        may_drop = check_choice("missing", missing, ("drop", "raise", "none")) == "drop"
        self._equations = equations.read_equations(endog, exog, time, may_drop)
        self.labels = list(self._equations)
        self.regressor_names = {
            label: list(equation.sample.tables["exog"])
            for label, equation in self._equations.items()
        }
        self._use_rows(common=False)

    def _use_rows(self, *, common: bool) -> None:
        self._is_common = common
        self._adopt(equations.stack(self._equations, common))
        owner = np.repeat(self.labels, [len(names) for names in self.regressor_names.values()])
        self._regressors = [self.exog[:, owner == label] for label in self.labels]
        self._present = ~np.isnan(self.endog)
        self.check_sample()
        self.system = self._subsystem(range(len(self.labels)))[0]
        outcomes = self.sample.tables["endog"]
        regressors = self.sample.tables["exog"].where(self._present[:, self.system.owner])
        self._flag_endogenous(find_lag(outcomes, regressors))
        why = "an explained variable of the system"
        self._flag_endogenous(find_lag(outcomes, regressors, [0]), why)

    def check_sample(self) -> None:
        for i, (label, names) in enumerate(self.regressor_names.items()):
            rows = self._present[:, i]
            where = f" in equation {label!r}"
            check_rows(int(rows.sum()), len(names) + 1, f"equation {label!r}")
            check_rank(self._regressors[i][rows], names, where)
            name = self._equations[label].sample.tables["endog"].columns[0]
            check_imperfect_fit(self.endog[rows, i], self._regressors[i][rows], name, where)

    def _subsystem(self, members: Sequence[int]) -> tuple[System, Array]:
        rows = self._present[:, members].any(axis=1)
        system = System(
            [self._regressors[i][rows] for i in members], self._present[rows][:, members]
        )
        return system, np.nan_to_num(self.endog[rows][:, members])

    @classmethod
    def from_formula(
        cls,
        formula: str | Mapping[Any, str],
        data: FrameByEquation,
        subset: Subset | None = None,
        *,
        groups: Rows | None = None,
        time: Rows | None = None,
        eval_env: EvalEnv = None,
        **kwargs: Any,
    ) -> Self:
        """Make the system from formulas.

        Parameters
        ----------
        formula : dict or str
            A formula for each equation or, with `groups` and `time`, one for long data.
        data : DataFrame or dict of DataFrame
        subset : mask or labels, optional
        groups : str, optional
            The column that says which equation a row belongs to. Equations are sorted by label.
        time : str, optional
            The column by which rows are matched.
        """
        if cls.__init__ is SURE.__init__:
            check_keywords("SURE.from_formula", kwargs, ["groups", "time", "subset", "missing"])
        namespace = caller_namespace(eval_env)
        formulas, parts = equations.evaluate_formulas(
            formula, data, subset, groups, time, namespace
        )
        model = cls(parts.pop("endog"), parts.pop("exog"), **parts, **kwargs)
        model.groups = groups if isinstance(groups, str) else None
        model._attach(formulas)
        return model

    def labels_in(self, data: pd.DataFrame) -> pd.Series:
        """The equation of each row of long data."""
        return equations.group_labels(data[self.groups])

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"groups": self.groups, "common": self._is_common}

    def _resume(self, state: dict[str, Any]) -> None:
        self.groups = state["groups"]
        if state["common"]:
            self._use_rows(common=True)
        super()._resume(state)

    @property
    def allows_gls(self) -> bool:
        """Whether the residual covariance can be inverted."""
        return not estimation.obstacle_to_gls(self.system, np.nan_to_num(self.endog))

    def _require(self, y: Array, what: str, otherwise: str, *, likelihood: bool) -> None:
        obstacle = estimation.obstacle_to_gls(self.system, y)
        if likelihood and not obstacle:
            obstacle = estimation.obstacle_to_ml(self.system, y, self.labels)
        if obstacle:
            raise NotAvailableError(f"{what} is not possible: {obstacle}. Use {otherwise}.")

    def fit(self: NamesItsResults[Fitted], method: Estimator = "fgls", **options: object) -> Fitted:
        """Estimate by two-step FGLS, iterated ML, or OLS, which keeps each equation's own rows."""
        model = cast(SURE, self)
        is_joint = check_choice("method", method, estimation.METHODS) != "ols"
        is_ragged = not model.system.is_balanced
        if is_joint and is_ragged and equations.cover_same_periods(model._equations):
            on_common_rows = model._restore(model._state() | {"common": True})
            return cast(Fitted, on_common_rows.fit(method, **options))
        return cast(Fitted, super(SURE, model).fit(method=method, **options))

    def estimate(self, endog: Array, method: Estimator = "fgls") -> Estimate:
        y = np.nan_to_num(endog)
        if method != "ols":
            self._require(y, f"method={method!r}", "fit(method='ols')", likelihood=method == "ml")
        return estimation.estimate(self.system, self.exog, y, method)

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        return self.system.means(self.exog, np.asarray(params)[: self.exog.shape[1]])

    def ancillary(self, request: Request) -> tuple[dict[str, float], Array]:
        """The lower triangle of the Cholesky factor of the covariance matrix."""
        sigma = definite(request.results.estimate.extra["sigma"])
        rows, columns = np.tril_indices(len(sigma))
        kept = np.ones(len(rows), bool)
        if request.name == "independence":
            kept = rows == columns
            sigma = np.diag(np.diag(sigma))
        root = np.linalg.cholesky(sigma)
        entries = {
            self._root_name(i, j): root[i, j]
            for i, j in zip(rows[kept], columns[kept], strict=True)
        }
        return entries, root_cov(root, self.nobs)[np.ix_(kept, kept)]

    def _root_name(self, i: int, j: int) -> str:
        return f"chol({self.labels[i]}, {self.labels[j]})"

    def _root(self, params: pd.Series) -> Array:
        size = range(len(self.labels))
        return np.array([[params.get(self._root_name(i, j), 0.0) for j in size] for i in size])

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        return self.predict(params) + noise @ self._root(params).T

    def assumptions(self, request: Request) -> tuple[str, ...]:
        law = "jointly normal"
        if not request.errors.is_normal:
            law = f"triangular mixtures of independent draws, {request.errors}"
        return (
            f"the periods' errors are i.i.d. and {law}",
            "the regressors are strictly exogenous",
        )

    def _independence(self, request: Request) -> Experiment:
        y = np.nan_to_num(self.endog)
        if request.choose_statistic("lm", "lr") == "lm":
            return Independence(self.system, y, "lm")
        self._require(y, "statistic='lr'", "statistic='lm'", likelihood=True)
        return Independence(self.system, y, "lr")

    def _restrictions(self, request: Request) -> Experiment:
        restriction = request.restriction
        choices = ["wald", "lr", "ols"]
        if len(restriction) == 1:
            choices.append("t")
        if not self.allows_gls:
            choices.insert(0, "ols")
        statistic = cast(RestrictionStatistic, request.choose_statistic(*choices))
        if statistic != "ols":
            y = np.nan_to_num(self.endog)
            what = f"statistic={statistic!r}"
            self._require(y, what, "statistic='ols'", likelihood=statistic == "lr")
            return _restricted(request, self.system, y, self.labels, restriction, statistic)
        members = self._members(restriction)  # equations outside the hypothesis play no part in it
        if not request.errors.is_normal:  # but its errors mix the earlier equations' draws
            members = list(range(members[-1] + 1))
        system, y = self._subsystem(members)
        labels = [self.labels[i] for i in members]
        names = np.array(self.exog_names)[np.isin(self.system.owner, members)].tolist()
        return _restricted(request, system, y, labels, restriction.on(names), statistic)

    def experiment(self, request: Request) -> Experiment:
        if request.name == "independence":
            experiment = self._independence(request)
        elif len(request.restriction):
            experiment = self._restrictions(request)
        else:
            return super().experiment(request)
        experiment.assumptions = self.assumptions(request)
        return experiment

    def custom_experiment(self, request: Request) -> Experiment:
        return CustomSURE(request)

    def _by_default(self, results: ClassicalResults) -> ClassicalResults:
        """The fit from which sets are sought: the same whatever the user's, as the tests are."""
        method: Estimator = "fgls" if self.allows_gls else "ols"
        if results.estimate.method == estimation.METHODS[method] or overridden(self, "estimate"):
            return results
        return Results(self, self.estimate(self.endog, method))

    def _by_ols(self, row: Array) -> float:
        """Where the sets of the statistic "ols" and of the induced test are centred."""
        coefficients = self.system.ols_by_rows(self.endog[None])[0][:, 0]
        return float(row[: len(coefficients)] @ self.system.to_params @ coefficients)

    def scan(self, results: ClassicalResults, name: str, method: str) -> Scan:
        scan = super().scan(self._by_default(results), name, method)
        return dataclasses.replace(scan, extra=[self._by_ols(np.array(self.param_names) == name)])

    def scan_combination(self, request: Request, method: str) -> Scan:
        request = dataclasses.replace(request, results=self._by_default(request.results))
        scan = super().scan_combination(request, method)
        return dataclasses.replace(scan, extra=[self._by_ols(request.restriction.matrix[0])])

    def _members(self, restriction: Restriction) -> list[int]:
        return np.unique(self.system.owner[restriction.matrix.any(axis=0)]).tolist()

    def subtests(self, request: Request) -> Subtests:
        """Each equation's own confidence set for what the hypothesis says of it.

        The test rejects if no points of these sets satisfy the restrictions together. For
        restrictions within equations that is an F test by equation.
        """
        if request.name == "independence":
            request.require_two_sided()
            pairs = itertools.combinations(range(len(self.labels)), 2)
            tests = {
                f"{self.labels[i]}, {self.labels[j]}": Independence(*self._subsystem([i, j]), "lm")
                for i, j in pairs
                if self.system.overlap[i, j] > 1
            }
            return BuiltInSubtests(
                tests or {"": Independence(self.system, self.endog, "lm")},
                self.assumptions(request),
                exact_because=EACH_IS_SIMULATED,
            )
        if not len(request.restriction):
            return super().subtests(request)
        request.require_normal_errors()
        assumptions = (
            "each equation's errors are i.i.d. and normal, with any dependence between equations",
            "the regressors are strictly exogenous",
        )
        restriction = request.restriction
        members = self._members(restriction)
        if len(members) > 1 or len(restriction) > 1:
            request.require_two_sided()
        parts = {self.labels[i]: self._alone(restriction, i) for i in members}
        return equation_tests(parts, restriction, request.alternative, assumptions)

    def _alone(self, restriction: Restriction, i: int) -> Regression:
        rows = self._present[:, i]
        columns = self.system.owner == i
        names = np.array(self.exog_names)[columns].tolist()
        own = combinations_in_play(restriction.matrix[:, columns], names)
        return Regression(Design(self._regressors[i][rows]), self.endog[rows, i], own)
