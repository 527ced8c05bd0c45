"""The most power that any valid test of an exercise boundary can have.

A valid test has level 5% at every point of the null. So it cannot beat the Neyman-Pearson test of
the nearest such point against the alternative. ``python -m tests.validation.envelopes`` prints that
test's power.
"""

import numpy as np
from scipy import optimize

import mmcmodels as mmc
from tests.validation.alternatives import NEAR
from tests.validation.designs import true_boundary

DRAWS = 200_000


def neyman_pearson(nobs, dt, null, alternative, distance=0.0):
    """Between two (mu, sigma) of a price. Other normal data have means `distance` apart."""
    rng = np.random.default_rng(0)
    mean, other = rng.standard_normal((2, DRAWS))
    squares = rng.chisquare(nobs - 1, DRAWS)

    def log_likelihood(point, truth):
        (mu, sigma), (true_mu, true_sigma) = point, truth
        gap = (true_mu - true_sigma**2 / 2 - mu + sigma**2 / 2) * np.sqrt(nobs * dt)
        total = true_sigma**2 * squares + (gap + true_sigma * mean) ** 2
        return -nobs * np.log(sigma) - total / (2 * sigma**2)

    def ratios(truth, shift):
        of_prices = log_likelihood(alternative, truth) - log_likelihood(null, truth)
        return of_prices + distance * (other + shift)

    return np.mean(ratios(alternative, distance) > np.quantile(ratios(null, 0.0), 0.95))


def at_implied_rate():
    def sigma_on_null(mu):
        def excess(sigma):
            return mmc.AmericanOption(1, 1, mu + 0.07, 0.07, sigma).boundary(0.25) - true_boundary(
                0.2
            )

        return optimize.brentq(excess, 0.05, 0.5)

    alternative = (-0.04, 0.2 + NEAR["Boundary: value, implied rate"].effect)
    nulls = [(mu, sigma_on_null(mu)) for mu in np.linspace(-0.065, -0.04, 11)]
    return min(neyman_pearson(500, 0.25, null, alternative) for null in nulls)


def of_exercises():
    tau = np.repeat([0.02, 0.06, 0.15, 0.3], 6)
    moneyness = true_boundary(0.2, tau) + NEAR["Boundary: exercises"].effect

    def power(sigma):
        distance = np.linalg.norm(moneyness - true_boundary(sigma, tau)) / 0.01
        null = (-0.04 + (sigma**2 - 0.2**2) / 2, sigma)
        return neyman_pearson(60, 1 / 52, null, (-0.04, 0.2), distance)

    return min(map(power, np.linspace(0.2, 0.22, 21)))


if __name__ == "__main__":
    print(f"A value at an implied rate: {at_implied_rate():.0%}. Exercises: {of_exercises():.0%}.")
