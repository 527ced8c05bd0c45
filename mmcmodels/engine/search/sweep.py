"""The exact maximum, over an interval of t, of the number of quadratics that are not negative."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmcmodels.core.types import Array


@dataclass(frozen=True)
class Crossings:
    """A count that is `initial` at the lower end and moves by `steps` at `positions`."""

    initial: int
    positions: Array
    steps: Array


def crossings(
    ends: tuple[float, float], quadratic: Array, linear: Array | None = None, either: bool = False
) -> Crossings:
    """Count where a + bt + ct² ≥ 0 and (with `either`, or) the linear term is not negative.

    `quadratic` has the rows a, b, c and `linear` the rows a, b; each column is a replication.
    """
    low, high = ends
    a, b, c = quadratic
    with np.errstate(all="ignore"):
        half = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2  # avoids cancellation
        roots = np.array(
            [half / c, a / half] + ([] if linear is None else [-linear[0] / linear[1]])
        )
    roots[~((roots > low) & (roots < high))] = high
    roots.sort(axis=0)
    knots = np.vstack([np.full_like(a, low), roots, np.full_like(a, high)])
    t = (knots[1:] + knots[:-1]) / 2
    counted = a + t * (b + t * c) >= 0
    if linear is not None:
        sign = linear[0] + t * linear[1] >= 0
        counted = counted | sign if either else counted & sign
    steps = np.diff(counted.view(np.int8), axis=0)
    real = (steps != 0) & (roots < high)
    return Crossings(int(counted[0].sum()), roots[real], steps[real])


def sweep(ends: tuple[float, float], tails: Sequence[Crossings]) -> tuple[Array, Array]:
    """The edges of the stretches of t, and on each the counts: (stretches, tails)."""
    positions = np.concatenate([tail.positions for tail in tails])
    steps = np.concatenate([tail.steps for tail in tails])
    owner = np.repeat(np.arange(len(tails)), [len(tail.steps) for tail in tails])
    # Entries go before exits, so a root that two replications share counts both.
    order = np.lexsort((-steps, positions))
    steps = steps[order]
    owner = owner[order]
    counts = [
        tail.initial + np.append(0, np.cumsum(steps * (owner == i))) for i, tail in enumerate(tails)
    ]
    return np.concatenate([ends[:1], positions[order], ends[1:]]), np.transpose(counts)


def peak(edges: Array, scores: Array) -> float:
    """The middle of the widest stretch with the largest score."""
    best = np.argmax(np.where(scores == scores.max(), np.diff(edges), -1.0))
    return float(edges[best] + edges[best + 1]) / 2
