"""What a hypothesis says of the regression on all the exogenous variables.

Under the null, y less its restricted terms is a classical regression in which the instruments have
no effect (Anderson and Rubin 1949). That holds however weak they are.
"""

import functools

import numpy as np
import pandas as pd

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import Design
from mmcmodels.core.types import Array
from mmcmodels.models.iv.estimation import canonical


class ReducedNull:
    """`target`, less ``endogenous @ θ``, meets `restriction` in the regression on `exogenous`.

    `regressors` are those of the equation, of which the first `included` are exogenous, and
    `exogenous` has those and then the instruments.
    """

    def __init__(
        self,
        y: Array,
        regressors: Array,
        included: int,
        exogenous: Design,
        instrument_names: list[str],
        hypothesis: Restriction,
    ) -> None:
        self.exogenous = exogenous
        names, offset, to_params = hypothesis.solved
        self.target = y - regressors @ offset
        free = pd.DataFrame(regressors @ to_params, columns=names)
        # Elimination runs from the left, so no free exogenous coefficient moves an endogenous one.
        self.endogenous = free[[name for name in names if name in hypothesis.names[included:]]]
        own = hypothesis.reduced()[:, :included]
        own = own[own.any(axis=1)]
        count = len(instrument_names)
        matrix = np.vstack([np.pad(own, ((0, 0), (0, count))), np.eye(included + count)[included:]])
        all_names = [*hypothesis.names[:included], *instrument_names]
        self.restriction = Restriction(matrix, np.zeros(len(matrix)), all_names)
        self.split = exogenous.split(matrix, self.restriction.values)

    @property
    def count(self) -> int:
        return len(self.restriction)

    @functools.cached_property
    def _least(self) -> tuple[float, Array]:
        columns = np.column_stack([self.target, self.endogenous])
        shares, combinations = canonical(columns, self.split.tested, self.split.free)
        return float(shares[0]), combinations[0]

    @property
    def f_ratio(self) -> float:
        """The least over θ."""
        share = min(self._least[0], 1 - 1e-15)
        return share / (1 - share) * self.exogenous.df / self.count

    @property
    def kappa(self) -> float:
        """LIML's ratio of variances, under the null."""
        return 1 / max(1 - self._least[0], 1e-15)

    @property
    def liml(self) -> Array:
        """The θ that gives it."""
        combination = self._least[1]
        return -combination[1:] / combination[0]

    @property
    def strength(self) -> float:
        """The least share of a combination of `endogenous` that the tested directions explain."""
        columns = self.endogenous.to_numpy()
        return float(canonical(columns, self.split.tested, self.split.free)[0][0])
