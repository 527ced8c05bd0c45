"""The largest count along a line, for any statistic that is smooth in the nuisance point.

Between two evaluated points each replication's margin is taken to be linear, give or take a
multiple of the curvature seen nearby. Sweeping the most favourable case bounds the count on that
gap, and shows where to look. Gaps are split until none could beat the best count. Inside
a gap only the replications in doubt are simulated, and all of them only where it may be beaten.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, stats

from mmcmodels.core.types import Array
from mmcmodels.engine.pvalues import Ranker
from mmcmodels.engine.search.objective import Objective
from mmcmodels.engine.search.regions import Region
from mmcmodels.engine.search.sweep import Crossings, crossings, peak, sweep

_CAUTION = 2.5
_NARROWEST = 1e-7
_SCREENS = (5, 10, 20)  # extreme replications by the end of each, at a point on the level
_RISK = 0.01  # that a screen drops such a point
_PEAK = 0.4  # of the level


@dataclass
class _Gap:
    """Arrays have a row a tail and a column for each replication in `active`."""

    ends: tuple[float, float]
    left: Array
    right: Array
    curvature: Array
    active: Array
    sure: Array

    def narrow(self, ranker: Ranker) -> tuple[float, float]:
        """Drop the replications that are not in doubt; return a bound, and where it is reached."""
        bulge = _CAUTION * self.curvature * (self.ends[1] - self.ends[0]) ** 2
        inside = np.minimum(self.left, self.right) > bulge / 4
        doubt = (~inside & (np.maximum(self.left, self.right) > -bulge / 4)).any(axis=0)
        self.sure = self.sure + inside[:, ~doubt].sum(axis=1)
        self.active = self.active[doubt]
        bulge = bulge[:, doubt]
        self.left = self.left[:, doubt]
        self.right = self.right[:, doubt]
        self.curvature = self.curvature[:, doubt]
        tails = []
        for left, right, extra, sure in zip(self.left, self.right, bulge, self.sure, strict=True):
            found = crossings((0.0, 1.0), np.array([left, right - left + extra, -extra]))
            tails.append(Crossings(found.initial + sure, found.positions, found.steps))
        edges, counts = sweep((0.0, 1.0), tails)
        scores = ranker.score(counts)
        return float(scores.max()), peak(edges, scores)


def _curvature(nodes: Array | list[float], margins: list[Array]) -> Array:
    """The absolute second divided difference over three nodes."""
    first = (margins[1] - margins[0]) / (nodes[1] - nodes[0])
    second = (margins[2] - margins[1]) / (nodes[2] - nodes[1])
    return abs(second - first) / (nodes[2] - nodes[0])


def _first_gaps(nodes: Array, margins: list[Array]) -> Iterator[_Gap]:
    tails, nsim = margins[0].shape
    for i in range(len(nodes) - 1):
        starts = {max(i - 1, 0), min(i, len(nodes) - 3)}
        bend = np.max([_curvature(nodes[j : j + 3], margins[j : j + 3]) for j in starts], axis=0)
        ends = (nodes[i], nodes[i + 1])
        yield _Gap(ends, margins[i], margins[i + 1], bend, np.arange(nsim), np.zeros(tails, int))


def _to_beat(objective: Objective) -> float:
    return max(objective.to_beat, objective.warm_start.level if objective.warm_start else 0)


def _scan(objective: Objective, start: Array, end: Array, points: int, most: float) -> None:
    """Search from `start` to `end`: a grid of `points`, then at most `most` more evaluations."""

    def at(t: float) -> Array:
        return start + t * (end - start)

    ranker = objective.ranker
    nodes = np.linspace(0, 1, points)
    last = objective(end)  # the edges come first, whatever the budget
    first = objective(start)
    margins = [first.margins, *(objective(at(t)).margins for t in nodes[1:-1]), last.margins]
    heap: list[tuple[float, int, float, _Gap]] = []
    serial = itertools.count()

    def consider(gap: _Gap) -> None:
        bound, where = gap.narrow(ranker)
        if (
            bound > _to_beat(objective)
            and gap.ends[1] - gap.ends[0] > _NARROWEST
            and len(gap.active)
        ):
            heapq.heappush(heap, (-bound, next(serial), where, gap))

    for gap in _first_gaps(nodes, margins):
        consider(gap)
    limit = objective.evaluations + most
    while heap and -heap[0][0] > _to_beat(objective) and objective.evaluations < limit:
        _, _, where, gap = heapq.heappop(heap)
        low, high = gap.ends
        t = low + min(max(where, 0.15), 0.85) * (high - low)
        middle = objective.guess(at(t), gap.active, first).margins[:, gap.active]
        if ranker.score(gap.sure + (middle > 0).sum(axis=1)) > _to_beat(objective):
            objective(at(t))
        # Some of the old curvature is kept, in case the three points straddle an inflection.
        seen = _curvature([low, t, high], [gap.left, middle, gap.right])
        bend = np.maximum(seen, gap.curvature / 2)
        consider(_Gap((low, t), gap.left, middle, bend, gap.active, gap.sure))
        consider(_Gap((t, high), middle, gap.right, bend, gap.active, gap.sure))


def _edge(objective: Objective, region: Region, sign: int) -> Array:
    """The first point on this side that the data rule out entirely, or the end of the space."""
    for length in 1.1 * 1.5 ** np.arange(12):
        unit = region.at(np.array([sign * length]))
        if unit[0] in (0, 1):
            break
        fit = objective(unit).fit
        if fit is None or fit.pvalue < 1.5 / (objective.ranker.draws.nsim + 1):
            break
    return unit


def _worth_a_scan(objective: Objective, nodes: Array) -> list[Array]:
    """The stretches of nodes where a confidence set's test might not reject.

    Where replications are refitted, the first few show that most nodes are far below the level.
    """
    ranker = objective.ranker
    nsim = ranker.draws.nsim
    is_default_set = objective.warm_start is not None and not objective.must_spend_all
    if not (is_default_set and ranker.experiment._hints.refits) or ranker.two_stage:
        return [nodes]
    level = _to_beat(objective)
    counts = np.zeros(len(nodes), int)
    is_open = np.ones(len(nodes), bool)
    done = 0
    for end in [end for count in _SCREENS if 2 * (end := math.ceil(count / level)) <= nsim]:
        rows = np.arange(done, end)
        for i in np.flatnonzero(is_open):
            guess = objective.guess(nodes[i], rows, objective.local)
            counts[i] += np.count_nonzero(guess.margins[:, rows] > 0, axis=1).min()
        is_open &= counts >= stats.hypergeom.ppf(_RISK, nsim, int(level * (nsim + 1)), end)
        done = end
    # Beside a node that is this high, a narrow peak may reach the level.
    is_open[counts.argmax()] |= counts.max() >= _PEAK * level * done
    is_open[abs(nodes - objective.best_unit).argmin()] |= objective.best.pvalue >= _PEAK * level
    labels = ndimage.label(ndimage.binary_dilation(is_open))[0]
    return [nodes[stretch] for stretch in ndimage.find_objects(labels)]


def scan_regions(objective: Objective, regions: list[Region]) -> None:
    most = objective.budget / len(regions)
    for region in regions:
        low, high = (_edge(objective, region, sign) for sign in (-1, 1))
        grid = np.linspace(low, high, int(np.clip(most / 10, 5, 1001)))
        for nodes in _worth_a_scan(objective, grid):
            _scan(objective, nodes[0], nodes[-1], max(len(nodes), 3), most)
