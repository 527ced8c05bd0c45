"""Designs in which a test that allows for unequal variances can hardly reject."""

import numpy as np

from mmcmodels.core.linalg import residuals, span
from mmcmodels.core.types import Array
from mmcmodels.engine.randomization import Randomization, SignFlips
from mmcmodels.models.common.own_fits import OwnFits
from mmcmodels.models.common.randomization.null_errors import unit_sums

LEVEL = 0.05
_FEW = 5  # the signs of so few units all agree too often for a two-sided test at that level
_DOMINANT = 0.9


def least_pvalue(randomization: Randomization, alternative: str | None) -> float:
    """Flipping every sign changes no statistic that is blind to sides."""
    is_blind = isinstance(randomization, SignFlips) and alternative not in ("less", "greater")
    return (2 if is_blind or alternative == "two-sided" else 1) / randomization.ways


def too_few(randomization: Randomization, alternative: str | None) -> str:
    least = least_pvalue(randomization, alternative)
    if least <= LEVEL:
        return ""
    return (
        f"With {randomization.count} {randomization.noun}s this test can never reject at 5%: its "
        f"smallest p-value is {min(least, 1):.3g}, whatever nsim."
    )


def _squares(column: Array, units: Array) -> Array:
    return unit_sums(column[:, None] ** 2, units)[:, 0]


def _carriers(tested: Array, free: Array, units: Array, few: int) -> int | None:
    """The number of units without which the effect is not identified, if they are few.

    Reweighted least squares on the other regressors drives the tested one to zero wherever it can.
    """
    sparsest = tested
    tilt = np.linspace(1.0, 2.0, units.max() + 1)  # arms of one size would hold it midway
    steps = 8 if free.size else 0
    for softness, power in zip(
        np.geomspace(1, 1e-6, steps), np.linspace(0.5, 1, steps), strict=True
    ):
        lengths = np.sqrt(_squares(sparsest, units))
        roots = (tilt * (lengths + softness * lengths.mean()))[units] ** -power
        weighted = free * roots[:, None]
        fit = np.linalg.solve(weighted.T @ weighted, (tested * roots) @ weighted)
        sparsest = tested - free @ fit
    squares = _squares(sparsest, units)
    leading = np.argsort(-squares)[:few]
    if squares[leading].sum() < _DOMINANT * squares.sum():
        return None
    for count in range(1, len(leading) + 1):
        rest = ~np.isin(units, leading[:count])
        if np.count_nonzero(rest) <= free.shape[1]:  # so few rows identify nothing anyway
            return None
        basis = span(free[rest], rescale=False)
        if np.linalg.norm(residuals(tested[rest], basis)) < 1e-8:
            return count
    return None


def fit_by_each_unit(tested: Array, basis: Array, randomization: Randomization) -> str:
    """Both are orthonormal, and `basis` is of all the columns."""
    if not isinstance(randomization, SignFlips) or randomization.noun == "row":
        return ""
    own = OwnFits(basis, randomization.units)
    share = np.sum((own.directions @ basis.T @ tested) ** 2) / tested.shape[1]
    if not own.has_effects or share < _DOMINANT:
        return ""
    return (
        "The tested columns are in effect dummies of the clusters. A cluster's level cannot be "
        "told from its errors, so this test has no power: its p-value is near 1, however large "
        "the effect. Use smaller clusters, or none."
    )


def too_narrow(
    tested: Array,
    free: Array,
    randomization: Randomization,
    name: str,
    alternative: str | None = None,
) -> str:
    """From the tested direction and an orthonormal basis of the untested ones."""
    noun = randomization.noun
    is_one_sided = alternative in ("less", "greater")
    count = _carriers(tested, free, randomization.units, _FEW - 1 if is_one_sided else _FEW)
    if not isinstance(randomization, SignFlips):
        if count != 1 or randomization.count >= 1 / LEVEL:
            return ""
        return (
            f"One {noun} of {randomization.count} identifies {name}, so this test rejects at 5% "
            "only by chance, however large the effect."
        )
    if count is not None:
        few = f"Only one {noun} identifies" if count == 1 else f"Only {count} {noun}s identify"
        return (
            f"{few} {name}. An effect there cannot be told from a large error, so this test will "
            "seldom or never reject, however large the effect: its smallest p-value is about "
            f"{(1 if is_one_sided else 2) / 2**count:.2g}. For a test that can reject, "
            "make the model with assignment=, or pass errors='exchangeable'. Both assume more."
        )
    share = _squares(tested, randomization.units).max()
    if share < _DOMINANT:
        return ""
    return (
        f"One {noun} has {share:.0%} of the weight in the estimate of {name}, so this test has "
        "little power."
    )
