"""Tests of a VAR's residuals, all equations together (Lütkepohl 2005, §4.4 and §4.5)."""

import functools

import numpy as np
from scipy import special

from mmcmodels.base.request import Request
from mmcmodels.base.sampled import SampleExperiment
from mmcmodels.core.arguments import check_count
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.standardized import StandardizedCoordinates
from mmcmodels.models.common.innovations import DiagnosticFamily
from mmcmodels.models.var.estimation import under_null
from mmcmodels.models.var.system import VARSystem, root_names, root_of

HYPOTHESES = {
    "normality": "the innovations follow the stated distribution",
    "no_autocorrelation": "no innovation is correlated with an earlier one",
    "no_arch": "no squared innovation is correlated with an earlier one",
    "specification": "all the assumptions on the innovations hold",
}
TESTED_BY = {"jarque-bera": "normality", "portmanteau": "no_autocorrelation", "arch": "no_arch"}


def _whitened(series: Array) -> Array:
    """Centred and made uncorrelated by a Cholesky factor. The shape is (samples, rows, series)."""
    centred = series - series.mean(axis=1, keepdims=True)
    return np.linalg.qr(centred)[0] * np.sqrt(series.shape[1])


def _portmanteau(white: Array, lags: int) -> Array:
    rows = white.shape[1]
    products = (white[:, lag:].swapaxes(1, 2) @ white[:, :-lag] for lag in range(1, lags + 1))
    return np.sum([(p**2).sum(axis=(1, 2)) / (rows - i) for i, p in enumerate(products, 1)], axis=0)


def _statistic(name: str, white: Array, lags: int) -> Array:
    if name == "portmanteau":
        return _portmanteau(white, lags)
    squares = white * white
    if name == "arch":
        return _portmanteau(_whitened(squares), lags)
    skewness = (squares * white).mean(axis=1)
    excess = (squares * squares).mean(axis=1) - 3
    return white.shape[1] * (skewness**2 / 6 + excess**2 / 24).sum(axis=1)


class VARDiagnostics(SampleExperiment[Array, Array]):
    """Every coefficient is a nuisance parameter, and so is the errors' covariance."""

    exact_because = "given the first rows, the data and the replications are paths of one model"

    def __init__(
        self, request: Request, system: VARSystem, endog: Array, labels: list[str]
    ) -> None:
        self._system = system
        self._endog = endog
        self.nobs = system.nobs
        self.noise_shape = (system.nobs, system.size)
        self.block_bytes = 2**19 // system.order
        lags = DiagnosticFamily.with_lags(request, system.nobs, system.order).options["lags"]
        self._lags = check_count("lags", lags, 1, system.nobs - 1)
        self._is_normal = request.errors.is_normal
        own = [name for name, tested in TESTED_BY.items() if tested == request.name]
        choice = request.choose_statistic(*(own or ["combined", *TESTED_BY]))
        self._chosen = list(TESTED_BY) if choice == "combined" else [choice]
        self.statistic_name = choice
        if choice == "combined":
            self.statistic_name = f"smallest p-value of {len(TESTED_BY)} diagnostics"
            self.components = dict.fromkeys(TESTED_BY, "greater")
        self._names = request.restriction.names + root_names(labels)
        values, cov = under_null(system, endog, request.restriction)
        estimate = dict(zip(self._names, values.tolist(), strict=True))
        scales = [f"chol({label}, {label})" for label in labels]
        self.start_from(StandardizedCoordinates(estimate, cov, scales))

    @at_last_point
    def _at(self, theta: Point) -> tuple[Array, Array]:
        """The coefficients, and the factor of the covariance."""
        size = self._system.size
        coefs, entries = np.split([theta[n] for n in self._names], [size * self._system.width])
        return coefs.reshape(size, -1), root_of(entries, size)

    def samples(self, theta: Point, noise: Array) -> Array:
        coefs, root = self._at(theta)
        return self._system.paths(coefs, root @ noise.transpose(1, 2, 0)).transpose(2, 0, 1)

    def data(self, theta: Point) -> Array:
        return self._endog[None]

    def statistics(self, theta: Point, samples: Array) -> tuple[Array, Array]:
        system = self._system
        coefs, root = self._at(theta)
        shocks = system.shocks(coefs, samples) @ np.linalg.inv(root).T
        basis = np.linalg.qr(np.stack([system.design(sample) for sample in samples]))[0]
        resid = shocks - basis @ (basis.swapaxes(1, 2) @ shocks)
        white = _whitened(resid)
        values = np.column_stack([_statistic(name, white, self._lags) for name in self._chosen])
        spread = np.linalg.slogdet(resid.swapaxes(1, 2) @ resid / self.nobs)[1]
        first_stage = (shocks**2).sum(axis=(1, 2)) - self.nobs * (system.size + spread)
        return (values if self.components else values[:, 0]), first_stage

    @functools.cached_property
    def _of_data(self) -> Array:
        return self.statistics(self.estimate(), self._endog[None])[0][0]

    def observed(self, theta: Point) -> Array:
        return self._of_data

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        size = self._system.size
        dfs = {
            "jarque-bera": 2 * size if self._is_normal else 0,
            "portmanteau": size**2 * (self._lags - self._system.order),
            "arch": size**2 * self._lags,
        }
        return {
            name: (value, float(special.chdtrc(dfs[name], value)))
            for name, value in zip(self._chosen, np.ravel(self._of_data).tolist(), strict=True)
            if dfs[name] > 0
        }
