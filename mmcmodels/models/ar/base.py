"""What the two dynamic models share: their tests."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from mmcmodels.base.model import LinearModel
from mmcmodels.base.parametric import WaldExperiment
from mmcmodels.base.request import Request
from mmcmodels.base.results import Results
from mmcmodels.base.subtests import BuiltInSubtests, MaximizedSubtests, Subtests
from mmcmodels.core.types import Array
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.models.ar.dynamics import Dynamics, Null
from mmcmodels.models.ar.experiments import EnlargedRatio
from mmcmodels.models.ar.two_sided import CLASSICAL, TwoSided
from mmcmodels.models.polynomials import inverse_roots


class DynamicResults(Results):
    """Results of `ARRegression`, and the base of those of `ARTrend`."""

    @property
    def roots(self) -> Array:
        """The roots of the autoregressive polynomial."""
        with np.errstate(divide="ignore"):
            return 1 / inverse_roots(-self.params[self.model.ar_names].to_numpy())

    @property
    def innovations(self) -> Array:
        dynamics, params = self.model.dynamics, self.params.to_numpy()
        b, lam = np.split(params, [-dynamics.order])
        return dynamics.y - dynamics.lags @ lam - dynamics.design(dynamics.regressors @ b, lam)

    def two_sided_regressions(self) -> dict[str, Any]:
        """The regressions behind ``induced_test``: statsmodels results for each subsample.

        ``y.F1+L1`` is the first lead of y plus its first lag, and ``x.F1`` is a lead of x.

        Examples
        --------
        >>> res = mmc.ARTrend.from_formula("np.log(realinv) ~ 1", macro).fit()
        >>> list(res.two_sided_regressions()["t = 2, 4, ..."].params.index)
        ['Intercept', 'trend', 'np.log(realinv).F1+L1']
        """
        model = self.model
        names = model.param_names[: -model.order]
        return model.two_sided.regressions(names, model.endog_names, model.sample.index)


class DynamicModel(LinearModel):
    """A regression with lag coefficients, given its first observations."""

    time_series = True
    statistics = ("enlarged", "wald", "dickey-fuller")
    results_class = DynamicResults

    order: int
    dynamics: Dynamics

    @property
    def ar_names(self) -> list[str]:
        """The names of the lag coefficients."""
        return [f"ar.L{j}" for j in range(1, self.order + 1)]

    @property
    def nobs(self) -> int:
        return len(self.endog) - self.order

    @property
    def noise_shape(self) -> tuple[int, ...]:
        return (self.nobs,)

    @functools.cached_property
    def two_sided(self) -> TwoSided:
        return TwoSided(self.dynamics)

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        """Paths that start from the first observations."""
        dynamics, lam = self.dynamics, params[self.ar_names].to_numpy()
        b = params.to_numpy()[: dynamics.regressors.shape[1]]
        shocks = dynamics.design(dynamics.regressors @ b, lam) + np.sqrt(params["sigma2"]) * noise
        polynomial, first = np.append(1.0, -lam), self.endog[: self.order]
        state = np.tile(signal.lfiltic([1.0], polynomial, first[::-1]), (len(noise), 1))
        later, _ = signal.lfilter([1.0], polynomial, shocks, zi=state)
        return np.hstack([np.tile(first, (len(noise), 1)), later])

    def assumptions(self, request: Request) -> tuple[str, ...]:
        return (f"the innovations are i.i.d. and {request.errors}", *self._exogeneity)

    def _unit_root(self, request: Request) -> Experiment:
        raise NotImplementedError

    def experiment(self, request: Request) -> Experiment:
        if not len(request.restriction):
            return super().experiment(request)
        if request.name == "unit_root":
            request.choose_statistic("dickey-fuller")
            return self._unit_root(request)
        if request.choose_statistic("enlarged", "wald") == "wald":
            return WaldExperiment(request)
        experiment = EnlargedRatio(self.dynamics, request)
        experiment.assumptions = self.assumptions(request)
        return experiment

    def _linear_subtests(self, request: Request) -> Any:
        """The parts, for a hypothesis that is linear in the two-sided regression."""
        return None

    def subtests(self, request: Request) -> Subtests:
        if not len(request.restriction):
            return super().subtests(request)
        request.require_normal_errors()
        if request.name != "unit_root":
            request.require_two_sided()
        assumptions = self.assumptions(request)
        if parts := self._linear_subtests(request):
            return BuiltInSubtests(parts, assumptions, exact_because=CLASSICAL)
        null = Null(self.dynamics, request.restriction)
        if not null.names:
            return BuiltInSubtests(
                self.two_sided.at(null, {}), assumptions, exact_because=CLASSICAL
            )
        at = functools.partial(self.two_sided.at, null)
        assumptions += (self.dynamics.root_assumption,)
        return MaximizedSubtests(
            at, assumptions, space=null.space(*null.fit()), exact_because=CLASSICAL
        )

    def scan(self, results: Results, name: str, method: str) -> Scan:
        scan = super().scan(results, name, method)
        if name not in self.ar_names:
            return scan
        if method == "induced" and self.order == 1:  # two-sided regressions cannot tell λ from 1/λ
            near = scan.center + scan.scale * np.linspace(-6, 6, 24)
            values = np.concatenate([np.linspace(-0.9999, 0.9999, 80), near, [-1e-7, 1e-7]])
            return dataclasses.replace(scan, extra=np.append(values, 1 / values))
        lag = self.ar_names.index(name) + 1
        limit = math.comb(self.order, lag) * self.dynamics.largest_root**lag
        return dataclasses.replace(
            scan,
            limits=(-limit, limit),
            extra=np.copysign(np.linspace(1, limit, 8), scan.center) if self.order == 1 else (),
            assumptions=(self.dynamics.root_assumption,),
        )
