"""The bounds of Broadie and Detemple (Torrès 1995, §3.2.4), for a put at strike one.

Their capped call is, by put-call symmetry, a put that is exercised when the spot first falls to a
fixed level. That has a closed form. The best level for a spot just above it, L*, bounds the true
boundary from the side of the strike.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

from mmcmodels.core.types import Array
from mmcmodels.options.integral import NODES, Puts, european, node_roots, premium


def _density(x: Array) -> Array:
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


def _between(low: Array, high: Array, log_scale: Array | float = 0.0) -> Array:
    """exp(log_scale) · (Φ(high) - Φ(low)), in the tail that keeps its digits."""
    log_lower = log_ndtr(np.where(low > 0, -high, low))
    log_upper = log_ndtr(np.where(low > 0, -low, high))
    return -np.exp(log_scale + log_upper) * np.expm1(log_lower - log_upper)


def _corridor(
    puts: Puts, log_spot: Array, log_level: Array, log_scale: Array | float
) -> tuple[Array, Array]:
    """The two legs, cash and stock, of a European put that pays only above the level."""
    spread = puts.sigma * np.sqrt(puts.tau)
    at_strike = (log_spot + puts.drift * puts.tau) / spread
    at_level = at_strike - log_level / spread
    cash = _between(at_strike, at_level, log_scale - puts.rate * puts.tau)
    stock = _between(
        at_strike + spread, at_level + spread, log_scale + log_spot - puts.dividend * puts.tau
    )
    return cash, stock


def _rates(puts: Puts) -> tuple[Array, Array, Array]:
    """The two exponents of the first passage, and the speed that discounting gives it."""
    variance = puts.sigma**2
    speed = np.sqrt(puts.drift**2 + 2 * puts.rate * variance)
    return (puts.drift + speed) / variance, (puts.drift - speed) / variance, speed


def value(puts: Puts, spot: Array, log_level: Array) -> Array:
    """Of exercising at the first touch of a level below the spot, or else at expiry."""
    log_spot = np.log(spot)
    spread = puts.sigma * np.sqrt(puts.tau)
    gap = log_spot - log_level
    fast, slow, speed = _rates(puts)
    touch = np.exp(-gap * fast + log_ndtr((speed * puts.tau - gap) / spread))
    touch += np.exp(-gap * slow + log_ndtr((-speed * puts.tau - gap) / spread))
    direct = np.subtract(*_corridor(puts, log_spot, log_level, 0.0))
    image = np.subtract(*_corridor(puts, log_level - gap, log_level, -gap * (fast + slow)))
    return -np.expm1(log_level) * touch + direct - image


def _gain_from_waiting(puts: Puts, log_level: Array) -> Array:
    """The slope of `value` in the log spot at the level, less that of the payoff."""
    spread = puts.sigma * np.sqrt(puts.tau)
    fast, slow, speed = _rates(puts)
    reach = speed * puts.tau / spread
    payoff = -np.expm1(log_level)
    touch = -fast * ndtr(reach) - slow * ndtr(-reach) - 2 * _density(reach) / spread
    cash, stock = _corridor(puts, log_level, log_level, 0.0)
    edge = np.exp(-puts.rate * puts.tau) * _density(puts.drift * puts.tau / spread) / spread
    return (
        payoff * (touch + 2 * edge) - 2 * stock + (fast + slow) * (cash - stock) + np.exp(log_level)
    )


def log_boundary(puts: Puts) -> Array:
    """ln L*, by bisection between the boundaries at expiry and in perpetuity."""
    high = np.log(puts.at_expiry)
    low = np.maximum(
        np.log(puts.perpetual),
        high - 9 * puts.sigma * np.sqrt(puts.tau) - abs(puts.drift) * puts.tau,
    )
    with np.errstate(all="ignore"):
        for _ in range(44):
            middle = (low + high) / 2
            waits = _gain_from_waiting(puts, middle) > 0
            low = np.where(waits, low, middle)
            high = np.where(waits, middle, high)
    return high


def lower_bound(puts: Puts, spot: Array) -> Array:
    """The value at the best level, found on ever finer grids."""
    top = np.minimum(np.log(spot), 0.0)
    start = np.minimum(top, np.log(puts.at_expiry))
    low = start - 9 * puts.sigma * np.sqrt(puts.tau) - abs(puts.drift) * puts.tau
    high = top
    shares = np.linspace(0, 1, 25)[:, None]
    with np.errstate(all="ignore"):
        for _ in range(6):
            levels = low + shares * (high - low)
            values = np.nan_to_num(value(puts, spot, levels), posinf=0.0)
            best = np.take_along_axis(levels, values.argmax(axis=0)[None], axis=0)[0]
            step = (high - low) / 24
            low = best - step
            high = np.minimum(best + step, top)
    return values.max(axis=0)


def upper_bound(puts: Puts, spot: Array) -> Array:
    """The European price plus the premium for early exercise along L*."""
    at_nodes = Puts(
        np.outer(puts.horizon, node_roots(NODES) ** 2).ravel(),
        *(np.repeat(column, NODES) for column in (puts.rate, puts.dividend, puts.sigma)),
    )
    depth = (np.log(at_nodes.at_expiry) - log_boundary(at_nodes)).reshape(-1, NODES)
    return european(puts, spot) + premium(puts, spot, depth)
