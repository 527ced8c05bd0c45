"""How the error in the estimates carries over to a boundary or a price."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mmcmodels.base.estimate import Estimate
from mmcmodels.core.types import Array, Seed
from mmcmodels.engine.seeds import Stream, generator, resolve_seed
from mmcmodels.models.boundary.terms import OptionTerms
from mmcmodels.models.diffusion.returns import Returns

Quantity: TypeAlias = Callable[..., Array]  # of (mu, sigma, dividend=None), which broadcast


@dataclass(frozen=True)
class Uncertainty:
    """The estimate of (μ, σ) with the returns behind it, and the series of dividend rates."""

    terms: OptionTerms
    estimate: Estimate
    returns: Returns
    dividends: Array

    @property
    def _dividend_error(self) -> float:
        count = len(self.dividends)
        return float(self.dividends.std(ddof=1) / np.sqrt(count)) if count > 1 else 0.0

    def loadings(self, quantity: Quantity) -> Array:
        """The quantity's response to each of three independent standard errors: (values, 3)."""
        root = np.diag([0, 0, self._dividend_error])
        root[:2, :2] = np.linalg.cholesky(self.estimate.cov)
        centre = np.append(self.estimate.params, self.terms.dividend)
        mu, sigma, dividend = (centre[:, None] + 0.01 * np.hstack([root, -root]))[..., None]
        with np.errstate(invalid="ignore"):
            above, below = np.split(quantity(mu, sigma, dividend=dividend), 2)
            return np.nan_to_num((above - below).T / 0.02, posinf=np.inf, neginf=np.inf)

    def sampling_distribution(self, nsim: int, rng: Seed) -> Array:
        """Estimates of (μ, σ) from samples like the data, with those of the dividend rate."""
        random = generator(resolve_seed(rng), Stream.NOISE)
        data = self.returns
        mu, sigma = self.estimate.params
        inflation = np.sqrt(1 + 1 / self.estimate.extra.get("n_paths", np.inf))
        sigmas = sigma * (random.chisquare(data.nobs - 1, nsim) / data.nobs) ** (inflation / 2)
        error = inflation * sigma / np.sqrt(data.nobs * data.dt) * random.standard_normal(nsim)
        dividends = self.terms.dividend + self._dividend_error * random.standard_normal(nsim)
        return np.array(
            [
                mu + error + (sigmas**2 - sigma**2) / 2,
                sigmas,
                np.maximum(dividends, min(self.terms.dividend, 0)),
            ]
        )

    def extremes(self, quantity: Quantity, alpha: Array) -> Array:
        """Over an exact confidence set. Boundaries and prices are monotone, so corners suffice."""
        if self.terms.is_implied:
            values = quantity(
                self.returns.mu_interval(alpha)[:, None], self.returns.sigma_interval(alpha / 2)
            )
            values = values.reshape(4, -1)
        else:
            values = quantity(0.0, self.returns.sigma_interval(alpha))
        return np.array([values.min(axis=0), values.max(axis=0)])
