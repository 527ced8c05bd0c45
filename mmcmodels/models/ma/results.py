"""Results of a regression with MA errors."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.core.types import Array
from mmcmodels.models.common import diagnostic_table
from mmcmodels.models.common.forecasting import RegressionForecasts
from mmcmodels.models.common.polynomials import inverse_roots
from mmcmodels.models.common.sums_of_squares import Decomposition, SumsOfSquaresResults
from mmcmodels.models.common.timeline import ForecastWindow
from mmcmodels.models.ma.banded import whiten_banded
from mmcmodels.models.ma.diagnostics import FAMILY
from mmcmodels.models.ma.prediction import predicted_errors
from mmcmodels.report.table import Table


class MAResults(RegressionForecasts, SumsOfSquaresResults):
    """Results of `MARegression`. ``resid`` holds the regression's errors, still autocorrelated.

    ``ssr`` and R² are of those errors, so they say what the regressors explain. ``sse``, ``mse``
    and ``mae`` are of the errors of prediction one step ahead, as in statsmodels' ``ARIMA``.
    """

    def _usual_rows(self) -> list[str]:
        slow = [*self.model.ma_names, "sigma2"]
        return [name for name in self.params.index if name not in slow]

    @property
    def maparams(self) -> pd.Series:
        """The MA coefficients."""
        return self.params[self.model.ma_names]

    @property
    def maroots(self) -> Array:
        """The roots of the MA polynomial. None lies inside the unit circle."""
        with np.errstate(divide="ignore"):
            return 1 / inverse_roots(self.maparams.to_numpy())

    @property
    def innovations(self) -> Array:
        resid = self.resid.to_numpy()
        psi = self.maparams.to_numpy()
        return whiten_banded(resid[None, None], psi[None])[0].ravel()

    @property
    def _ma_order(self) -> int:
        return len(self.model.ma_names)

    def _ma_errors(self) -> Array:
        errors: Array = self.model.design.resid(self.model.endog)
        return errors

    def _closest_fit(self) -> ClassicalResults:
        return self.model._by_ml(self)

    @property
    def _decomposition(self) -> Decomposition:
        return Decomposition(self.model.endog, self.resid.to_numpy(), self.model.exog.shape[1])

    def _predicted_errors(self, errors: Array, window: ForecastWindow) -> tuple[Array, Array]:
        mean, variance = predicted_errors(errors, self.maparams.to_numpy(), window)
        return mean, self.params["sigma2"] * variance

    @property
    def _surprises(self) -> Array:
        return self.model.endog - self.get_prediction().predicted_mean.to_numpy()

    @functools.cached_property
    def sse(self) -> float:
        """The sum of the squared errors of prediction one step ahead."""
        return float(np.sum(self._surprises**2))

    @functools.cached_property
    def mse(self) -> float:
        """The mean squared error of prediction one step ahead."""
        return self.sse / self.nobs

    @functools.cached_property
    def mae(self) -> float:
        """The mean absolute error of prediction one step ahead."""
        return float(np.mean(abs(self._surprises)))

    def diagnostics(self, **options: Any) -> Table:
        """Every diagnostic of the ML innovations, by a local Monte Carlo test, and all together.

        The p-values are asymptotic. For a test that keeps its level, pass a row's hypothesis to
        `mmc_test`.

        Parameters
        ----------
        **options
            ``lags`` and the arguments of `mc_test`.

        Returns
        -------
        Table
            A row for each diagnostic, with its ``hypothesis``, ``statistic``, ``pvalue_asymptotic``
            and ``pvalue``.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.MARegression.from_formula("growth ~ 1", macro).fit()
        >>> bool(res.diagnostics(nsim=99, rng=0).loc["goldfeld-quandt", "pvalue"] < 0.05)
        True
        """
        return diagnostic_table.local(self, FAMILY.tested_by, options)
