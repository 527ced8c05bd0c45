"""An option's terms, and the boundary that they give each geometric Brownian motion."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate

from mmcmodels.core.types import Array
from mmcmodels.options.american import AmericanOption, Kind

Rate: TypeAlias = float | Literal["implied"]


@dataclass(frozen=True)
class OptionTerms:
    """All that an option's price needs but the process and the maturity."""

    kind: Kind
    strike: float
    rate: Rate
    dividend: float

    @property
    def is_implied(self) -> bool:
        return self.rate == "implied"

    @property
    def side(self) -> int:
        """1 if the boundary lies above the strike, and -1 if below."""
        return 1 if self.kind == "call" else -1

    def option(
        self,
        mu: Array | float,
        sigma: Array | float,
        maturity: ArrayLike,
        dividend: Array | float | None = None,
    ) -> AmericanOption:
        if dividend is None:
            dividend = self.dividend
        rate = mu + dividend if self.is_implied else self.rate
        return AmericanOption(self.strike, maturity, rate, dividend, sigma, self.kind)

    def boundary(
        self,
        mu: Array | float,
        sigma: Array | float,
        tau: ArrayLike,
        dividend: Array | float | None = None,
    ) -> Array:
        return np.asarray(self.option(mu, sigma, tau, dividend).boundary())

    def boundary_along(self, mu: float, sigma: float, maturities: Array) -> Array:
        """At sorted maturities. If they are many it is interpolated, to within about 1e-6."""
        if len(maturities) <= 30 or not 0 < self.boundary(mu, sigma, 0.0) < np.inf:
            return self.boundary(mu, sigma, maturities)
        nodes = np.linspace(maturities[0] ** 0.25, maturities[-1] ** 0.25, 30)
        return interpolate.CubicSpline(nodes, self.boundary(mu, sigma, nodes**4))(maturities**0.25)
