"""Our results for an ``ARIMA(0, 0, q)`` fit of statsmodels."""

import numpy as np
import pandas as pd
from statsmodels.tsa.arima.model import ARIMAResults

from mmcmodels.core.errors import MMCError, warn
from mmcmodels.models.common import peer_data
from mmcmodels.models.ma.model import MARegression
from mmcmodels.models.ma.results import MAResults

_SAME_LIKELIHOOD = 0.01  # statsmodels' optimiser often stops about so far short


def from_statsmodels(fit: ARIMAResults) -> MAResults:
    """By exact maximum likelihood. Its trend terms become regressors."""
    source = fit.model
    lags = list(source._spec.ma_lags)
    is_plain = not (source.k_ar or source.k_diff or any(source.seasonal_order[:3]))
    if not (is_plain and lags and lags == list(range(1, len(lags) + 1))):
        raise MMCError(
            f"MARegression is ARIMA(0, 0, q) with every lag up to q; got order={source.order} and "
            f"seasonal_order={source.seasonal_order}. Difference the series yourself; for "
            "autoregressive terms, use AutoReg."
        )
    if fit.cov_type.startswith("robust"):
        raise MMCError(
            f"These results use cov_type={fit.cov_type!r}, which MARegression lacks. Fit without "
            "it, and state the errors' distribution to the tests, as errors=."
        )
    if getattr(fit, "fixed_params", None):
        raise MMCError("This fit has fixed parameters. Fit without them, and test their values.")
    endog = peer_data.outcome(source)
    exog = None
    if source.exog is not None:
        exog = pd.DataFrame(np.asarray(source.exog), endog.index, source.exog_names)
    model = MARegression(endog, exog, len(lags))
    peer_data.check_order(model)
    results = model.fit()
    if abs(results.llf - fit.llf) > _SAME_LIKELIHOOD:
        warn(
            f"statsmodels' fit has a log-likelihood of {fit.llf:.6g} and this one of "
            f"{results.llf:.6g}, so their estimates differ."
        )
    return results
