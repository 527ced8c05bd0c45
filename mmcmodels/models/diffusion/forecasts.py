"""The distribution of a diffusion some steps after a given level, at given parameters."""

import numpy as np
import pandas as pd

from mmcmodels.base.rebuilding import with_endog
from mmcmodels.core import limits
from mmcmodels.core.arguments import check_count
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array
from mmcmodels.engine.seeds import Stream, generator
from mmcmodels.models.diffusion import closed_forms
from mmcmodels.models.diffusion.process import Process

_NOISE_CELLS = 2**22  # drawn at once


def has_exact_distribution(model: Process, params: pd.Series) -> bool:
    return model.has_closed_forms and not closed_forms.changed_sampling(model, params)


def is_geometric(model: Process) -> bool:
    """Which of the two processes that have closed forms this is."""
    return "kappa" not in model.param_names


def geometric_moments(params: pd.Series, levels: Array, years: Array) -> tuple[Array, Array]:
    """The mean and the variance of a geometric Brownian motion."""
    mean = levels * np.exp(params["mu"] * years)
    return mean, mean**2 * np.expm1(params["sigma"] ** 2 * years)


def reverting_moments(params: pd.Series, levels: Array, years: Array) -> tuple[Array, Array]:
    """The mean and the variance of an Ornstein-Uhlenbeck process."""
    kappa = params["kappa"]
    mean = levels + (levels - params["mu"]) * np.expm1(-kappa * years)
    spans = -np.expm1(-2 * kappa * years) / (2 * kappa) if kappa else years
    return mean, params["sigma"] ** 2 * spans


def euler_moments(model: Process, params: pd.Series, levels: Array) -> tuple[Array, Array]:
    """The same for one Euler step of any diffusion."""
    spread = model._diffusion_at(levels, params) + np.zeros_like(levels)
    return model.predict(params, levels), spread**2 * model.dt


def paths_from(
    model: Process, params: pd.Series, level: float, steps: int, nsim: int, seed: int
) -> Array:
    """(nsim, steps), by the model's own ``draw`` and ``simulate``."""
    check_count("nsim times the number of steps", nsim * steps, 1, limits.CELLS)
    ahead = with_endog(model, np.full(steps + 1, level))
    rng = generator(seed, Stream.SAMPLE)
    size = max(_NOISE_CELLS // (steps * model.substeps), 1)
    blocks = []
    for done in range(0, nsim, size):
        noise = ahead.draw(rng, min(size, nsim - done))
        blocks.append(np.asarray(ahead.simulate(params.copy(), noise)))
    paths = np.vstack(blocks)
    kind = type(model).__name__
    if paths.shape != (nsim, steps + 1) or not np.allclose(paths[:, 0], level):
        raise MMCError(
            f"To forecast, {kind}.simulate must start from self.endog[0] and take self.nobs steps."
        )
    if failed := int((~np.isfinite(paths)).any(axis=1).sum()):
        raise MMCError(
            f"{failed} of {nsim} paths of {kind} are not finite within {steps} steps. More "
            "substeps may keep them so."
        )
    return paths[:, 1:]
