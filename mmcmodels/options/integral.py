"""The American put's boundary and price from Kim's (1990) integral equation, at strike one.

The boundary is found by collocation on Chebyshev nodes in √τ (Andersen, Lake and Offengenden 2016),
solved by Newton's method. Every array holds one contract on its first axis.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import ndtr

from mmcmodels.core.types import Array

NODES = 20
POINTS = 20
_LAST_STEP = 2e-4
_ROOT_2PI = np.sqrt(2 * np.pi)
_SETTLED = 16.0  # e-foldings after which the boundary is the perpetual one


@dataclass(frozen=True)
class Puts:
    """Puts with at most one exercise boundary."""

    tau: Array
    rate: Array
    dividend: Array
    sigma: Array

    def take(self, rows: Array | slice) -> "Puts":
        return Puts(self.tau[rows], self.rate[rows], self.dividend[rows], self.sigma[rows])

    def columns(self, extra_axes: int) -> list[Array]:
        shape = (-1, *[1] * extra_axes)
        return [value.reshape(shape) for value in (self.tau, self.rate, self.dividend, self.sigma)]

    @property
    def may_be_exercised(self) -> Array:
        """Before expiry. All else in this module takes it for granted."""
        return (self.rate > 0) | (self.dividend < self.rate)

    @property
    def drift(self) -> Array:
        return self.rate - self.dividend - self.sigma**2 / 2

    @property
    def at_expiry(self) -> Array:
        return np.divide(
            self.rate,
            self.dividend,
            out=np.ones_like(self.rate),
            where=self.dividend > np.maximum(self.rate, 0),
        )

    @property
    def perpetual(self) -> Array:
        drift = self.drift
        variance = self.sigma**2
        root = np.sqrt(drift**2 + 2 * self.rate * variance)
        with np.errstate(invalid="ignore", divide="ignore"):
            power = np.where(drift > 0, (drift + root) / variance, 2 * self.rate / (root - drift))
        return np.maximum(np.nan_to_num(power / (1 + power)), 1e-200)

    @property
    def horizon(self) -> Array:
        """The maturity up to which the boundary still moves."""
        decay = self.rate + self.drift**2 / (2 * self.sigma**2)
        return np.minimum(self.tau, _SETTLED / np.maximum(decay, 1e-300))


@functools.cache
def node_roots(count: int) -> Array:
    """√(τ / horizon) at the nodes, without the node at expiry."""
    return (1 - np.cos(np.pi * np.arange(1, count + 1) / count)) / 2


@functools.cache
def _to_coefficients(count: int) -> Array:
    nodes = np.append(-1.0, 2 * node_roots(count) - 1)
    return np.linalg.inv(chebyshev.chebvander(nodes, count))[:, 1:]


@functools.cache
def _quadrature(points: int) -> tuple[Array, Array, Array]:
    """For s = τ·sin²φ, which smooths the square roots at both ends: sin φ, cos φ and ds / τ."""
    nodes, weights = legendre.leggauss(points)
    angles = np.pi / 4 * (nodes + 1)
    return np.sin(angles), np.cos(angles), np.pi / 4 * weights * np.sin(2 * angles)


@functools.cache
def _interpolation(count: int, points: int) -> Array:
    """From values at the nodes to values at each node's quadrature points."""
    roots = np.outer(node_roots(count), _quadrature(points)[1]).ravel()
    return (chebyshev.chebvander(2 * roots - 1, count) @ _to_coefficients(count)).T


class _Collocation:
    """The boundary's equations at the nodes. Its arrays are (contracts, nodes, points)."""

    def __init__(self, puts: Puts, count: int, points: int) -> None:
        _, rate, dividend, sigma = puts.columns(2)
        sines, _, weights = _quadrature(points)
        self.interpolation = _interpolation(count, points)
        # A last point at s = τ carries the European terms, with the strike for the boundary.
        root = (np.sqrt(puts.horizon)[:, None] * node_roots(count))[..., None] * np.append(sines, 1)
        time = root**2
        self.spread = sigma * root
        length = time[..., -1:] * np.append(weights, 0.0)
        last = np.arange(points + 1) == points
        self.shift = puts.drift[:, None, None] * root / sigma
        self.interest = np.exp(-rate * time) * (rate * length + last)
        self.dividends = np.exp(-dividend * time) * (dividend * length + last)
        self.kernel = (np.exp(-rate * time) * length / (_ROOT_2PI * self.spread))[..., :-1]
        self.rate = rate
        self.dividend = dividend
        self.start = np.log(puts.at_expiry)[:, None]
        self.deepest = np.log(puts.at_expiry / puts.perpetual)[:, None]

    def guess(self) -> Array:
        depth = np.where(self.start < 0, 0.7, 1.8) * self.spread[..., -1]
        return -self.deepest * np.expm1(-depth / np.maximum(self.deepest, 1e-300))

    def _distances(self, depth: Array) -> tuple[Array, Array]:
        """The boundary's depth at the earlier times, and Black and Scholes's d₂ from there."""
        squared = (depth**2 @ self.interpolation).reshape(*depth.shape, -1)
        earlier = np.sqrt(np.maximum(squared, 0))
        d = np.empty_like(self.spread)
        d[..., :-1] = earlier
        d[..., -1] = self.start
        d -= depth[..., None]
        d /= self.spread
        d += self.shift
        return earlier, d

    def match_value(self, depth: Array) -> Array:
        """A fixed-point step on value matching: slow, but it converges from anywhere."""
        _, d = self._distances(depth)
        above = np.einsum("cnp,cnp->cn", self.interest, ndtr(d))
        below = np.einsum("cnp,cnp->cn", self.dividends, ndtr(d + self.spread))
        new = self.start + np.log(below / above)
        return np.clip(np.where(np.isnan(new), depth, new), 0, self.deepest)

    def paste_smoothly(self, depth: Array) -> Array:
        """A Newton step on smooth pasting: fast, but only from nearby.

        Terms common to both sides are cancelled first, which leaves their logs nearly quadratic.
        """
        earlier, d2 = self._distances(depth)
        d1 = d2 + self.spread
        d2 = d2[..., :-1]
        left = np.einsum("cnp,cnp->cn", self.dividends, ndtr(d1))[..., None]
        density = self.kernel * np.exp(-0.5 * d2 * d2)
        forgone = self.dividend * np.exp(self.start[..., None] - earlier) * density
        flow = self.rate * density - forgone
        right = flow.sum(axis=2, keepdims=True)
        slopes = self.dividends * np.exp(-0.5 * d1 * d1) / (_ROOT_2PI * left)
        slopes[..., :-1] += flow * d2 / right
        slopes /= self.spread
        count = depth.shape[1]
        # Near expiry the interpolant can touch zero, where its square root has no slope.
        reach = np.where(earlier > 0, np.maximum(earlier, 0.02 * depth[..., None]), np.inf)
        by_earlier = ((slopes[..., :-1] - forgone / right) / reach).swapaxes(0, 1)
        jacobian = (by_earlier @ self.interpolation.T.reshape(count, -1, count)).swapaxes(0, 1)
        jacobian = (
            jacobian * depth[:, None, :] - np.eye(count) * (1 + slopes.sum(axis=2))[..., None]
        )
        misfit = self.start - depth + np.log(left / right)[..., 0]
        broken = ~np.isfinite(jacobian).all(axis=(1, 2)) | ~np.isfinite(misfit).all(axis=1)
        jacobian[broken] = np.eye(count)
        misfit[broken] = np.nan
        try:
            step = np.linalg.solve(jacobian, misfit[..., None])[..., 0]
        except np.linalg.LinAlgError:
            step = (np.linalg.pinv(jacobian) @ misfit[..., None])[..., 0]
        return np.clip(depth - step, depth / 1.5, depth * 1.5)


def solve(puts: Puts, count: int = NODES, points: int = POINTS) -> Array:
    """The depth ln(B(0) / B) at the nodes: (contracts, count). Its square is nearly polynomial."""
    with np.errstate(all="ignore"):
        system = _Collocation(puts, count, points)
        depth = system.guess()
        deepest = system.deepest
        active = np.arange(len(puts.tau))
        for _ in range(15):
            new = system.paste_smoothly(depth[active])
            # Convergence is quadratic, so what is left is about the square of this step.
            going = ~(abs(new - depth[active]) <= _LAST_STEP * new[:, -1:]).all(axis=1)
            depth[active] = new
            active = active[going]
            if not len(active):
                break
            if not going.all():
                system = _Collocation(puts.take(active), count, points)
        else:
            depth[active] = system.guess()
            for _ in range(150):
                depth[active] = system.match_value(depth[active])
    return np.minimum(depth, deepest)


def european(puts: Puts, spot: Array) -> Array:
    spread = puts.sigma * np.sqrt(puts.tau)
    d = (np.log(spot) + puts.drift * puts.tau) / spread
    cash = np.exp(-puts.rate * puts.tau) * ndtr(-d)
    stock = spot * np.exp(-puts.dividend * puts.tau) * ndtr(-d - spread)
    return cash - stock


def premium(puts: Puts, spot: Array, depth: Array) -> Array:
    """The value of early exercise along a boundary, with the quadrature refined until it agrees."""
    coefficients = depth**2 @ _to_coefficients(depth.shape[1]).T
    value = _premium(puts, spot, coefficients, 24)
    active = np.arange(len(spot))
    for points in (48, 128, 512, 2048):
        finer = _premium(puts.take(active), spot[active], coefficients[active], points)
        differs = abs(finer - value[active]) > 2e-8
        value[active] = finer
        active = active[differs]
        if not len(active):
            break
    return value


def _premium(puts: Puts, spot: Array, coefficients: Array, points: int) -> Array:
    tau, rate, dividend, sigma = puts.columns(1)
    sines, cosines, weights = _quadrature(points)
    roots = np.minimum(np.sqrt(tau / puts.horizon[:, None]) * cosines, 1)
    squared = chebyshev.chebval(2 * roots - 1, coefficients.T[..., None], tensor=False)
    time = tau * sines**2
    spread = sigma * np.sqrt(tau) * sines
    above = np.log(spot / puts.at_expiry)[:, None] + np.sqrt(np.maximum(squared, 0))
    d = (above + puts.drift[:, None] * time) / spread
    flow = rate * np.exp(-rate * time) * ndtr(-d)
    flow -= dividend * spot[:, None] * np.exp(-dividend * time) * ndtr(-d - spread)
    return puts.tau * (flow @ weights)
