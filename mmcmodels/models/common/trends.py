"""An autoregression's deterministic terms, and its order when the data choose it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.tsa.deterministic import DeterministicProcess

from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import span
from mmcmodels.core.types import Array
from mmcmodels.data.time.calendar import years_a_step
from mmcmodels.models.common.factors import by_qr, lagged

Trend: TypeAlias = Literal["n", "c", "ct", "ctt"]
Criterion: TypeAlias = Literal["aic", "bic"]

TRENDS: dict[Trend, int] = {"n": 0, "c": 1, "ct": 2, "ctt": 3}
CRITERIA: tuple[Criterion, ...] = ("aic", "bic")
_TREND_NAMES = ["Intercept", "trend", "trend_squared"]
_SEASONS = {2: 2, 3: 3, 4: 4, 6: 6, 12: 12, 52: 52, 365: 7}  # by the number of rows a year


@dataclass(frozen=True)
class DeterministicTerms:
    """A polynomial trend and, if `period` is above one, seasonal dummies, as in ``AutoReg``."""

    trend: Trend
    period: int = 1

    @property
    def trend_names(self) -> list[str]:
        return _TREND_NAMES[: TRENDS[self.trend]]

    @property
    def _seasons(self) -> range:
        """Those with a dummy, counted from zero. A constant stands for the first."""
        return range(0 if self.trend == "n" and self.period > 1 else 1, self.period)

    @property
    def seasonal_names(self) -> list[str]:
        return [f"s({season + 1},{self.period})" for season in self._seasons]

    @property
    def names(self) -> list[str]:
        return self.trend_names + self.seasonal_names

    @property
    def case(self) -> Trend:
        """Dickey and Fuller's, for which a full set of dummies is a constant."""
        return "c" if self.trend == "n" and self.period > 1 else self.trend

    def matrix(self, rows: int) -> Array:
        powers = np.vander(np.arange(1.0, rows + 1), TRENDS[self.trend], increasing=True)
        return np.hstack([powers, np.arange(rows)[:, None] % self.period == self._seasons])

    def process(self, rows: int) -> DeterministicProcess | None:
        """The same for statsmodels, whose older releases refuse the name ``"ctt"``."""
        if not self.names:
            return None
        return DeterministicProcess(
            range(rows),
            constant=self.trend != "n",
            order=max(TRENDS[self.trend] - 1, 0),
            seasonal=self.period > 1,
            period=self.period if self.period > 1 else None,
        )

    def highest(self) -> str | None:
        """The term that a unit root would turn into a trend of higher degree than the model's."""
        if self.case == "c" and self.period > 1:
            shares = [f"{name} / {self.period}" for name in self.seasonal_names]
            return " + ".join(self.trend_names + shares)
        return self.trend_names[-1] if self.trend_names else None


def period_of(time: pd.Index | None) -> int:
    """The number of seasons that the dates imply."""
    step = years_a_step(time)
    if step is None or round(1 / step) not in _SEASONS:
        raise MMCError(
            "seasonal=True needs period=, the number of seasons (4 for quarters, 12 for months): "
            "there are no quarterly, monthly, weekly or calendar-daily dates to infer it from."
        )
    return _SEASONS[round(1 / step)]


def usual_max_order(rows: int, regressors: int) -> int:
    """Schwert's (1989) rule, within what leaves as many degrees of freedom as lags."""
    return max(min(int(12 * (rows / 100) ** 0.25), (rows - regressors - 2) // 3), 1)


def choose_order(y: Array, regressors: Array, max_order: int, criterion: Criterion) -> int:
    """The best order from one up, each fitted on the rows that the largest can use."""
    columns = np.vstack([lagged(y, max_order), y[max_order:]])
    factor = by_qr(columns[None], span(regressors[max_order:]))[..., 0]
    ssr = np.cumsum(factor[-1, ::-1] ** 2)[::-1][1:]
    nobs = columns.shape[1]
    orders = np.arange(1, max_order + 1)
    penalty = 2 if criterion == "aic" else np.log(nobs)
    with np.errstate(divide="ignore"):  # a perfect fit is chosen, and then refused by name
        return int(orders[np.argmin(nobs * np.log(ssr) + penalty * orders)])
