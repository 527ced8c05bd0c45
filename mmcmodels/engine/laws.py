"""Laws of the standardised errors."""

from collections.abc import Callable
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from mmcmodels.core.arguments import as_positive, check_range, strict
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Interval


class ErrorLaw:
    """Independent standard normal errors; the base of the other laws."""

    label = "normal"
    is_normal = True

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.standard_normal(shape)

    def __repr__(self) -> str:
        return self.label


class _Sampled(ErrorLaw):
    is_normal = False

    def __init__(self, sample: Callable[..., Any], label: str) -> None:
        self._sample = sample
        self.label = label

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        values = np.asarray(self._sample(rng, shape), dtype=float)
        if values.shape != shape:
            raise MMCError(f"errors(rng, shape) must return shape {shape}; got {values.shape}.")
        return values


class StudentT(ErrorLaw):
    """Student's t errors whose degrees of freedom, ``df``, are one more nuisance parameter.

    Parameters
    ----------
    df : (low, high)
        If ``low`` is above 2, the errors are scaled to unit variance.

    Examples
    --------
    >>> res = mmc.OLS.from_formula("growth ~ year", macro).fit()
    >>> test = res.mmc_test("normality", errors=mmc.StudentT(df=(3, 30)), nsim=99, rng=0)
    >>> list(test.nuisance)
    ['df']
    """

    is_normal = False

    @strict
    def __init__(self, df: Interval | float) -> None:
        ends = as_positive("df", df)
        self.df = check_range("df", ends.repeat(2) if ends.ndim == 0 else df)
        self.label = "Student's t"

    def _unit(self, df: float) -> float:
        return np.sqrt(1 - 2 / df) if self.df[0] > 2 else 1.0

    def _transform(self, normal: Array, df: float) -> Array:
        """Pass fixed normal draws through the t quantile function: they move smoothly with df."""
        # The quantile function is slow, and this spline through it is good to 1e-9.
        knots = np.linspace(0, 9, 721)
        curve = interpolate.CubicSpline(
            knots, np.arcsinh(-special.stdtrit(df, special.ndtr(-knots)))
        )
        return np.copysign(np.sinh(curve(abs(normal))), normal) * self._unit(df)

    def _estimate(self, resid: Array) -> float:
        """The most likely df on a grid, for residuals of unknown scale."""
        df = np.geomspace(*self.df, 25)[:, None]
        squares = np.ravel(resid) ** 2
        variance = np.full(df.shape, squares.mean())
        for _ in range(50):
            variance = np.mean((df + 1) * squares / (df + squares / variance), 1, keepdims=True)
        constant = -special.betaln(0.5, df / 2) - np.log(df * variance) / 2
        density = constant - (df + 1) / 2 * np.log1p(squares / (df * variance))
        return float(np.clip(df[density.sum(axis=1).argmax(), 0], *self.df))


NORMAL = ErrorLaw()


class FrozenLaw(Protocol):
    """A frozen SciPy distribution."""

    def rvs(self, *, size: tuple[int, ...], random_state: np.random.Generator) -> Array: ...


Errors: TypeAlias = (
    Literal["normal"]
    | ErrorLaw
    | FrozenLaw
    | Callable[[np.random.Generator, tuple[int, ...]], ArrayLike]
)


def as_law(errors: object) -> ErrorLaw:
    """The law for an ``errors`` argument."""
    if errors is None or (isinstance(errors, str) and errors == "normal"):
        return NORMAL
    if isinstance(errors, ErrorLaw):
        return errors
    if hasattr(errors, "rvs") and hasattr(errors, "dist"):
        return _from_scipy(errors)
    if callable(errors) and not hasattr(errors, "rvs"):
        return _Sampled(errors, "drawn from the given law")
    raise MMCError(
        "errors must be None, a frozen SciPy distribution such as scipy.stats.t(5), a function "
        f"(rng, shape) or StudentT(df=(low, high)); got {errors!r}."
    )


def _from_scipy(law: Any) -> ErrorLaw:
    """Centre and scale the law where it has the moments, since the errors are standardised."""
    if np.ndim(law.median()) or not np.isfinite(law.median()):
        raise MMCError(
            "errors must be one valid distribution. For a range of degrees of freedom, use "
            "StudentT(df=(low, high))."
        )
    if law.dist.name == "norm":
        return NORMAL
    mean = law.mean()
    std = law.std()
    shift = mean if np.isfinite(mean) else 0.0
    scale = std if np.isfinite(std) else 1.0
    shapes = ", ".join([*map(str, law.args), *(f"{k}={v}" for k, v in law.kwds.items())])
    return _Sampled(
        lambda rng, shape: (law.rvs(size=shape, random_state=rng) - shift) / scale,
        f"distributed as {law.dist.name}({shapes})",
    )
