"""Results of a regression that may have weights and absorbed effects."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from mmcmodels.base.classical import ClassicalResults, MeaninglessError
from mmcmodels.base.estimate import COVARIANCE, Estimate
from mmcmodels.base.protocols import AnyModel
from mmcmodels.base.restriction import Hypothesis, mentions
from mmcmodels.core.absorption import Effects
from mmcmodels.core.arguments import strict
from mmcmodels.core.errors import MMCError, quietly, warn
from mmcmodels.core.linalg import Design, span, sum_squares
from mmcmodels.core.types import Array, Rows
from mmcmodels.data import clusters
from mmcmodels.data.foreign import as_pandas
from mmcmodels.data.new_rows import as_rows
from mmcmodels.models.common import newey_west
from mmcmodels.models.common.sums_of_squares import Decomposition, SumsOfSquaresResults


class AbsorbingResults(SumsOfSquaresResults):
    """Sums of squares are weighted, and degrees of freedom count the absorbed effects.

    ``cov_type`` names the kind of covariance, as in statsmodels.
    """

    def __init__(
        self, model: AnyModel, estimate: Estimate, fit_options: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(model, estimate, fit_options)
        self.cov_type = str(estimate.details.get(COVARIANCE, "nonrobust"))
        if count := self.model._n_effects:
            self.df_model += count - 1
            self.df_resid -= count if estimate.df is None else 0

    @property
    def _has_level(self) -> bool:
        return bool(self.model.k_constant or self.model._n_effects)

    @property
    def _absorbed_sets(self) -> list[str]:
        return list(self.model._effects.sets) if self.model._effects else []

    @property
    def _n_estimated(self) -> int:
        return len(self.params) + self.model._n_effects

    @property
    def _n_regressors(self) -> int:
        return super()._n_regressors + int(self.model._n_effects)

    @property
    def _n_fitted(self) -> int:
        return self._n_estimated

    @property
    def _covariance_options(self) -> dict[str, Any]:
        """The arguments that give another fit of these rows the same kind of covariance."""
        kind = self.estimate.details.get(COVARIANCE)
        return {"cov_type": kind, "cov_kwds": self.estimate.extra.get(newey_west.OPTIONS)}

    @property
    def _ma_order(self) -> int:
        return int(self.estimate.details.get(newey_west.LAGS, 0))

    @property
    def _if_autocorrelated(self) -> str:
        if self._ma_order:
            return "Raise maxlags or, for persistent errors, use ARRegression or ARTrend."
        return super()._if_autocorrelated

    @property
    def wresid(self) -> pd.Series:
        """The residuals, each times the root of its weight."""
        return self._labelled(self.model._weighted(self.resid.to_numpy()))

    @property
    def innovations(self) -> Array:
        return self.wresid.to_numpy()

    @property
    def _decomposition(self) -> Decomposition:
        outcome = self.model._weighted(self.model.endog)
        return Decomposition(outcome, self.innovations, self._n_estimated)

    @functools.cached_property
    def centered_tss(self) -> float:
        model = self.model
        weights = None if model._roots is None else model._roots**2
        return float(
            sum_squares(model._weighted(model.endog - np.average(model.endog, 0, weights)))
        )

    def _require_effects(self, wanted: str) -> Effects:
        if self.model._effects is None:
            raise MeaninglessError(
                f"{wanted} needs absorbed effects, as in the formula 'y ~ x | firm + year'."
            )
        effects: Effects = self.model._effects
        return effects

    @functools.cached_property
    def rsquared_within(self) -> float:
        """The share that the regressors explain of what the absorbed effects leave."""
        self._require_effects("rsquared_within")
        return 1 - self.ssr / float(sum_squares(self.model._outcome))

    @property
    def _unexplained(self) -> Array:
        """The weighted outcome less the regressors' part, which the effects are fitted to."""
        model = self.model
        return model._weighted(model.endog - model.predict(self.params, model.exog))

    @functools.cached_property
    def fixed_effects(self) -> dict[str, pd.Series]:
        """The absorbed effects: for each set, a Series by level.

        The first set holds the constant. The first level of each later set is zero, and so is its
        first level in each group of rows that has no connection with the others.
        """
        return self._require_effects("fixed_effects").by_set(self._unexplained)

    def _wald_beyond(self, smaller: Array) -> tuple[float, float]:
        if self.model._effects is None:
            return super()._wald_beyond(smaller)
        basis = Design(self.model._regressors).basis
        inside = span(self.model._within(smaller)).T @ basis
        rows = basis.T @ self.model._regressors
        test = self.wald_test(
            linalg.null_space(inside).T @ rows if len(inside) else rows, use_f=True
        )
        return float(test.statistic), float(test.pvalue)

    def _restrictions_in(self, restricted: ClassicalResults) -> int:
        count = super()._restrictions_in(restricted)
        theirs = restricted.model._roots if isinstance(restricted, AbsorbingResults) else None
        if not np.array_equal(np.asarray(self.model._roots), np.asarray(theirs)):
            raise MMCError("The fits must have the same weights.")
        return count

    def _about(self, hypothesis: Hypothesis | None) -> tuple["AbsorbingResults", Hypothesis | None]:
        self._refuse_absorbed(hypothesis)
        return self, hypothesis

    def _expanded(self, hypothesis: Hypothesis) -> Hypothesis:
        self._refuse_absorbed(hypothesis)
        return super()._expanded(hypothesis)

    def _refuse_absorbed(self, hypothesis: Hypothesis | None) -> None:
        model = self.model
        if model._effects is None:
            return
        absorbed = [*model._absorbed_names, *model._effects.sets]
        if name := mentions(hypothesis, absorbed, model.param_names):
            raise MMCError(
                f"{name!r} is absorbed by the fixed effects, so it has no coefficient to test. To "
                "test it, leave out the effects that absorb it, or write them as C(...)."
            )

    def _effect_rows(self, data: Rows) -> tuple[sparse.csr_array, Array]:
        """The dummies of new rows, and whether the sample decides the sum of their effects."""
        effects = self._require_effects("This")
        if not hasattr(data, "keys"):
            raise MMCError(f"exog must be a DataFrame with the columns {list(effects.sets)}.")
        frame = as_rows(data, [])
        sets = [[name] if name in frame else name.split(":") for name in effects.sets]
        codes = {
            name: clusters.positions_among(column, effects.sets[str(name)].categories)
            for name, column in clusters.cells_of(frame, sets).items()
        }
        is_known = np.min(list(codes.values()), axis=0) >= 0
        rows = effects.rows_for({str(k): c.clip(0) for k, c in codes.items()}, np.ones(len(frame)))
        is_known &= effects.identifies(rows)
        if not is_known.all():
            warn(
                f"No prediction for {np.count_nonzero(~is_known)} of the rows: the sample lacks a "
                "level of their absorbed effects, or does not connect those levels."
            )
        return rows, is_known

    @strict
    def predict(self, exog: Rows | None = None, transform: bool = True) -> pd.Series | Array:
        """The model's mean for new data, with any absorbed effects.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            The new data. By default, the sample.
        transform : bool
            Whether `exog` goes through the formula, if there is one.

        Returns
        -------
        Series or ndarray
            A mean for each row. It is NaN at a level of an absorbed effect that the sample lacks.

        Examples
        --------
        >>> data = {"y": [1, 3, 2, 5, 4, 7], "x": [1, 2, 3, 4, 5, 6], "firm": list("ababab")}
        >>> res = mmc.OLS.from_formula("y ~ x | firm", data).fit()
        >>> res.predict({"x": [7, 7], "firm": ["a", "b"]}).round(1).tolist()
        [5.8, 7.6]
        """
        if exog is None or self.model._effects is None:
            return super().predict(exog, transform)
        rows, is_known = self._effect_rows(as_pandas(exog))
        effects = rows @ self.model._effects.coefficients(self._unexplained[:, None])[:, 0]
        return super().predict(exog, transform) + np.where(is_known, effects, np.nan)

    @functools.cached_property
    def _wald_of_slopes(self) -> tuple[float, float]:
        if self.model._effects is None:
            return super()._wald_of_slopes
        with quietly():
            return self._wald_beyond(np.empty((self.nobs, 0)))
