"""The peers, doing the same work as `problems`."""

import shutil
import subprocess
import time

import numpy as np
from scipy import signal, stats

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
    cat(seconds, fit$opt_result$counts[1])
"""
_EVALUATIONS = {"ma": 408, "adf": 336, "welch": 336}  # MaxMC's own counts


def _data(problem):
    if problem == "ma":
        return problems.trend_with_ma_errors(2)[0]
    return problems.integrated_series() if problem == "adf" else problems.two_samples()


def maxmc(problem):
    """Seconds and a label, or None if the R package MaxMC is not installed."""
    if not shutil.which("Rscript"):
        return None
    values = ",\n".join(map(str, _data(problem)))
    script = f"y <- c({values})\n{_R_PROBLEMS[problem]}{_R_RUN}"
    run = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True)
    if "no package called" in run.stderr:
        return None
    run.check_returncode()
    seconds, evaluations = run.stdout.split()[-2:]
    return float(seconds), f"MaxMC, {evaluations} evaluations"


def _one_replication(problem, rng):
    basis = np.linalg.qr(problems.trend_with_ma_errors(2)[1])[0]

    def ma():
        y = np.convolve(rng.standard_normal(102), [1, 0.5, 0.3], "valid")
        v = basis[:, 1] * (y - basis @ (basis.T @ y))
        variance = v @ v + 2 * sum((1 - j / 5) * v[j:] @ v[:-j] for j in range(1, 5))
        return basis[:, 1] @ y / np.sqrt(variance)

    def adf():
        d = signal.lfilter([1], [1, -0.4], rng.standard_normal(99))
        x = np.column_stack([np.ones(98), np.arange(98), d[:-1], np.cumsum(d)[:-1]])
        b, ssr, *_ = np.linalg.lstsq(x, d[1:], rcond=None)
        return b[3] / np.sqrt(ssr[0] / 94 * np.linalg.inv(x.T @ x)[3, 3])

    def welch():
        return problems.welch(rng.standard_normal(40) * np.repeat([1, 2], [15, 25]))

    return {"ma": ma, "adf": adf, "welch": welch}[problem]


def one_at_a_time(problem):
    """MaxMC's method in plain NumPy, at its number of evaluations."""
    replicate = _one_replication(problem, np.random.default_rng(0))
    start = time.perf_counter()
    for _ in range(_EVALUATIONS[problem] * 999):
        replicate()
    return time.perf_counter() - start, f"NumPy loop, {_EVALUATIONS[problem]} evaluations"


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


def linearmodels_fit():
    from linearmodels.system import SUR

    equations = {
        name: (rows.invest.to_numpy(), np.column_stack([np.ones(20), rows.value, rows.capital]))
        for name, rows in datasets.firms().groupby("firm")
    }
    return lambda: SUR(equations).fit(cov_type="unadjusted")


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
