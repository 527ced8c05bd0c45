"""The peers, doing the same work as `problems`."""

import shutil
import subprocess
import time
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal, stats

from tests import datasets
from tests.benchmarks import problems

# Each statistic is written for speed, without formulas or lm().
_R_PROBLEMS = {
    "ma": """
        n <- length(y); X <- cbind(1, 1:n); Q <- qr.Q(qr(X)); w <- Q[, 2]
        statistic <- function(y) {
            v <- w * (y - Q %*% crossprod(Q, y)); s <- sum(v^2)
            for (j in 1:4) s <- s + 2 * (1 - j / 5) * sum(v[-(1:j)] * v[1:(n - j)])
            sum(w * y) / sqrt(s)
        }
        dgp <- function(y, v) {
            e <- rnorm(n + 2); e[3:(n + 2)] + v[1] * e[2:(n + 1)] + v[2] * e[1:n]
        }
        lower <- c(-2, -1); upper <- c(2, 1); type <- "absolute"
    """,
    "adf": """
        n <- length(y)
        statistic <- function(y) {
            d <- diff(y); fit <- .lm.fit(cbind(1, 3:n, d[1:(n - 2)], y[2:(n - 1)]), d[-1])
            fit$coefficients[4] * abs(fit$qr[4, 4]) / sqrt(sum(fit$residuals^2) / (n - 6))
        }
        dgp <- function(y, v) {
            e <- rnorm(n); e[1] <- e[1] / sqrt(1 - v^2)
            cumsum(stats::filter(e, v, method = "recursive"))
        }
        lower <- -0.99; upper <- 0.99; type <- "leq"
    """,
    "welch": """
        statistic <- function(y) {
            a <- y[1:15]; b <- y[16:40]; (mean(a) - mean(b)) / sqrt(var(a) / 15 + var(b) / 25)
        }
        dgp <- function(y, v) c(rnorm(15), exp(v) * rnorm(25))
        lower <- log(0.01); upper <- log(100); type <- "absolute"
    """,
}
_R_RUN = """
    set.seed(0)
    seconds <- system.time(fit <- MaxMC::mmc(
        y, statistic, dgp = dgp, lower = lower, upper = upper, N = 999, type = type, method = "pso"
    ))[["elapsed"]]
    cat("\\n", seconds, fit$opt_result$counts[1], format(statistic(y), digits = 15), fit$pval)
"""
_EVALUATIONS = {"ma": 408, "adf": 336, "welch": 336}  # MaxMC's own counts


def _data(problem):
    if problem == "ma":
        return problems.trend_with_ma_errors(2)[0]
    return problems.integrated_series() if problem == "adf" else problems.two_samples()


class Run(NamedTuple):
    """A peer's whole MMC test, on draws of its own."""

    seconds: float
    label: str
    statistic: float
    pvalue: float


def maxmc(problem):
    """None if the R package MaxMC is not installed."""
    if not shutil.which("Rscript"):
        return None
    values = ",\n".join(map(str, _data(problem)))
    script = f"y <- c({values})\n{_R_PROBLEMS[problem]}{_R_RUN}"
    run = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True)
    if "no package called" in run.stderr:
        return None
    run.check_returncode()
    seconds, evaluations, statistic, pvalue = map(float, run.stdout.split()[-4:])
    return Run(seconds, f"MaxMC, {evaluations:.0f} evaluations", statistic, pvalue)


def _in_numpy(problem):
    """As in R: the statistic, a sample at a point, the space's corners, and what is extreme."""
    basis = np.linalg.qr(problems.trend_with_ma_errors(2)[1])[0]

    def hac(y):
        v = basis[:, 1] * (y - basis @ (basis.T @ y))
        variance = v @ v + 2 * sum((1 - j / 5) * v[j:] @ v[:-j] for j in range(1, 5))
        return basis[:, 1] @ y / np.sqrt(variance)

    def moving_average(rng, point):
        return np.convolve(rng.standard_normal(102), [1, *point], "valid")

    def adf(y):
        d = np.diff(y)
        x = np.column_stack([np.ones(98), np.arange(98), d[:-1], y[1:-1]])
        b, ssr, *_ = np.linalg.lstsq(x, d[1:], rcond=None)
        return b[3] / np.sqrt(ssr[0] / 94 * np.linalg.inv(x.T @ x)[3, 3])

    def integrated(rng, point):
        noise = rng.standard_normal(100)
        noise[0] /= np.sqrt(1 - point[0] ** 2)
        return np.cumsum(signal.lfilter([1], [1, -point[0]], noise))

    def two_samples(rng, point):
        return rng.standard_normal(40) * np.repeat([1, np.exp(point[0])], [15, 25])

    return {
        "ma": (hac, moving_average, ([-2, -1], [2, 1]), np.abs),
        "adf": (adf, integrated, ([-0.99], [0.99]), np.negative),
        "welch": (problems.welch, two_samples, (np.log([0.01]), np.log([100])), np.abs),
    }[problem]


def one_at_a_time(problem, evaluations=None):
    """MaxMC's method in plain NumPy, at as many points as it visits, spread over the space."""
    statistic, sample, (low, high), extremity = _in_numpy(problem)
    evaluations = evaluations or _EVALUATIONS[problem]
    spread = stats.qmc.scale(stats.qmc.Halton(len(low), seed=0).random(evaluations - 2), low, high)
    start = time.perf_counter()
    observed = statistic(_data(problem))
    most = 0
    for point in [low, high, *spread]:
        rng = np.random.default_rng(0)
        simulated = [statistic(sample(rng, point)) for _ in range(999)]
        most = max(most, (extremity(simulated) >= extremity(observed)).sum())
    label = f"NumPy loop, {evaluations} evaluations"
    return Run(time.perf_counter() - start, label, observed, (1 + most) / 1000)


def scipy_jarque_bera():
    y, x = problems.regression()
    basis, rng = np.linalg.qr(x)[0], np.random.default_rng(0)

    def statistic(sample, axis):
        e = sample - sample @ basis @ basis.T
        squares = e * e
        variance = squares.mean(axis)
        skew, kurtosis = (squares * e).mean(axis), (squares * squares).mean(axis)
        return 100 / 6 * (skew**2 / variance**3 + (kurtosis / variance**2 - 3) ** 2 / 4)

    return lambda: stats.monte_carlo_test(
        y, rng.standard_normal, statistic, vectorized=True, alternative="greater"
    )


def firm_arrays():
    return {
        name: (rows.invest.to_numpy(), np.column_stack([np.ones(20), rows.value, rows.capital]))
        for name, rows in datasets.firms().groupby("firm")
    }


def linearmodels_fit():
    from linearmodels.system import SUR

    equations = firm_arrays()
    return lambda: SUR(equations).fit(cov_type="unadjusted")


def linearmodels_wald(fit):
    """For equal slopes of `value`, from that fit's estimates and their covariance."""
    slopes = fit.params.to_numpy()[1::3]
    contrasts = np.diff(np.eye(len(slopes)), axis=0)
    cov = contrasts @ fit.cov.to_numpy()[1::3, 1::3] @ contrasts.T
    return contrasts @ slopes @ np.linalg.solve(cov, contrasts @ slopes)


def arima_t(fit):
    """The slope's GLS t ratio, at that fit's MA coefficient and variance."""
    _, slope, psi, variance = fit.params
    x = fit.model.exog
    cov = variance * linalg.toeplitz(np.append([1 + psi**2, psi], np.zeros(len(x) - 2)))
    return slope / np.sqrt(np.linalg.inv(x.T @ np.linalg.solve(cov, x))[1, 1])


def arima_fit():
    from statsmodels.tsa.arima.model import ARIMA

    y, x = problems.trend_with_ma_errors(1)
    return lambda: ARIMA(y, x[:, 1] / 100, order=(0, 0, 1)).fit()


def mammen_weights(nobs, nsim=999):
    rng, root = np.random.default_rng(0), np.sqrt(5)
    for _ in range(nsim):
        np.where(rng.random(nobs) < (root - 1) / (2 * root), (1 + root) / 2, (1 - root) / 2)


def quantlib_prices(scheme, spot, days, rate, dividend, sigma, kind):
    """At strike 100. `scheme` is "accurateScheme" or "highPrecisionScheme"."""
    import QuantLib as ql

    today, counter = ql.Date(1, 1, 2020), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    quotes = [ql.SimpleQuote(1.0) for _ in range(4)]
    level, *flat, volatility = map(ql.QuoteHandle, quotes)
    process = ql.BlackScholesMertonProcess(
        level,
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, quote, counter)) for quote in flat),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), volatility, counter)
        ),
    )
    engine = ql.QdFpAmericanEngine(process, getattr(ql.QdFpAmericanEngine, scheme)())
    prices = []
    for *values, length, side in zip(spot, dividend, rate, sigma, days, kind, strict=True):
        for quote, value in zip(quotes, values, strict=True):
            quote.setValue(value)
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if side == "call" else ql.Option.Put, 100)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + int(length)))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)
