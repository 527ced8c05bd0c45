"""Models as users write them, with three nuisance parameters when one slope is tested."""

import numpy as np
from scipy import special

import mmcmodels as mmc


class Logit(mmc.Model):
    """A slight ridge keeps the estimate finite. The statistic is a step function of the point."""

    calls = 0

    def _newton(self, samples):
        x = self.exog
        ridge = 0.05 * np.eye(x.shape[1])
        params = np.zeros((len(samples), x.shape[1]))
        for _ in range(7):
            mean = special.expit(params @ x.T)
            cov = np.linalg.inv(x.T * (mean * (1 - mean))[:, None] @ x + ridge)
            params += np.einsum("nij,nj->ni", cov, (samples - mean) @ x - params @ ridge)
        return params, cov

    def estimate(self, endog):
        self.calls += 1
        [params], [cov] = self._newton(endog[None])
        return mmc.Estimate(params, cov)

    def draw(self, rng, size):
        return rng.logistic(size=(size, self.nobs))

    def simulate(self, params, noise):
        return (self.exog @ params.to_numpy() + noise > 0).astype(float)


class Spread(Logit):
    """Least squares with White's errors, where the variance is the mean's exponential. Smooth."""

    def _newton(self, samples):
        weights = np.linalg.pinv(self.exog)
        params = samples @ weights.T
        return params, weights * (samples - params @ self.exog.T)[:, None] ** 2 @ weights.T

    def simulate(self, params, noise):
        mean = self.exog @ params.to_numpy()
        return mean + np.exp(mean / 2) * noise / 2


class InBatches:
    def estimate_batch(self, samples):
        return mmc.Estimate(*self._newton(samples))


class BatchedLogit(InBatches, Logit):
    pass


class BatchedSpread(InBatches, Spread):
    pass


TRUE_POINT = {"const": 0.3, "x1": 0.6, "x2": -0.5}


def fitted(kind, seed, slope=0.0, nobs=60):
    """The hypothesis is ``x3 = 0``."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(nobs), rng.standard_normal((nobs, 3))])
    mean = x @ [*TRUE_POINT.values(), slope]
    noise = rng.logistic(size=nobs)
    if issubclass(kind, Spread):
        return kind(mean + np.exp(mean / 2) * noise / 2, x).fit()
    return kind((mean + noise > 0).astype(float), x).fit()
