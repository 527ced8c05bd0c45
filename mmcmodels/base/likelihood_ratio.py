"""The likelihood ratio of any model that gives its likelihood."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, special

from mmcmodels.base.estimate import Estimate
from mmcmodels.base.parametric import WaldExperiment, nearest_under_null
from mmcmodels.base.request import Request, Statistic
from mmcmodels.base.restriction import Restriction, unrestricted
from mmcmodels.core.arguments import check_takes
from mmcmodels.core.types import Array
from mmcmodels.engine.user_functions import NUMERICAL_FAILURES
from mmcmodels.induced.combine import t_pvalue

_INSET = 1e-7  # in standard errors: a limit, such as a variance of zero, need not be possible
_TIED = 1e-5  # a smaller ratio is the optimiser's last digits
_WALL = 1e3  # how far the likelihood is taken to fall where it does not exist


def maximum(
    loglike: Callable[[Array], float],
    restriction: Restriction,
    starts: list[Array],
    errors: Array,
    limits: Array,
) -> tuple[float, Array]:
    """The largest likelihood under the restriction and within `limits`, and where it lies.

    It is sought from the best of `starts`, in steps of the standard errors.
    """
    names, offset, basis = restriction.solved
    free = [restriction.names.index(name) for name in names]
    scale = errors[free]
    low, high = (limits[free] / scale[:, None] + [_INSET, -_INSET]).T

    def params_at(z: Array) -> Array:
        return offset + basis @ (scale * z)

    def height(z: Array) -> float:
        params = params_at(z)
        if (params < limits[:, 0]).any() or (params > limits[:, 1]).any():
            return -np.inf
        try:
            value = loglike(params)
        except NUMERICAL_FAILURES:
            return -np.inf
        return value if np.isfinite(value) else -np.inf

    tried = [np.clip(start[free] / scale, low, high) for start in starts]
    heights = [height(z) for z in tried]
    first = max(heights)
    z = tried[heights.index(first)]
    if not free or first == -np.inf:
        return first, params_at(z)
    found = optimize.minimize(
        lambda step: min(first - height(z + step), _WALL),
        np.zeros(len(z)),
        method="L-BFGS-B",
        bounds=optimize.Bounds(low - z, high - z),
        options={"gtol": 1e-3, "ftol": 1e-7, "eps": 1e-6, "maxiter": 100},
    )
    return first - min(found.fun, 0.0), params_at(z + found.x)


class LikelihoodRatio(WaldExperiment):
    """Both maxima are sought from the sample's own fit, so the data are treated as any sample."""

    _fitting_hooks = "estimate or loglike"

    def __init__(self, request: Request) -> None:
        model = request.results.model
        check_takes(f"{type(model).__name__}.loglike", model.loglike, "params", "endog")
        self._index = pd.Index(model.param_names)
        self._limits = np.array([model.param_limits(name) for name in model.param_names], float)
        # Only here does a slip in the hook raise: on a replication it would pass for a failure.
        float(model.loglike(request.results.params.copy(), model.endog.copy()))
        super().__init__(request)

    def _described(self, request: Request) -> Statistic:
        self.signed = len(request.restriction) == 1 and request.alternative in ("less", "greater")
        name = "signed root of the likelihood ratio" if self.signed else "likelihood ratio"
        return Statistic(self._of_sample, name)

    def _of_fit(self, endog: Array, fit: Estimate) -> float:
        def loglike(params: Array) -> float:
            return float(self.model.loglike(pd.Series(params, self._index), endog))

        restriction = self.request.restriction
        params = np.array(fit.params, float, ndmin=1)
        cov = np.array(fit.cov, float, ndmin=2)
        errors = np.sqrt(abs(np.diag(cov)))
        is_usable = np.isfinite(errors) & (errors > 0)
        errors = np.where(is_usable, errors, 0.1 * np.maximum(abs(params), 0.1))
        starts = [params]
        if is_usable.all():
            starts.append(nearest_under_null(params, cov, restriction)[0])
        under_null, at_null = maximum(loglike, restriction, starts, errors, self._limits)
        anything = unrestricted(restriction.names)
        free, at_free = maximum(loglike, anything, [params, at_null], errors, self._limits)
        ratio = 2 * (free - under_null)
        if ratio < _TIED:
            return 0.0
        if not self.signed:
            return ratio
        return float(np.sign(restriction.matrix @ at_free - restriction.values)[0] * np.sqrt(ratio))

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        restriction = self.request.restriction
        value = self._observed
        if self.signed:
            return {"LR": (value, t_pvalue(value, np.inf, alternative))}
        pvalue = float(special.chdtrc(len(restriction), value))
        fixed = restriction.fixed.items()
        if any(limit in self.model.param_limits(name) for name, limit in fixed):
            if len(restriction) > 1:  # no one distribution holds on several edges
                return {}
            pvalue = pvalue / 2 if value else 1.0  # half of all estimates lie on the edge
        return {"LR": (value, pvalue)}
