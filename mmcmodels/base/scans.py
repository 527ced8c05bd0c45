"""Where to look for a confidence set, from a fit."""

from collections.abc import Sequence

import numpy as np

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.core.types import Array
from mmcmodels.engine.inversion import Scan


def scan_around(results: ClassicalResults, row: Array) -> Scan:
    """Outward from the estimate of ``row @ params``, in steps of its standard error."""
    used = row != 0
    center = float(row @ results.estimate.params)
    variance = row[used] @ results.estimate.cov[np.ix_(used, used)] @ row[used]
    is_usable = 0 < variance < np.inf
    return Scan(center, float(np.sqrt(variance)) if is_usable else 0.1 * (abs(center) or 1.0))


def scan_of_parts(results: ClassicalResults, row: Array, parts: Sequence[Scan]) -> Scan:
    """For a linear combination, from the scan of each parameter in it: their limits add up."""
    weights = row[row != 0]
    ends = np.sort([part.limits for part in parts] * weights[:, None])
    scale = scan_around(results, row).scale
    extra = []
    if len(parts) == 1:
        scale = abs(weights[0]) * parts[0].scale
        extra = [weights[0] * value for value in parts[0].extra]
    return Scan(
        center=float(weights @ [part.center for part in parts]),
        scale=min(scale, float(abs(weights) @ [part.scale for part in parts])),
        limits=(float(ends[:, 0].sum()), float(ends[:, 1].sum())),
        extra=extra,
        assumptions=tuple(dict.fromkeys(text for part in parts for text in part.assumptions)),
    )
