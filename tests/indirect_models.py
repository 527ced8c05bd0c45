"""Models for indirect inference, as users write them."""

from typing import ClassVar

import numpy as np

import mmcmodels as mmc


class Location(mmc.IndirectModel):
    """The binding function is linear, so the estimator and its covariance have closed forms."""

    param_names: ClassVar = ["mu"]
    nuisance_bounds: ClassVar = {"mu": (-50, 50)}

    def simulate(self, params, noise):
        return params["mu"] + noise

    def auxiliary(self, samples):
        return np.column_stack([samples[:, :10].mean(axis=1), samples[:, 10:].mean(axis=1)])


class MovingAverage(mmc.IndirectModel):
    """Near psi = ±1 the autocorrelations hardly move with psi: it is weakly identified."""

    param_names: ClassVar = ["psi", "sigma"]
    nuisance_bounds: ClassVar = {"psi": (-1, 1), "sigma": (0.01, 100)}
    auxiliary_names = ("log variance", "lag 1", "lag 2", "lag 3")

    @property
    def noise_shape(self):
        return (self.nobs + 1,)

    def simulate(self, params, noise):
        psi, sigma = params.to_numpy()
        return sigma * (noise[:, 1:] + psi * noise[:, :-1])

    def auxiliary(self, samples):
        total = np.einsum("nt,nt->n", samples, samples)
        lags = [np.einsum("nt,nt->n", samples[:, j:], samples[:, :-j]) / total for j in (1, 2, 3)]
        return np.column_stack([np.log(total / self.nobs), *lags])


class Correlations(MovingAverage):
    """The same without its scale."""

    param_names: ClassVar = ["psi"]
    nuisance_bounds: ClassVar = {"psi": (-1, 1)}
    auxiliary_names = MovingAverage.auxiliary_names[1:]

    def simulate(self, params, noise):
        return noise[:, 1:] + params["psi"] * noise[:, :-1]

    def auxiliary(self, samples):
        return super().auxiliary(samples)[:, 1:]


class TwoLags(Correlations):
    """An MA(2) that is fitted alike in any units, for the tests that all models share."""

    param_names: ClassVar = ["psi", "second"]
    nuisance_bounds: ClassVar = {"psi": (-2, 2), "second": (-1, 1)}

    @property
    def noise_shape(self):
        return (self.nobs + 2,)

    def predict(self, params, exog=None):
        return np.zeros(self.nobs)

    def simulate(self, params, noise):
        psi, second = params.to_numpy()
        return noise[:, 2:] + psi * noise[:, 1:-1] + second * noise[:, :-2]

    def auxiliary(self, samples):
        return super().auxiliary(samples - samples.mean(axis=1, keepdims=True))


class Ratio(mmc.IndirectModel):
    """Two series, with means strength·ratio and strength. Near zero, strength hides the ratio."""

    param_names: ClassVar = ["ratio", "strength"]
    nuisance_bounds: ClassVar = {"ratio": (-10, 10), "strength": (-5, 5)}
    MIXING = np.array([[1, 0], [0.99, np.sqrt(1 - 0.99**2)]])

    def simulate(self, params, noise):
        ratio, strength = params.to_numpy()
        return noise @ self.MIXING.T + [strength * ratio, strength]

    def auxiliary(self, samples):
        return np.einsum("ntj->nj", samples) / self.nobs


class Regression(mmc.IndirectModel):
    """Any regressors, matched through least squares."""

    time_series = False

    @property
    def param_names(self):
        return [*self.exog_names, "sigma"]

    @property
    def nuisance_bounds(self):
        return dict.fromkeys(self.exog_names, (-1000, 1000)) | {"sigma": (0.01, 1000)}

    def predict(self, params, exog=None):
        return (self.exog if exog is None else exog) @ params.to_numpy()[:-1]

    def simulate(self, params, noise):
        return self.predict(params) + params["sigma"] * noise

    def auxiliary(self, samples):
        slopes = samples @ np.linalg.pinv(self.exog).T
        return np.column_stack([slopes, (samples - slopes @ self.exog.T).std(axis=1)])


class Choice(mmc.IndirectModel):
    """A probit, whose simulated statistics move in steps."""

    time_series = False
    param_names: ClassVar = ["const", "x1"]
    nuisance_bounds: ClassVar = {"const": (-3, 3), "x1": (-3, 3)}

    def simulate(self, params, noise):
        return self.exog @ params.to_numpy() + noise > 0

    def auxiliary(self, samples):
        return samples @ self.exog / self.nobs


def moving_average(rng, psi, nobs=50, sigma=1.0, second=0.0, kind=MovingAverage):
    """With `second`, the data have a second MA term, which the model lacks."""
    shocks = rng.standard_normal(nobs + 2)
    return kind(sigma * np.convolve(shocks, [1, psi, second], "valid"))


def two_means(rng, ratio, strength, nobs=25):
    return Ratio(rng.standard_normal((nobs, 2)) @ Ratio.MIXING.T + [strength * ratio, strength])
