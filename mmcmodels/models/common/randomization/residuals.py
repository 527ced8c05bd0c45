"""Diagnostics of residuals whose errors are rearranged."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mmcmodels.base.request import Request
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import residuals, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.engine.directional import Directional
from mmcmodels.engine.distributions import SYMMETRIC
from mmcmodels.engine.randomization import randomization_for
from mmcmodels.models.common.randomization.coefficients import prefers_two_stages
from mmcmodels.models.common.randomization.null_errors import NullErrors
from mmcmodels.models.common.residuals.diagnostics import ResidualExperiment

# The statistics that aim at what each rearrangement destroys.
_OF_SIGNS = ("breusch-godfrey", "durbin-watson", "ljung-box", "sup-f")
_OF_ORDER = (*_OF_SIGNS, "breusch-pagan", "white", "goldfeld-quandt", "arch", "mcleod-li")


def with_power(request: Request, names: Sequence[str]) -> tuple[str, ...]:
    """Those of the diagnostics that can see something under this distribution; at least one."""
    seen = _OF_SIGNS if request.errors is SYMMETRIC else _OF_ORDER
    chosen = str(request.statistic).lower().replace("_", "-")
    wanted = [chosen] if chosen in names else names
    if not set(wanted) & set(seen):
        other = "errors='exchangeable' or " if set(wanted) & set(_OF_ORDER) else ""
        raise NotAvailableError(
            f"errors={request.errors.label!r} allows for what this test of {request.name!r} looks "
            f"for, so it could find nothing. Use {other}a known distribution."
        )
    return tuple(name for name in names if name in seen)


class RandomizedResiduals(Directional):
    """`plain` is the test for a known distribution. Every coefficient is a nuisance parameter."""

    def __init__(
        self,
        request: Request,
        plain: ResidualExperiment,
        y: Array,
        exog: Array,
        names: Sequence[str],
    ) -> None:
        self._describe_like(plain)
        self._plain = plain
        self._randomization = self._mover = randomization_for(request.errors, len(y))
        self._null = NullErrors(y, pd.DataFrame(exog, columns=names), self._mover)
        self.space = self._null.space
        self.cov = self._null.cov
        self.nobs = len(y)
        self.block_bytes = plain.block_bytes * self._mover.unchanged.itemsize // 8
        self.assumptions = (self._mover.assumption, *plain.assumptions)
        if request.errors is SYMMETRIC and request.name in ("independence", "specification"):
            self.notes = (
                "Symmetric errors may have any variances, so their squares are not tested. To test "
                "those too, pass errors='exchangeable'.",
            )
        if prefers_two_stages(self._mover):
            self.default_nuisance = "two-stage"

    def at_vector(self, vector: Array, noise: Array) -> tuple[Array, Array]:
        moved = self._mover.apply(noise, vector @ self._null.columns)
        statistics = self._plain.statistics(residuals(moved, self._plain.basis))
        return statistics, sum_squares(np.dot(moved, self._null.anchors))

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return self._plain.asymptotic(alternative)
