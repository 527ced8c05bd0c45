"""Parameters of a diffusion about which a sample says little or nothing."""

from collections.abc import Sequence

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.models.diffusion.euler import EulerLikelihood

# The 5% point of the Dickey-Fuller t ratio, since the usual case is a speed of reversion near zero.
_NEAR_ZERO = 2.86
_SINGULAR = 1e-11


def confounded(likelihood: EulerLikelihood, params: Array, names: Sequence[str]) -> list[str]:
    """The parameters that can move, alone or together, and leave the likelihood as it is."""
    [information] = likelihood.derivatives(params[None])[1]
    sizes = np.sqrt(np.maximum(np.diag(information), 1e-150))
    values, vectors = np.linalg.eigh(np.nan_to_num(information / np.outer(sizes, sizes)))
    flat = abs(vectors[:, values < _SINGULAR])
    return [name for name, row in zip(names, flat, strict=True) if (row > 0.01).any()]


def lost_at_zero(
    likelihood: EulerLikelihood, params: Array, cov: Array, names: Sequence[str]
) -> dict[str, str]:
    """Each parameter that has no effect if another is zero, as that other may well be."""
    lost = {}
    for i in np.flatnonzero(params**2 < _NEAR_ZERO**2 * np.diag(cov)).tolist():
        # The first row has that parameter at zero, and each further row moves one other as well.
        points = np.vstack([params, params + np.diag(0.1 * abs(params))])
        points[:, i] = 0.0
        with np.errstate(all="ignore"):
            steps = np.hstack(likelihood.moments(points))
        if not steps[0, -1]:  # without noise it is no diffusion, and the data rule that out
            continue
        for j in np.flatnonzero((steps[1:] == steps[0]).all(axis=1)).tolist():
            if j != i and params[j]:
                lost[names[j]] = names[i]
    return lost
