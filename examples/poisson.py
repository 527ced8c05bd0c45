"""Your own model: a Poisson regression with formulas, input checks, the three tests and saving."""

import numpy as np
from scipy import stats

import mmcmodels as mmc


class Poisson(mmc.Model):
    def predict(self, params, exog=None):
        return np.exp((self.exog if exog is None else exog) @ params)

    def estimate(self, endog):
        params = np.linalg.lstsq(self.exog, np.log(endog + 0.5), rcond=None)[0]
        for _ in range(50):  # Newton's method
            mean = self.predict(params)
            cov = np.linalg.inv(self.exog.T * mean @ self.exog)
            score = self.exog.T @ (endog - mean)
            params = params + cov @ score
            if score @ cov @ score < 1e-10:
                break
        return mmc.Estimate(params, cov, method="ML")

    def draw(self, rng, size):
        return rng.random((size, self.nobs))  # uniforms do not depend on the parameters

    def simulate(self, params, noise):
        return stats.poisson.ppf(noise, self.predict(params))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    x = rng.standard_normal(20)
    res = Poisson.from_formula("y ~ x", {"y": rng.poisson(np.exp(1 + 0.3 * x)), "x": x}).fit()
    print(res.summary(), end="\n\n")
    print(res.compare_tests("x = 0", nsim=199, rng=0), end="\n\n")
    print(res.conf_set("x", method="mc", nsim=199, rng=0))
