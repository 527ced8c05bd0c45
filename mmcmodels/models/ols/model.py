"""Ordinary least squares with exact tests under any error law."""

import functools
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from statsmodels.regression import linear_model

from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import LinearModel, gaussian_llf
from mmcmodels.base.request import Request
from mmcmodels.base.restriction import Restriction
from mmcmodels.base.subtests import BuiltInSubtests, Subtests
from mmcmodels.core.errors import MMCError, quietly, warn
from mmcmodels.core.linalg import Design, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.engine.experiment import Experiment
from mmcmodels.induced.combine import Subtest
from mmcmodels.models.ols import diagnostics
from mmcmodels.models.ols.experiments import Coefficients
from mmcmodels.models.ols.results import UNCENTRED, OLSResults
from mmcmodels.models.regression import classical_test


def _statistics_for(request: Request) -> tuple[str, ...]:
    return diagnostics.BY_HYPOTHESIS.get(str(request.name), tuple(diagnostics.TESTED_BY))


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
    statistics = ("t", "f", *diagnostics.TESTED_BY, "combined")
    test_options = ("lags",)

    @classmethod
    def from_results(cls, results: linear_model.RegressionResultsWrapper) -> Self:
        """The model of a fitted ``statsmodels`` OLS regression. Call ``fit`` on it.

        Examples
        --------
        >>> import statsmodels.formula.api as smf
        >>> mmc.OLS.from_results(smf.ols("growth ~ year", macro).fit()).fit().nobs
        202
        """
        source = getattr(results, "model", results)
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
            if not np.allclose(results.params, np.linalg.pinv(source.exog, 1e-15) @ source.endog):
                raise MMCError(
                    "These are not least squares estimates: the fit is regularized or constrained."
                )
            warn(
                "The regressors are so ill-conditioned that statsmodels missed the least squares "
                "estimates, and these will differ from them. Centring the regressors avoids it."
            )
        return model._with_formula_of(source)

    def _with_formula_of(self, source: linear_model.OLS) -> Self:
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
        scale = design.scale(endog)
        total = sum_squares(endog - endog.mean() if self.k_constant else endog)
        label = "R-squared" if self.k_constant else UNCENTRED
        return Estimate(
            design.params(endog),
            design.cov(scale),
            method="least squares",
            llf=gaussian_llf(scale * design.df, len(endog)),
            scale=scale,
            df=design.df,
            details={"Df Residuals": design.df, label: float(1 - scale * design.df / total)},
        )

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        return self.predict(params) + np.sqrt(params["sigma2"]) * noise

    def assumptions(self, request: Request) -> tuple[str, ...]:
        return (f"the errors are i.i.d. and {request.errors}", *self._exogeneity)

    def _residual_experiment(self, request: Request, chosen: diagnostics.Chosen) -> Experiment:
        resid = self.design.resid(self.endog)
        basis = self.design.basis
        return diagnostics.ResidualExperiment(chosen, resid, basis, self.assumptions(request))

    def _coefficients(self, request: Request, restriction: Restriction) -> Experiment:
        choices = ("t", "f") if len(restriction) == 1 else ("f",)
        signed = request.choose_statistic(*choices) == "t"
        experiment = Coefficients(self.design, self.endog, restriction, signed=signed)
        experiment.assumptions = self.assumptions(request)
        return experiment

    def experiment(self, request: Request) -> Experiment:
        if len(request.restriction):
            request.forbid_options("lags", because="it is for diagnostics")
            return self._coefficients(request, request.restriction)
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
        parts: dict[str, Subtest | Experiment] = {}
        for row in map(restriction.row, range(len(restriction))):
            if request.errors.is_normal:
                _, test = classical_test(self.design, self.endog, row, request.alternative)
                parts[str(row)] = test
            else:
                parts[str(row)] = self._coefficients(request, row)
        return BuiltInSubtests(
            parts, self.assumptions(request), exact_because="each t ratio is pivotal"
        )
