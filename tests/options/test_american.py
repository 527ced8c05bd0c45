from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import mmcmodels as mmc
from tests.benchmarks.problems import contracts

# The contracts of Torrès (1995), Table XI: (r, dividend, sigma), L* and the true boundary.
# L* is recomputed, so it only guards against change; the printed values are good to about 0.012.
# The true boundary is within 1e-4 of the spot at which QuantLib 1.44's highPrecisionScheme price
# meets the payoff, extrapolated by a cubic in the root of their difference.
TABLE_XI = [
    ((0.03, 0.07, 0.2), [105.3932, 110.2524, 113.3135], [105.6121, 110.6338, 113.7739]),
    ((0.03, 0.07, 0.4), [112.4635, 125.0139, 133.5364], [112.9909, 126.0378, 134.8565]),
    ((0.0, 0.07, 0.3), [107.9758, 115.2527, 119.8949], [108.3031, 115.8307, 120.5990]),
    ((0.07, 0.03, 0.3), [238.9820, 246.0241, 251.3358], [239.0914, 246.2678, 251.6788]),
]


@pytest.mark.parametrize(("economy", "bound", "exact"), TABLE_XI)
def test_table_eleven(economy, bound, exact):
    option, tau = mmc.AmericanOption(100, 1, *economy), np.array([6, 30, 60]) / 365
    np.testing.assert_allclose(option.boundary(tau, "broadie-detemple"), bound, rtol=0, atol=1e-3)
    np.testing.assert_allclose(option.boundary(tau), exact, rtol=0, atol=1e-3)


def test_prices_match_quantlib_and_the_bounds_bracket_them():
    expected, terms = (
        np.loadtxt(Path(__file__).with_name("quantlib_prices.txt")),
        contracts(200, seed=1),
    )
    option = mmc.AmericanOption(
        100, terms["days"] / 365, terms["rate"], terms["dividend"], terms["sigma"], terms["kind"]
    )
    np.testing.assert_allclose(option.price(terms["spot"]), expected, rtol=0, atol=1e-5)
    lower, upper = option.price_bounds(terms["spot"])
    assert (lower <= expected + 1e-5).all() and (expected <= upper + 1e-5).all()
    assert (upper - lower < 0.02 * expected + 1e-4).all()


def test_prices_are_within_1e_8_of_the_strike_where_quantlib_needs_a_finer_scheme():
    # QuantLib 1.44, QdFpAmericanEngine with QdFpTanhSinhIterationScheme(40, 64, 1e-12). Of 1,200
    # random contracts, these are where its highPrecisionScheme is furthest from our price.
    expected = [8.327992141, 22.410799884, 107.547958077, 176.280000008, 56.57]
    option = mmc.AmericanOption(
        100,
        maturity=np.array([1218, 1734, 3108, 3085, 3601]) / 365,
        rate=[0.0831, 0.0972, 0.0807, 0.0499, 0.2283],
        dividend=[0.0231, 0.02, 0.2883, 0.2352, 0.0783],
        sigma=[0.1184, 0.2417, 1.156, 0.4462, 0.4752],
        kind=["put", "put", "call", "call", "put"],
    )
    prices = option.price([91.77, 77.73, 191.48, 276.28, 43.43])
    np.testing.assert_allclose(prices, expected, rtol=0, atol=1e-6)


def european_put(spot, strike, rate, sigma):
    """Black and Scholes's formula, for one year and no dividend."""
    d = (np.log(spot / strike) + rate) / sigma - sigma / 2
    return strike * np.exp(-rate) * norm.cdf(-d) - spot * norm.cdf(-d - sigma)


def tree(spot, strike, maturity, rate, dividend, sigma, kind, steps=3000):
    """Cox, Ross and Rubinstein's binomial tree."""
    dt, side = maturity / steps, 1 if kind == "call" else -1
    up = np.exp(sigma * np.sqrt(dt))
    chance = (np.exp((rate - dividend) * dt) - 1 / up) / (up - 1 / up)
    values = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = np.exp(-rate * dt) * (chance * values[1:] + (1 - chance) * values[:-1])
        values = np.maximum(held, side * (spot * up ** np.arange(-step, step + 1, 2.0) - strike))
    return values[0]


@pytest.mark.parametrize(
    "terms",
    [
        (100, 2, -0.03, 0.0, 0.2, "call"),
        (100, 2, 0.02, -0.04, 0.3, "put"),
        (100, 2, -0.01, 0.02, 0.2, "call"),
        (100, 2, -0.01, -0.03, 0.2, "call"),
    ],
)
def test_negative_rates_match_a_tree(terms):
    assert mmc.AmericanOption(*terms).price(100) == pytest.approx(tree(100, *terms), abs=4e-3)


@pytest.mark.parametrize(
    ("spot", "terms", "expected"),
    [
        (100, (80, 3, -0.05, 0, 0.03, "call"), 20),
        (36, (40, 1, -0.012, 0, 0.2, "put"), european_put(36, 40, -0.012, 0.2)),
        (80, (100, 0.5, 0.05, 0.02, 0.001, "put"), 20),
        (111.205, (111, 0.5 / 365, 0, 0, 1e-5, "call"), 0.205),
        (120, (100, 0, 0.05, 0.02, 0.3, "call"), 20),
    ],
)
def test_awkward_contracts(spot, terms, expected):
    """One is never exercised early. The others are worth their payoff."""
    option = mmc.AmericanOption(*terms)
    assert option.price(spot) == pytest.approx(expected, abs=1e-9)
    assert option.price_bounds(spot) == pytest.approx([expected] * 2, abs=5e-4)


def test_boundary_at_its_limits():
    assert mmc.AmericanOption(100, 1, [0.07, 0.01], 0.035, 0.3).boundary(
        0
    ).tolist() == pytest.approx([200, 100])
    assert mmc.AmericanOption(100, 1, 0.05, 0, 0.3).boundary(0.5) == np.inf
    assert mmc.AmericanOption(40, 1, -0.012, 0, 0.2, "put").boundary(0.5) == 0
    # The perpetual put's boundary is K·2r / (2r + σ²).
    assert mmc.AmericanOption(100, 1, 0.05, 0, 0.3, "put").boundary(500) == pytest.approx(
        10 / 0.19, abs=1e-3
    )


@pytest.mark.slow
def test_no_contract_gives_nan_or_less_than_the_payoff():
    rng, count = np.random.default_rng(0), 3000
    rate = rng.choice([-0.05, 0, 1e-9, 1e-4, 0.05, 0.5], count)
    dividend = rng.choice([0, 1e-9, 1e-4, 0.05, 0.5], count)
    sigma, maturity = 10 ** rng.uniform(-5, 0.5, count), 10 ** rng.uniform(-7, 2, count)
    spot, kind = 100 * np.exp(rng.normal(0, 1, count) ** 3 / 4), rng.choice(["call", "put"], count)
    option = mmc.AmericanOption(100, maturity, rate, dividend, sigma, kind)
    price, (lower, upper) = option.price(spot), option.price_bounds(spot)
    assert (price >= np.maximum(np.where(kind == "call", 1, -1) * (spot - 100), 0)).all()
    slack = 1e-5 * np.maximum(spot, 100)
    assert (lower <= price + slack).all() and (price <= upper + slack).all()
    assert not np.isnan([option.boundary(), option.boundary(method="broadie-detemple")]).any()


@given(st.floats(60, 150), st.floats(0.01, 100))
def test_price_scales_with_spot_and_strike(spot, unit):
    def price(scale):
        return mmc.AmericanOption(100 * scale, 1.5, 0.04, 0.06, 0.25).price(spot * scale) / scale

    assert price(unit) == pytest.approx(price(1), rel=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"strike": 0}, "strike must be positive"),
        ({"sigma": -0.1}, "sigma must be positive"),
        ({"maturity": -1}, "maturity must not be negative"),
        ({"rate": np.nan}, "rate"),
        ({"kind": "straddle"}, "put"),
        ({"rate": -0.01, "dividend": -0.02, "kind": "put"}, "two boundaries"),
        ({"strike": [1, 2], "sigma": [0.1, 0.2, 0.3]}, "broadcast"),
        ({"spot": 0}, "spot must be positive"),
    ],
)
def test_bad_contracts(change, message):
    terms = {
        "strike": 100,
        "maturity": 1,
        "rate": 0.05,
        "dividend": 0.02,
        "sigma": 0.3,
        "spot": 100,
    } | change
    spot = terms.pop("spot")
    with pytest.raises(mmc.MMCError, match=message):
        mmc.AmericanOption(**terms).price(spot)
