"""Our results for an ``AutoReg`` fit of statsmodels."""

import numpy as np
import pandas as pd
from statsmodels.tsa.ar_model import AutoRegResults

from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import sum_squares
from mmcmodels.models.ar.results import ARTrendResults
from mmcmodels.models.ar.trend import ARTrend
from mmcmodels.models.common import peer_data
from mmcmodels.models.common.trends import TRENDS


def _is_robust(fit: AutoRegResults) -> bool:
    """The results do not record their cov_type, but a classical covariance is a scaled one."""
    design = fit.model._x
    variance = np.mean((np.ravel(fit.model._y) - design @ np.asarray(fit.params)) ** 2)
    classical = variance * sum_squares(np.linalg.pinv(design))
    return not np.allclose(np.diag(fit.cov_params()), classical, 1e-4, 0)


def from_statsmodels(fit: AutoRegResults) -> ARTrendResults:
    """The same estimates. Our standard errors allow for the degrees of freedom, and its do not."""
    source = fit.model
    lags = list(source.ar_lags or [])
    if not lags or lags != list(range(1, len(lags) + 1)):
        raise MMCError(
            f"ARTrend has every lag from 1 to its order, but this fit has the lags {lags}. Fit "
            "them all, and test the others for zero; with no lag, use OLS."
        )
    if source.trend not in TRENDS or source.deterministic is not None:
        raise MMCError(
            "ARTrend's trend is 'n', 'c', 'ct' or 'ctt'. Pass any other deterministic terms as "
            "exog."
        )
    endog = peer_data.outcome(source)
    exog = None
    if source.exog is not None:
        given = np.asarray(source.exog).reshape(len(endog), -1)
        exog = pd.DataFrame(given, endog.index, source.exog_names[-given.shape[1] :])
    # Rows that were held back serve only as lags, and must not shift the trend or the seasons.
    if source.hold_back not in (None, len(lags)):
        raise MMCError(
            f"This fit holds back {source.hold_back} rows, and ARTrend only its order. Drop the "
            f"first {source.hold_back - len(lags)} rows instead."
        )
    period = source.period if source.seasonal else None
    model = ARTrend(
        endog, exog, len(lags), source.trend, seasonal=bool(source.seasonal), period=period
    )
    peer_data.check_order(model)
    results = model.fit()
    names = [*model.terms.names, *model.ar_names, *model.exog_names]
    gaps = (results.params[names] - np.asarray(fit.params)) / results.bse[names]
    if abs(gaps).max() > 1e-3:
        raise MMCError(
            "These are not the least squares estimates of the model's data, as after apply or "
            "append without refit. Use mmc.ARTrend on the data."
        )
    if _is_robust(fit):
        raise MMCError(
            "ARTrend has no robust covariance. Fit without cov_type, and for errors of unequal "
            "variance test with errors='symmetric'."
        )
    return results
