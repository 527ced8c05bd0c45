"""Whether a subclass of a built-in diffusion is still the process that its closed forms describe.

An override is judged by what it returns, so one that changes nothing is no obstacle.
"""

import itertools
from collections.abc import Callable
from typing import cast

import numpy as np
import pandas as pd

from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.overrides import own_distribution, telling_noise, without_overrides
from mmcmodels.core.arguments import keywords_of
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array
from mmcmodels.models.diffusion.process import Process

_PROBES = (-3.0, 0.03, 0.7, 40.0)


def _is_same_function(
    model: Process, own: Callable[..., Array | float], usual: Callable[..., Array | float]
) -> bool:
    """On the data's levels and far beyond them, at small and large parameters."""
    names = keywords_of(usual)[1:]
    if set(keywords_of(own)[1:]) != set(names):
        return False
    levels = np.outer([1e-3, 0.3, 1, 3, 1e3], np.quantile(model.endog, np.linspace(0, 1, 21)))
    values = [[v for v in _PROBES if v > model.param_limits(name)[0]] for name in names]
    for point in itertools.product(*values):
        params = dict(zip(names, point, strict=True))
        if not np.allclose(own(levels.ravel(), **params), usual(levels.ravel(), **params), 1e-9, 0):
            return False
    return True


def check_coefficients(model: Process) -> None:
    """Refuse a drift or a diffusion that the exact transition distribution would ignore."""
    hooks = overridden(model, "drift", "diffusion")
    if not hooks:
        return
    plain = cast(Process, without_overrides(model))
    changed = []
    if "drift" in hooks and not _is_same_function(model, model.drift, plain.drift):
        changed.append("drift")
    if "diffusion" in hooks and not _is_same_function(model, model.diffusion, plain.diffusion):
        changed.append("diffusion")
    if changed:
        kind = type(model).__name__
        raise MMCError(
            f"{kind} overrides {' and '.join(changed)}, which the exact formulas of "
            f"{type(plain).__name__} would ignore. Derive {kind} from "
            "mmc.Diffusion instead, and give it both drift and diffusion."
        )


def changed_sampling(model: Process, params: pd.Series) -> list[str]:
    """The overrides by which the subclass's paths have another distribution."""
    changed = ["draw"] if own_distribution(model) else []
    hooks = overridden(model, "simulate", "noise_shape")
    if not hooks:
        return changed
    plain = without_overrides(model)
    if model.noise_shape != plain.noise_shape:
        return changed + hooks
    noise = telling_noise(plain.noise_shape or ())
    with np.errstate(all="ignore"):
        own = model.simulate(params, noise.copy())
        usual = plain.simulate(params, noise)
    return changed if np.allclose(own, usual, 1e-9, 0, equal_nan=True) else changed + hooks
