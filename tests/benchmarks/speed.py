"""Each speed target, beside its peer."""

import functools

import numpy as np

from tests.benchmarks import peers, problems
from tests.benchmarks.measure import duration, megabytes, print_table, seconds


def _row(work, ours, peer, label, target, per=1):
    """`target` is the least ratio of the peer's time to ours."""
    mine = seconds(ours) / per
    ratio = peer / mine

    def words(value):
        return (
            f"{value:,.{int(value < 20)}f}× faster" if value >= 1 else f"{1 / value:.3g}× its time"
        )

    wanted = "no slower" if target == 1 else words(target)
    verdict = "met" if ratio >= target else "MISSED"
    memory = f"{megabytes(ours):.0f} MB"
    return (
        work,
        duration(mine),
        memory,
        f"{label}: {duration(peer)}",
        words(ratio),
        f"{wanted}: {verdict}",
    )


def rows():
    def maxmc(problem):
        return peers.maxmc(problem) or peers.one_at_a_time(problem)

    for order in (1, 2):
        assert problems.ma_test(order)().certified
    yield _row("MMC, trend with MA(2) errors, certified", problems.ma_test(2), *maxmc("ma"), 500)
    rng = np.random.default_rng(0)
    noise = seconds(lambda: rng.standard_normal((999, 101)))
    yield _row("The same with MA(1)", problems.ma_test(1), noise, "drawing the noise", 1 / 5)
    yield _row("MMC, augmented Dickey-Fuller", problems.adf_test(), *maxmc("adf"), 200)
    yield _row("MMC, Welch t, through `mmc.mmc_test`", problems.welch_test, *maxmc("welch"), 50)
    scipy = seconds(peers.scipy_jarque_bera())
    yield _row("MC, Jarque-Bera, 9,999 draws", problems.jarque_bera_test(), scipy, "SciPy", 1)
    fit = seconds(peers.linearmodels_fit()), "a linearmodels fit"
    yield _row("One SURE replication", problems.sure_test("mc_test"), *fit, 1000, per=999)
    yield _row("Whole SURE MMC test", problems.sure_test("mmc_test"), *fit, 1 / 500)
    by_ml = problems.ma_test(1, method="mc_test", statistic="gls")
    yield _row("One MA(1) ML replication", by_ml, seconds(peers.arima_fit()), "ARIMA", 200, per=999)
    weights = seconds(lambda: peers.mammen_weights(100_000)), "drawing the weights"
    yield _row("CMR bootstrap, n = 100,000", problems.cmr_test(100_000), *weights, 1 / 5)
    contracts = problems.contracts()
    ours = functools.partial(problems.american_prices, **contracts)
    error = abs(ours() - peers.quantlib_prices("highPrecisionScheme", **contracts)).max()
    quantlib = seconds(lambda: peers.quantlib_prices("accurateScheme", **contracts)) / 1000
    work = f"One American price of 1,000 (largest error {error:.1e})"
    yield _row(work, ours, quantlib, "QuantLib", 1, per=1000)


def main():
    print_table(["Work", "Time", "Peak memory", "Peer", "Ratio", "Target"], rows())
