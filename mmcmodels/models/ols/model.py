"""Ordinary least squares with exact tests under any error law."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from statsmodels.regression import linear_model

from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import LinearModel, gaussian_llf
from mmcmodels.base.request import Request
from mmcmodels.base.restriction import Restriction
from mmcmodels.base.results import Results
from mmcmodels.base.subtests import BuiltInSubtests, Subtests
from mmcmodels.core.errors import MMCError, quietly
from mmcmodels.core.linalg import Design, sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment, Experiment
from mmcmodels.models.ols import diagnostics
from mmcmodels.models.regression import classical_test
from mmcmodels.report.table import Table

_DIAGNOSTICS = {
    "normality": ("jarque-bera", "kolmogorov-smirnov", "anderson-darling"),
    "homoskedasticity": ("breusch-pagan", "white", "goldfeld-quandt"),
    "no_arch": ("arch",),
    "no_autocorrelation": ("breusch-godfrey", "durbin-watson", "ljung-box"),
    "stability": ("sup-f",),
    "no_outliers": ("studentized",),
}
_TESTED_BY = {name: hypothesis for hypothesis, names in _DIAGNOSTICS.items() for name in names}


def _statistics_for(request: Request) -> tuple[str, ...]:
    return _DIAGNOSTICS.get(str(request.name), tuple(_TESTED_BY))


class _Coefficients(BuiltInExperiment):
    """The t or F ratio, whose law is free of the coefficients and of the scale."""

    exact_because = "under the null the ratio is a function of the standardised errors alone"
    same_null_law = True

    def __init__(self, model: "OLS", request: Request, restriction: Restriction) -> None:
        self.design = model.design
        self.y = model.endog
        self.restriction = restriction
        self.tested = self.design.split(restriction.matrix, restriction.values).tested
        choices = ("t", "f") if len(restriction) == 1 else ("f",)
        self.signed = request.choose_statistic(*choices) == "t"
        self.statistic_name = "t ratio" if self.signed else "F ratio"
        self.alternative = "absolute" if self.signed else "greater"
        self.noise_shape = model.endog.shape
        self.assumptions = model.assumptions(request)

    def observed(self, theta: Point) -> float:
        ratio, test = classical_test(self.design, self.y, self.restriction, None)
        return ratio if self.signed else test.statistic

    def simulated(self, theta: Point, noise: Array) -> Array:
        scale = np.sqrt(sum_squares(self.design.resid(noise)) / self.design.df)
        ratios = np.dot(noise, self.tested) / scale[:, None]
        return ratios[:, 0] if self.signed else (ratios**2).mean(axis=1)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        side = alternative if self.signed else None
        return {
            "OLS": (
                self.observed({}),
                classical_test(self.design, self.y, self.restriction, side)[1].pvalue,
            )
        }


class OLSResults(Results):
    """Results of `OLS`."""

    @property
    def rsquared(self) -> float:
        """R², centred if the model has a constant."""
        return float(self.estimate.details["R-squared"])

    def diagnostics(self, **options: Any) -> Table:
        """Every diagnostic with its asymptotic and exact p-values, and one for all together.

        Takes ``lags`` and the arguments of `mc_test`.

        Examples
        --------
        >>> table = mmc.OLS.from_formula("growth ~ year", macro).fit().diagnostics(rng=0)
        >>> bool(table.loc["all together", "pvalue"] < 0.05)
        True
        """
        if "statistic" in options:
            raise MMCError("diagnostics runs every statistic. For one, use mc_test.")
        test = self.mmc_test("specification", **options)
        assert test.components is not None
        table = test.components.copy()
        table.insert(0, "hypothesis", table.index.map(_TESTED_BY))
        table.loc["all together"] = ["specification", np.nan, np.nan, test.pvalue]
        notes = [
            f"pvalue is from {test.nsim} replications (seed {test.seed}). Validity: "
            f"{test.validity}, assuming that {'; '.join(test.assumptions)}.",
            "The last row ranks the smallest of the p-values, so it allows for their number.",
        ]
        if left_out := [name for name in _TESTED_BY if name not in table.index]:
            notes.append(f"Not available for this design: {', '.join(left_out)}.")
        return Table._of(table.rename_axis("test"), "Diagnostics", notes, test.seed)


class OLS(LinearModel):
    """Linear regression, with exact tests of its coefficients and exact diagnostics.

    The arguments are those of `Model`. Tests take the option ``lags``.

    Examples
    --------
    >>> from scipy import stats
    >>> res = mmc.OLS.from_formula("growth ~ year", macro).fit()
    >>> res.mc_test("year = 0", errors=stats.t(4), rng=0).validity
    'exact'
    """

    title = "OLS regression"
    results_class = OLSResults
    hypotheses: ClassVar[Mapping[str, str]] = {
        "normality": "the errors follow the stated law",
        "homoskedasticity": "the errors have one variance",
        "no_autocorrelation": "the errors are not autocorrelated",
        "no_arch": "the squared errors are not autocorrelated",
        "stability": "the coefficients have no break",
        "no_outliers": "no row is an outlier",
        "specification": "all the assumptions on the errors hold",
    }
    statistics = ("t", "f", *_TESTED_BY, "combined")
    test_options = ("lags",)

    @classmethod
    def from_results(cls, results: Any) -> Self:
        """The model of a fitted ``statsmodels`` OLS regression. Call ``fit`` on it.

        Examples
        --------
        >>> import statsmodels.formula.api as smf
        >>> mmc.OLS.from_results(smf.ols("growth ~ year", macro).fit()).fit().nobs
        202
        """
        source: Any = getattr(results, "model", results)
        if type(source) is not linear_model.OLS:
            raise MMCError(f"from_results takes a statsmodels OLS; got {type(source).__name__}.")
        if not hasattr(results, "cov_type"):
            kind = type(results).__name__
            raise MMCError(f"from_results takes results fitted by least squares; got {kind}.")
        if results.cov_type != "nonrobust":
            raise MMCError(
                f"These results use cov_type={results.cov_type!r}, but exact tests assume "
                "independent errors of one variance. Fit again without it."
            )
        index = source.data.row_labels
        exog = pd.DataFrame(source.exog, index, source.exog_names)
        model = cls(pd.Series(source.endog, index, name=source.endog_names), exog)
        misfit = (model.endog - model.exog @ np.asarray(results.params)) @ model.design.basis
        if np.linalg.norm(misfit) > 1e-6 * np.linalg.norm(model.endog):
            raise MMCError(
                "These are not least squares estimates: the fit is regularized or constrained."
            )
        return model._with_formula_of(source)

    def _with_formula_of(self, source: Any) -> Self:
        """Keep the formula, for ``predict`` and the check for lags, if it gives the same data."""
        try:
            with quietly():
                other = type(self).from_formula(source.formula, source.data.frame)
        except (AttributeError, MMCError):
            return self
        same = other.exog_names == self.exog_names and np.array_equal(other.exog, self.exog)
        return other if same and np.array_equal(other.endog, self.endog) else self

    @functools.cached_property
    def design(self) -> Design:
        return Design(self.exog)

    def check_sample(self) -> None:
        if not self.exog.shape[1]:
            raise MMCError("OLS needs at least one regressor. For a mean, use 'y ~ 1'.")
        super().check_sample()

    def estimate(self, endog: Array) -> Estimate:
        design = self.design
        scale = self.design.scale(endog)
        total = sum_squares(endog - self.k_constant * endog.mean())
        return Estimate(
            design.params(endog),
            design.cov(scale),
            method="least squares",
            llf=gaussian_llf(scale * design.df, len(endog)),
            scale=scale,
            df=design.df,
            details={"Df Residuals": design.df, "R-squared": float(1 - scale * design.df / total)},
        )

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        return self.predict(params) + np.sqrt(params["sigma2"]) * noise

    def assumptions(self, request: Request) -> tuple[str, ...]:
        return (f"the errors are i.i.d. and {request.errors}", *self._exogeneity)

    def _residual_experiment(self, request: Request, chosen: diagnostics.Chosen) -> Experiment:
        resid = self.design.resid(self.endog)
        basis = self.design.basis
        return diagnostics.ResidualExperiment(chosen, resid, basis, self.assumptions(request))

    def experiment(self, request: Request) -> Experiment:
        if len(request.restriction):
            request.forbid_options("lags", because="it is for diagnostics")
            return _Coefficients(self, request, request.restriction)
        if request.name not in OLS.hypotheses:
            return super().experiment(request)
        names = _statistics_for(request)
        is_overall = request.name == "specification"
        chosen = diagnostics.choose(request, names, self.design.basis, combined=is_overall)
        return self._residual_experiment(request, chosen)

    def subtests(self, request: Request) -> Subtests:
        """One test a restriction, or one a diagnostic."""
        restriction = request.restriction
        if request.name in OLS.hypotheses:
            names = _statistics_for(request)
            build = functools.partial(self._residual_experiment, request)
            return diagnostics.each_alone(request, names, self.design.basis, build)
        if not len(restriction):
            return super().subtests(request)
        parts = {
            str(row): classical_test(self.design, self.endog, row, request.alternative)[1]
            if request.errors.is_normal
            else _Coefficients(self, request, row)
            for row in map(restriction.row, range(len(restriction)))
        }
        return BuiltInSubtests(
            parts, self.assumptions(request), exact_because="each t ratio is pivotal"
        )
