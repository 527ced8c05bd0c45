"""The active set: the replications that could cross the statistic, and a smooth stand-in count.

To beat the best p-value so far, each row of the margins needs some count c: its c-th largest margin
must turn positive. Only the replications ranked near c can decide that. A weighted mean of their
sorted margins is continuous in the nuisance point, and unlike a count it has a slope however far
the statistic is. Times the rate at which the tail thins there, it is a change in the log p-value.
"""

from dataclasses import dataclass

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.pvalues import Ranking
from mmcmodels.engine.search.objective import Objective


@dataclass(frozen=True)
class RankWindow:
    """The replications of one row that are ranked near the count needed."""

    row: int
    members: Array
    weights: Array  # by place in the window, the largest margin first
    offset: float

    def height(self, margins: Array) -> float:
        """The row's log p-value, as judged from its members' margins."""
        return self.offset + float(self.weights @ -np.sort(-margins))

    def slope(self, margins: Array, slopes: Array) -> Array:
        """The gradient of `height`, from that of each member's margin."""
        return self.weights @ slopes[np.argsort(-margins)]


def _window(row: int, margins: Array, to_beat: float, ranks: float, blur: float) -> RankWindow:
    nsim = len(margins)
    needed = min(int(to_beat * ranks + 1e-9), nsim)
    spread = np.sqrt(needed * (1 - needed / nsim))  # of a binomial count
    # A coarse search follows the bulk of the tail, even if a few replications would do.
    reach = int(max(2.5 * spread + 0.6 * np.sqrt(nsim), (blur - 0.7) * nsim / 2)) + 2
    places = np.arange(max(needed - reach, 1), min(needed + reach, nsim) + 1)
    members = np.argsort(-margins, kind="stable")[places - 1]
    ordered = margins[members]
    # Quartiles of the window, since one wild or failed replication may lead it.
    upper = len(places) // 4
    lower = 3 * len(places) // 4
    fall = ordered[upper] - ordered[lower] or float(abs(margins).mean())
    thinning = np.log((places[lower] + 1) / places[upper]) / max(fall, 1e-200)
    weights = np.maximum(1 - abs(places - needed) / (1 + blur * reach), 0)
    weights *= thinning / weights.sum()
    # Every row is as high as `to_beat` where its count is reached, however coarse its ranks are.
    offset = np.log(to_beat) + thinning * ordered[needed - places[0]]
    return RankWindow(row, members, weights, float(offset - weights @ ordered))


class ActiveSet:
    """Chosen at a point that was counted in full. `blur`, from 0 to 1, smooths their height."""

    def __init__(self, objective: Objective, here: Ranking, blur: float) -> None:
        ranker = objective.ranker
        counts = np.count_nonzero(here.margins > 0, axis=1)
        smaller_tail = int(counts[: len(counts) - ranker.two_stage].argmin())
        self.windows = [
            _window(row, here.margins[row], objective.to_beat, ranker.ranks[row], blur)
            for row in ([smaller_tail, -1] if ranker.two_stage else [smaller_tail])
        ]
        self.rows = np.unique(np.concatenate([window.members for window in self.windows]))

    def margins(self, ranking: Ranking) -> list[Array]:
        return [ranking.margins[window.row, window.members] for window in self.windows]

    def height(self, ranking: Ranking) -> float:
        pairs = zip(self.windows, self.margins(ranking), strict=True)
        return min(window.height(margins) for window, margins in pairs)
