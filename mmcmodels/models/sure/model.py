"""The model class for seemingly unrelated regressions."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import Model
from mmcmodels.base.overrides import overridden
from mmcmodels.base.request import Request
from mmcmodels.base.restriction import Restriction
from mmcmodels.base.results import Results
from mmcmodels.base.subtests import (
    EACH_IS_SIMULATED,
    BuiltInSubtests,
    IntersectedSubtests,
    SampleEstimate,
    Subtests,
)
from mmcmodels.core.arguments import check_choice, check_keywords, listing
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import Design, back_substitute, log_det
from mmcmodels.core.types import Array
from mmcmodels.data.exogeneity import find_lag
from mmcmodels.data.formula import caller_namespace
from mmcmodels.data.sample import check_imperfect_fit, check_rank, check_rows
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.models.regression import classical_test
from mmcmodels.models.sure import equations
from mmcmodels.models.sure.covariance import as_correlation, definite, root_cov
from mmcmodels.models.sure.custom import CustomSURE
from mmcmodels.models.sure.experiments import Independence, LinearRestrictions, residual_covariance
from mmcmodels.models.sure.results import SUREResults
from mmcmodels.models.sure.system import System

_METHODS = {"fgls": "two-step FGLS", "ml": "iterated ML", "ols": "OLS by equation"}
_CLASSICAL = "each equation alone is a classical regression"


class SURE(Model):
    """Regressions whose errors are correlated within a period.

    ``fit(method=...)`` takes ``"fgls"`` (the default), ``"ml"`` or ``"ols"``. The statistics for
    linear restrictions are ``"wald"`` (the default), ``"lr"``, ``"ols"`` and, for one restriction,
    the signed ``"t"``. For ``"independence"`` they are ``"lm"`` and ``"lr"``.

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
        self, endog: Any, exog: Any = None, *, time: Any = None, missing: str = "drop"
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
        regressors = self.sample.tables["exog"]
        regressors = regressors.where(self._present[:, self.system.owner])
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
        formula: Any,
        data: Any,
        subset: Any = None,
        *,
        groups: Any = None,
        time: Any = None,
        eval_env: Any = None,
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

    def _obstacle_to_gls(self, y: Array) -> str:
        system = self.system
        if not system.is_balanced:
            return "the equations cover different periods"
        if np.linalg.eigvalsh(as_correlation(residual_covariance(system, y)))[0] > 1e-11:
            return ""
        if system.size >= system.nobs:
            sizes = f"{system.size} equations and only {system.nobs} periods"
            return f"the residual covariance is singular, with {sizes}"
        return "the residual covariance is singular, as it is when shares add up to one"

    @property
    def allows_gls(self) -> bool:
        """Whether the residual covariance can be inverted."""
        return not self._obstacle_to_gls(np.nan_to_num(self.endog))

    def _require(self, y: Array, what: str, otherwise: str, *, likelihood: bool) -> None:
        obstacle = self._obstacle_to_gls(y)
        needed = self.system.rows_for_ml
        if not obstacle and likelihood and self.nobs < needed:
            obstacle = (
                f"the likelihood can be unbounded with {self.nobs} periods, and it needs {needed}"
            )
        if not obstacle and likelihood and (members := self.system.collinear_equations(y)):
            obstacle = (
                "the likelihood is unbounded, since the regressors explain a combination of the "
                f"outcomes of {listing([self.labels[i] for i in members])} exactly, as when two "
                "equations share an outcome"
            )
        if obstacle:
            raise NotAvailableError(f"{what} is not possible: {obstacle}. Use {otherwise}.")

    def fit(self, method: str = "fgls", **options: Any) -> Any:
        """Estimate by two-step FGLS, iterated ML, or OLS, which keeps each equation's own rows."""
        is_joint = check_choice("method", method, _METHODS) != "ols"
        if (
            is_joint
            and not self.system.is_balanced
            and equations.cover_same_periods(self._equations)
        ):
            return self._restore(self._state() | {"common": True}).fit(method, **options)
        return super().fit(method=method, **options)

    def estimate(self, endog: Array, method: str = "fgls") -> Estimate:
        system = self.system
        y = np.nan_to_num(endog)
        coefficients = system.ols_by_rows(y[None])[0][:, 0]
        llf = None
        df = None
        if method == "ols":
            sigma = residual_covariance(system, y)
            df = system.df[system.owner]
            cov = sigma[np.ix_(system.owner, system.owner)] * system.cross
        else:
            self._require(y, f"method={method!r}", "fit(method='ols')", likelihood=method == "ml")
            resid = system.ols(system.moments(y[None]))[1]
            no_rows = np.empty((0, len(coefficients)))
            products = resid.products()
            if method == "ml":
                step, _ = system.iterate(resid, no_rows, np.empty((0, 1)), 1e-15, 20_000)
                errors = y - self._means(system.to_params @ (coefficients + step[:, 0]))
                products = (errors.T @ errors)[..., None]
                spread = log_det(products / self.nobs)[0] + system.size * np.log(2 * np.pi * np.e)
                llf = float(-self.nobs / 2 * spread)
            panel = system.gls_panel(resid, products / self.nobs, no_rows)
            coefficients = coefficients + back_substitute(panel, panel[-1])[:, 0]
            half = np.linalg.inv(np.tril(panel[:-1, :, 0]))
            sigma = products[..., 0] / self.nobs
            cov = half.T @ half
        return Estimate(
            system.to_params @ coefficients,
            system.to_params @ cov @ system.to_params.T,
            method=_METHODS[method],
            llf=llf,
            df=df,
            extra={"sigma": sigma},
        )

    def _means(self, coefficients: Array) -> Array:
        return np.where(self._present, self.exog * coefficients @ self.system.membership.T, np.nan)

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        return self._means(np.asarray(params)[: self.exog.shape[1]])

    def ancillary(self, request: Request) -> tuple[dict[str, float], Array]:
        """The lower triangle of the Cholesky factor of the covariance matrix."""
        sigma = definite(request.results.estimate.extra["sigma"])
        rows, columns = np.tril_indices(len(sigma))
        kept = rows == columns if request.name == "independence" else np.ones(len(rows), bool)
        root = np.linalg.cholesky(
            np.diag(np.diag(sigma)) if request.name == "independence" else sigma
        )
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

    def experiment(self, request: Request) -> Experiment:
        restriction = request.restriction
        y = np.nan_to_num(self.endog)
        if request.name == "independence":
            statistic = request.choose_statistic("lm", "lr")
            if statistic == "lr":
                self._require(y, "statistic='lr'", "statistic='lm'", likelihood=True)
            experiment: Experiment = Independence(self.system, y, statistic)
        elif not len(restriction):
            return super().experiment(request)
        else:
            choices = ["wald", "lr", "ols", *["t"] * (len(restriction) == 1)]
            statistic = request.choose_statistic(
                *(choices if self.allows_gls else ["ols", *choices])
            )
            system = self.system
            labels = self.labels
            if statistic == "ols":  # equations outside the hypothesis play no part in it
                members = self._members(restriction)
                if not request.errors.is_normal:  # but its errors mix the earlier equations' draws
                    members = list(range(members[-1] + 1))
                (system, y) = self._subsystem(members)
                labels = [labels[i] for i in members]
                restriction = restriction.on(
                    np.array(self.exog_names)[np.isin(self.system.owner, members)].tolist()
                )
            else:
                self._require(
                    y, f"statistic={statistic!r}", "statistic='ols'", likelihood=statistic == "lr"
                )
            experiment = LinearRestrictions(system, y, labels, restriction, statistic)
        experiment.assumptions = self.assumptions(request)
        return experiment

    def custom_experiment(self, request: Request) -> Experiment:
        return CustomSURE(request)

    def _by_default(self, results: ClassicalResults) -> ClassicalResults:
        """The fit from which sets are sought: the same whatever the user's, as the tests are."""
        method = "fgls" if self.allows_gls else "ols"
        if results.estimate.method == _METHODS[method] or overridden(self, "estimate"):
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
        members = self._members(request.restriction)
        if len(members) > 1 or len(restriction) > 1:
            request.require_two_sided()
        parts = {self.labels[i]: self._projection(restriction, i) for i in members}
        if len(members) == 1:
            [(design, y, own)] = parts.values()
            test = classical_test(design, y, restriction.on(own.names), request.alternative)[1]
            return BuiltInSubtests(
                {self.labels[members[0]]: test},
                assumptions,
                may_be_independent=True,
                exact_because=_CLASSICAL,
            )
        return self._intersection(restriction, parts, assumptions)

    def _projection(self, restriction: Restriction, i: int) -> tuple[Design, Array, Restriction]:
        """An equation's regression, and a basis of the combinations of its coefficients in play."""
        rows = self._present[:, i]
        columns = self.system.owner == i
        matrix = restriction.matrix[:, columns]
        own = Restriction(
            matrix, np.zeros(len(matrix)), np.array(self.exog_names)[columns].tolist()
        )
        basis = own.reduced()
        own = dataclasses.replace(own, matrix=basis, values=np.zeros(len(basis)))
        return Design(self._regressors[i][rows]), self.endog[rows, i], own

    def _intersection(
        self,
        restriction: Restriction,
        parts: Mapping[str, tuple[Design, Array, Restriction]],
        assumptions: tuple[str, ...],
    ) -> Subtests:
        # In reduced form each combination has a leading coefficient that no other involves.
        sides = {label: own.sides() for label, (_, _, own) in parts.items()}
        leading = [
            restriction.names.index(own.names[np.argmax(row != 0)])
            for _, _, own in parts.values()
            for row in own.matrix
        ]
        names = [side for own_sides in sides.values() for side in own_sides]
        free, offset, link = Restriction(
            restriction.matrix[:, leading], restriction.values, names
        ).solved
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
