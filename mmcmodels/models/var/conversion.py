"""Our results for a fit of statsmodels."""

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar import var_model

from mmcmodels.core.errors import MMCError
from mmcmodels.models.common import peer_data
from mmcmodels.models.var.model import VAR
from mmcmodels.models.var.results import VARResults


def from_statsmodels(fit: var_model.VARResults) -> VARResults:
    """The same fit, for a ``VAR`` of statsmodels, which has no formulas.

    Its results do not say whether a criterion chose the order, so it is taken as given.
    """
    source = getattr(fit, "model", fit)
    if type(source) is not var_model.VAR:
        raise MMCError(f"This takes a statsmodels VAR fit; got {type(source).__name__}.")
    if source is fit:
        raise MMCError("This model of statsmodels is not fitted: call its fit().")
    if not fit.k_ar:
        raise MMCError("This VAR has no lags. Fit it with at least one, or use SURE.")
    endog = pd.DataFrame(fit.endog, peer_data.row_labels(source), fit.names)
    exog = None
    if source.exog is not None:
        given = source.data.orig_exog
        is_labelled = isinstance(given, pd.Series | pd.DataFrame)
        exog = pd.DataFrame(given).set_axis(endog.index) if is_labelled else source.exog
    results = VAR(endog, exog, order=fit.k_ar, trend=fit.trend).fit()
    peer_data.check_order(results.model)
    theirs = np.asarray(fit.params).T.ravel()
    if not np.allclose((theirs - results.params) / results.bse, 0, atol=1e-3):
        raise MMCError(
            "These are not the least squares estimates of the model's data: the fit was changed, "
            "or its regressors are too ill-conditioned for statsmodels. Use mmc.VAR on the data."
        )
    return results
