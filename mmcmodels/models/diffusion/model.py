"""The base class of diffusions: all that follows from a drift and a diffusion function."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self, Unpack, cast

import numpy as np
import pandas as pd

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.data_model import SampleOptions
from mmcmodels.base.model import Fitted, NamesItsResults
from mmcmodels.base.request import Request
from mmcmodels.base.results import Results
from mmcmodels.base.subtests import Subtests
from mmcmodels.core.arguments import (
    as_number,
    as_positive,
    check_count,
    keywords_of,
    listing,
)
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.fingerprints import Probe
from mmcmodels.core.types import Array, Rows, Seed
from mmcmodels.data.sample import check_imperfect_fit
from mmcmodels.data.time.calendar import years_a_step
from mmcmodels.engine.experiment import Experiment, missing_hook
from mmcmodels.engine.inversion import Scan
from mmcmodels.engine.seeds import resolve_seed
from mmcmodels.models.common.residuals import diagnostics
from mmcmodels.models.diffusion import closed_forms
from mmcmodels.models.diffusion.estimation import EstimatedProcess, FitMethod
from mmcmodels.models.diffusion.experiments import (
    EulerDiagnostics,
    EulerWald,
    PathExperiment,
    Tested,
)
from mmcmodels.models.diffusion.results import DiffusionResults
from mmcmodels.models.indirect.matching import Weighting

_FURTHEST = 3.0  # standard errors by which a null may move the other estimates
_NORMALITY = ("jarque-bera", "kolmogorov-smirnov", "anderson-darling")
_INDEPENDENCE = ("ljung-box", "mcleod-li")


class Diffusion(EstimatedProcess):
    """dX = drift(X) dt + diffusion(X) dW, observed at regular steps.

    A subclass defines ``drift(self, x, ...)`` and ``diffusion(self, x, ...)``. Their further
    arguments are the parameters, and all broadcast. It is then simulated by Euler sub-steps, fitted
    by indirect inference, and has asymptotic tests. The diagnostics take the option ``lags``.

    Parameters
    ----------
    prices : array_like
        The levels of the process.
    dt : float, optional
        The step in years. By default it is inferred from the dates: 1/252 for trading days.
    time : array_like, optional
        Dates, periods or numbers by which the rows are sorted. A date index serves too.
    substeps : int
        Euler steps a period in simulations, where the exact transition is not known.
    **kwargs
        As for `Model`.

    Attributes
    ----------
    limits : dict
        Ranges of parameters. By default ``sigma`` is positive and the others are free.
    start_params : dict
        Where the Euler fit starts, should the defaults fail.

    References
    ----------
    Torrès (1995), chapter 3.

    Examples
    --------
    >>> from statsmodels.datasets import macrodata
    >>> macro = macrodata.load_pandas().data
    >>> class SquareRoot(mmc.Diffusion):
    ...     def drift(self, x, kappa, mu):
    ...         return kappa * (mu - x)
    ...     def diffusion(self, x, sigma):
    ...         return sigma * np.sqrt(x)
    >>> list(SquareRoot(macro.unemp, dt=0.25).fit(method="euler").params.index)
    ['kappa', 'mu', 'sigma']
    """

    time_series = True
    results_class = DiffusionResults
    hypotheses: ClassVar[Mapping[str, str]] = {
        "specification": "the shocks are independent and follow the stated distribution",
        "normality": "the shocks follow the stated distribution",
        "independence": "neither the shocks nor their squares are autocorrelated",
    }
    default_hypothesis = "specification"
    statistics: ClassVar[tuple[str, ...]] = ("wald", "combined", *_NORMALITY, *_INDEPENDENCE)
    test_options = ("lags",)
    _if_autocorrelated = "Use ARTrend with an order above 1, or longer steps."

    def __init__(
        self,
        prices: Rows,
        dt: float | None = None,
        *,
        time: Rows | None = None,
        substeps: int = 20,
        **kwargs: Unpack[SampleOptions],
    ) -> None:
        for hook in ("drift", "diffusion"):
            if not hasattr(self, hook):
                raise missing_hook(self, f"{hook}(x, ...)")
        self._drift_names = keywords_of(self.drift)[1:]
        self._diffusion_names = keywords_of(self.diffusion)[1:]
        self.substeps = check_count("substeps", substeps, 1, 10_000)
        super().__init__(prices, time=time, **kwargs)
        step = years_a_step(self.sample.time) if dt is None else dt
        if step is None:
            raise MMCError(
                "Give dt, the step in years (1/252 for trading days): there are no daily or slower "
                "dates to infer it from."
            )
        self.dt = as_number("dt", as_positive("dt", step))
        self._dt_is_inferred = dt is None

    @classmethod
    def _from_matrices(
        cls, endog: pd.DataFrame, exog: pd.DataFrame, kwargs: dict[str, Any]
    ) -> Self:
        if others := [name for name in exog if name != "Intercept"]:
            raise MMCError(
                f"A diffusion takes no regressors: write 'price ~ 1'. Got {listing(others)}."
            )
        return cls(endog.iloc[:, 0], **kwargs)

    def rows_needed(self) -> int:
        return len(self.param_names) + 3

    def check_sample(self) -> None:
        super().check_sample()
        before = self.endog[:-1]
        design = np.vander(before - before.mean(), 2 if np.ptp(before) else 1)
        check_imperfect_fit(self.endog[1:], design, self.endog_names, " (here, its last value)")

    def fit(
        self: NamesItsResults[Fitted],
        method: FitMethod = "indirect",
        n_paths: int = 10,
        rng: Seed = None,
        weighting: Weighting = "optimal",
        **options: Any,
    ) -> Fitted:
        """Estimate the parameters, per year.

        Parameters
        ----------
        method : {"indirect", "ml", "euler"}
            ``"indirect"`` is indirect inference: it finds the parameters whose simulated paths give
            the same Euler estimate as the data. ``"ml"``, exact maximum likelihood, is for `GBM`
            and `OrnsteinUhlenbeck`. ``"euler"`` treats each period as one Euler step, and is biased
            unless periods are short.
        n_paths : int
            Simulated paths, H. They raise the variance by the factor 1 + 1/H.
        rng : int, Generator or None
            The seed of the random draws.
        weighting : {"optimal", "identity"} or matrix
            It matters only if no parameter values match the data's Euler estimate exactly.
        **options
            Further keywords of a subclass's ``estimate``.

        Returns
        -------
        DiffusionResults
            For `GBM`, a `GBMResults`.

        References
        ----------
        Torrès (1995), §3.3.

        Examples
        --------
        >>> model = mmc.GBM([100, 104, 99, 107, 103, 110, 108, 115], dt=1 / 12)
        >>> model.fit("ml").params.round(2).to_dict()
        {'mu': 0.25, 'sigma': 0.17}
        """
        own = {
            "method": method,
            "n_paths": n_paths,
            "rng": resolve_seed(rng),
            "weighting": weighting,
        }
        return cast(Fitted, self._fit(own | options))

    def _fit(self, options: dict[str, object]) -> Results:
        if self.has_closed_forms:
            closed_forms.check_coefficients(self)
        return super()._fit(options)

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        """Simulate paths from the first value, by Euler sub-steps.

        A process that is defined, or has noise, only above zero is reflected there.

        Parameters
        ----------
        params : Series
            The values of the parameters, by name.
        noise : ndarray
            Standardised shocks, of shape (paths, periods, ``substeps``).

        Returns
        -------
        ndarray
            A path in each row, with the first value in front.

        Examples
        --------
        >>> class Brownian(mmc.Diffusion):
        ...     def drift(self, x, mu):
        ...         return mu
        ...     def diffusion(self, x, sigma):
        ...         return sigma
        >>> model = Brownian([1, 3, 2, 5, 4, 7, 5, 6], dt=1, substeps=2)
        >>> model.simulate({"mu": 1, "sigma": 2}, np.zeros((1, 3, 2))).tolist()
        [[1.0, 2.0, 3.0, 4.0]]
        """
        of_drift = {name: float(params[name]) for name in self._drift_names}
        of_diffusion = {name: float(params[name]) for name in self._diffusion_names}
        drift = functools.partial(self.drift, **of_drift)
        diffusion = functools.partial(self.diffusion, **of_diffusion)
        h = self.dt / self.substeps
        x = np.full(len(noise), self.endog[0])
        paths = [x]
        with np.errstate(all="ignore"):
            is_floored = np.any(diffusion(x)) and not np.any(diffusion(-x))
            is_undefined = not np.isfinite(drift(-x) + diffusion(-x)).all()
            is_positive = self.endog.min() > 0 and (is_floored or is_undefined)
            for period in np.ascontiguousarray(noise.transpose(1, 2, 0)) * np.sqrt(h):
                for shock in period:
                    x = x + drift(x) * h + diffusion(x) * shock
                    if is_positive:
                        x = abs(x)
                paths.append(x)
        return np.column_stack(paths)

    def _probes(self, *, thorough: bool) -> dict[str, Probe]:
        return super()._probes(thorough=thorough) | {"step dt": Probe(lambda: self.dt)}

    def _hook_probes(self, params: pd.Series) -> dict[str, Probe]:
        return super()._hook_probes(params) | {
            "drift": Probe(lambda: self.drift(self.endog.copy(), **params[self._drift_names])),
            "diffusion": Probe(
                lambda: self.diffusion(self.endog.copy(), **params[self._diffusion_names])
            ),
        }

    def recover_noise(self, params: pd.Series, endog: Array) -> Array:
        raise NotAvailableError(
            "This diffusion's tests need a known distribution: its parameters include the shocks' "
            "scale, which rearranging them cannot test. ARTrend tests mean reversion under any "
            "distribution."
        )

    def assumptions(self, request: Request) -> tuple[str, ...]:
        return (f"the data follow the diffusion, with shocks i.i.d. and {request.errors}",)

    @functools.cached_property
    def invariant_params(self) -> list[str]:
        return self.param_names

    def null_estimate(self, request: Request) -> tuple[pd.Series, pd.DataFrame]:
        # The minimum-distance estimate is linear, so far from the null it is held back.
        results = self._whatever_the_fit(request.results)
        point, cov = super().null_estimate(dataclasses.replace(request, results=results))
        free, offset, basis = request.restriction.solved
        for name in free:
            value = results.params[name]
            reach = _FURTHEST * results.bse[name]
            low, high = (value + 0.9 * (end - value) for end in self.param_limits(name))
            point[name] = np.clip(point[name], max(low, value - reach), min(high, value + reach))
        point.iloc[: len(offset)] = offset + basis @ point[free].to_numpy()
        return point, cov

    def scan(self, results: ClassicalResults, name: str, method: str) -> Scan:
        return super().scan(self._whatever_the_fit(results), name, method)

    def scan_combination(self, request: Request, method: str) -> Scan:
        request = dataclasses.replace(request, results=self._whatever_the_fit(request.results))
        return super().scan_combination(request, method)

    def _tested(self, request: Request) -> Tested:
        return Tested(request.restriction, request.results.estimate, self.assumptions(request))

    def custom_experiment(self, request: Request) -> Experiment:
        return PathExperiment(request, request.own_statistic)

    def _parameter_experiment(self, request: Request) -> Experiment:
        request.choose_statistic("wald")
        return EulerWald(request)

    def _parameter_subtests(self, request: Request) -> Subtests:
        results = self._whatever_the_fit(request.results, for_wald_tests=True)
        subtests = super().subtests(dataclasses.replace(request, results=results))
        if results is not request.results:
            subtests.notes += results.estimate.notes
        return subtests

    def _diagnostics(self, request: Request, chosen: diagnostics.Chosen) -> Experiment:
        return EulerDiagnostics(request, chosen)

    def _diagnostic_names(self, request: Request) -> tuple[str, ...]:
        if request.name == "normality":
            return _NORMALITY
        if request.name == "independence":
            return _INDEPENDENCE
        if request.statistic in (None, "combined"):
            return _NORMALITY[:1] + _INDEPENDENCE
        return _NORMALITY + _INDEPENDENCE

    @property
    def _constant(self) -> Array:
        return np.full((self.nobs, 1), self.nobs**-0.5)

    def experiment(self, request: Request) -> Experiment:
        if request.name not in Diffusion.hypotheses:
            request.forbid_options("lags", because="it is for diagnostics")
            if len(request.restriction):
                return self._parameter_experiment(request)
            return super().experiment(request)
        names = self._diagnostic_names(request)
        is_several = request.name != "normality"
        return self._diagnostics(
            request, diagnostics.choose(request, names, self._constant, combined=is_several)
        )

    def subtests(self, request: Request) -> Subtests:
        if request.name not in Diffusion.hypotheses:
            if len(request.restriction):
                return self._parameter_subtests(request)
            return super().subtests(request)
        build = functools.partial(self._diagnostics, request)
        return diagnostics.each_alone(
            request, self._diagnostic_names(request), self._constant, build
        )
