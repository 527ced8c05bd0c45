"""Our results for a fit of statsmodels."""

import numpy as np
import pandas as pd
from statsmodels.discrete import discrete_model

from mmcmodels.core.errors import MMCError, warn
from mmcmodels.models.common.peer_formula import with_formula
from mmcmodels.models.discrete.model import DiscreteModel, Logit, Poisson, Probit
from mmcmodels.models.discrete.results import DiscreteResults

_OURS: dict[type, type[DiscreteModel]] = {
    discrete_model.Logit: Logit,
    discrete_model.Probit: Probit,
    discrete_model.Poisson: Poisson,
}
_SAME_LIKELIHOOD = 1e-3  # an optimiser that stops this close has found the maximum


def _check_plain(fit: discrete_model.DiscreteResults) -> None:
    if not hasattr(fit, "params"):
        raise MMCError("This model of statsmodels is not fitted: call its fit().")
    if hasattr(fit, "trimmed"):
        raise MMCError("This fit is regularized. Our tests start from plain maximum likelihood.")
    if hasattr(fit, "constraints"):
        raise MMCError("This fit is constrained. Fit without the constraints, and test them.")
    if fit.cov_type != "nonrobust":
        raise MMCError(
            f"These results use cov_type={fit.cov_type!r}, but exact tests assume independent "
            "outcomes that follow the model's distribution. Fit again without it."
        )


def _shifts(source: discrete_model.DiscreteModel) -> dict[str, pd.Series]:
    index = source.data.row_labels
    shifts = {}
    if getattr(source, "offset", None) is not None:
        shifts["offset"] = pd.Series(np.asarray(source.offset), index)
    if getattr(source, "exposure", None) is not None:  # statsmodels keeps its log
        shifts["exposure"] = pd.Series(np.exp(np.asarray(source.exposure)), index)
    return shifts


def from_statsmodels(fit: discrete_model.DiscreteResults) -> DiscreteResults:
    """The same fit, for a ``Logit``, ``Probit`` or ``Poisson`` of statsmodels."""
    source = getattr(fit, "model", fit)
    if type(source) not in _OURS:
        kind = type(source).__name__
        raise MMCError(f"This takes a statsmodels Logit, Probit or Poisson fit; got {kind}.")
    _check_plain(fit)
    index = source.data.row_labels
    endog = pd.Series(source.endog, index, name=source.endog_names)
    exog = pd.DataFrame(source.exog, index, source.exog_names)
    model = _OURS[type(source)](endog, exog, **_shifts(source))
    results = with_formula(model, source, **_shifts(source)).fit()
    results.use_t = bool(fit.use_t)
    if results.converged and not results.llf - fit.llf < _SAME_LIKELIHOOD:
        warn(
            f"statsmodels stopped short of the maximum, at a log-likelihood of {fit.llf:.6g} "
            f"against {results.llf:.6g}. These are the estimates at the maximum."
        )
    return results
