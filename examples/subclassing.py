"""Adding a statistic to a built-in model, and overriding a method of its results."""

import numpy as np
import statsmodels.api as sm

import mmcmodels as mmc


class ExactResults(mmc.MARegression.results_class):
    def conf_int(self, alpha=0.05):
        """The summary calls this too, and so shows exact intervals for the coefficients."""
        intervals = super().conf_int(alpha)
        for name in self.model.exog_names:
            [intervals.loc[name]] = self.conf_set(name, alpha, rng=0).intervals
        return intervals


class RobustMA(mmc.MARegression):
    results_class = ExactResults

    @mmc.statistic(alternative="absolute", invariant=True, vectorized=True)
    def robust_t(self, endog, restriction):
        """The OLS estimate of one restriction over the median absolute residual."""
        coefficients = endog @ np.linalg.pinv(self.exog).T
        spread = np.median(abs(endog - coefficients @ self.exog.T), axis=1)
        row = restriction.matrix[0, : self.exog.shape[1]]
        return (coefficients @ row - restriction.values[0]) / spread


if __name__ == "__main__":
    data = sm.datasets.macrodata.load_pandas().data
    data["growth"] = 400 * np.log(data.realgdp).diff()
    res = RobustMA.from_formula("growth ~ year", data).fit()
    print(res.summary(), end="\n\n")
    print(res.mmc_test("year = 0", statistic="robust_t", rng=0))
