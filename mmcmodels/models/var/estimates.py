"""The estimates of a vector autoregression, under the names that statsmodels gives them."""

import functools
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
import statsmodels
from statsmodels.tsa.vector_ar import var_model

from mmcmodels.base.classical import MeaninglessError
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.protocols import AnyModel
from mmcmodels.base.results import Results
from mmcmodels.core.linalg import Design
from mmcmodels.core.types import Array


class _Peer(var_model.VARResults):
    def cov_params(self) -> Array:
        # statsmodels inverts the regressors' cross-products, which a large level ruins.
        return np.kron(Design(self.endog_lagged).cov(1.0), self.sigma_u)

    def irf_resim(self, *args: object, **options: object) -> Array:
        # Given a seed, statsmodels 0.14 draws the same sample in every replication.
        if statsmodels.__version__.startswith("0.14") and isinstance(options.get("seed"), int):
            options["seed"] = np.random.MT19937(cast(int, options["seed"]))
        return super().irf_resim(*args, **options)


class VAREstimates(Results):
    """What forecasts, impulse responses and tests all start from."""

    def __init__(
        self, model: AnyModel, estimate: Estimate, fit_options: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(model, estimate, fit_options)
        self.df_model = self.model.system.width
        self.df_resid = self.nobs - self.df_model

    @functools.cached_property
    def _peer(self) -> var_model.VARResults:
        """These estimates as statsmodels' results."""
        model = self.model
        exog = model.exog if model.exog.size else None
        return _Peer(
            model.endog,
            model.system.design(model.endog),
            model._coefs(self.params).T,
            self.sigma_u.to_numpy(),
            model.order,
            model=var_model.VAR(pd.DataFrame(model.endog, columns=self.names), exog),
            trend=model.trend,
            names=self.names,
            exog=exog,
        )

    @property
    def names(self) -> list[str]:
        """The series' names."""
        return list(self.model.labels)

    @property
    def neqs(self) -> int:
        """The number of equations."""
        return len(self.names)

    @property
    def k_ar(self) -> int:
        """The number of lags."""
        return int(self.model.order)

    @property
    def coefs(self) -> Array:
        """``coefs[l, i, j]`` is the coefficient of series j at lag l + 1 in equation i."""
        return self._peer.coefs.copy()

    @property
    def coefs_exog(self) -> Array:
        """The coefficients of the trend and the regressors, one row an equation."""
        return self._peer.coefs_exog.copy()

    @property
    def intercept(self) -> Array:
        """Each equation's constant, or zero."""
        return np.zeros(self.neqs) if self.model.trend == "n" else self.coefs_exog[:, 0]

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The covariance matrix of the residuals, over their degrees of freedom."""
        return self.resid.T @ self.resid / self.df_resid

    @property
    def sigma_u_mle(self) -> pd.DataFrame:
        """The covariance matrix of the residuals, over the number of rows."""
        return self.sigma_u * self.df_resid / self.nobs

    @property
    def resid_corr(self) -> pd.DataFrame:
        """The correlations of the residuals."""
        return pd.DataFrame(self._peer.resid_corr, self.names, self.names, copy=True)

    @property
    def innovations(self) -> Array:
        return np.linalg.solve(np.linalg.cholesky(self.sigma_u), self.resid.to_numpy().T)

    def _errors_by_equation(self) -> Array:
        return self.resid.to_numpy().T

    @property
    def aic(self) -> float:
        """Akaike's criterion in Lütkepohl's form: ln det `sigma_u_mle`, plus a penalty per row."""
        return float(self._peer.aic)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, in the form of `aic`."""
        return float(self._peer.bic)

    @property
    def aicc(self) -> float:
        raise MeaninglessError("A VAR has no aicc. Use aic, bic or hqic.")

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, in the form of `aic`."""
        return float(self._peer.hqic)

    @property
    def fpe(self) -> float:
        """The final prediction error."""
        return float(self._peer.fpe)

    @property
    def roots(self) -> Array:
        """The roots of the lag polynomial's determinant, the largest first."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._peer.roots.copy()

    def is_stable(self) -> bool:
        """Whether the fitted VAR is stable, so that shocks die out.

        Returns
        -------
        bool
            True if none of `roots` lies inside the unit circle.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> res.is_stable()
        True
        """
        return bool(self._peer.is_stable())
