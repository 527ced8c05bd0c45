"""Results of ordinary least squares."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.regression import linear_model
from statsmodels.stats.outliers_influence import OLSInfluence

from mmcmodels.base import overrides
from mmcmodels.base.classical import ClassicalResults, MeaninglessError
from mmcmodels.base.estimate import COVARIANCE
from mmcmodels.core.arguments import as_positive, strict
from mmcmodels.core.errors import MMCError, NotAvailableError, quietly
from mmcmodels.core.linalg import sum_squares, unit_columns
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.foreign import as_pandas
from mmcmodels.engine.results import MCResult
from mmcmodels.induced.combine import f_tail
from mmcmodels.models.common import diagnostic_table
from mmcmodels.models.common.absorbed_results import AbsorbingResults
from mmcmodels.models.common.prediction import mean_prediction, with_intervals
from mmcmodels.models.common.residuals import reset
from mmcmodels.models.common.residuals.diagnostics import TESTED_BY
from mmcmodels.models.common.robust_covariance import CovType, RobustCovariance, robust_variances
from mmcmodels.models.common.sums_of_squares import LeastSquaresResults
from mmcmodels.models.ols.influence import Influence
from mmcmodels.report.table import Table

UNCENTRED = "R-squared (uncentred)"


def _one_a_row(weights: ArrayLike, count: int) -> Array:
    values = as_positive("weights", weights)
    if values.shape not in ((), (count,)):
        raise MMCError(f"weights must be one number, or {count}; got shape {values.shape}.")
    return values


class OLSResults(AbsorbingResults, LeastSquaresResults):
    """Results of `OLS`."""

    @functools.cached_property
    def condition_number(self) -> float:
        """The design's largest singular value over its smallest."""
        return float(np.linalg.cond(self.model._regressors))

    @functools.cached_property
    def _of_all_slopes(self) -> tuple[float, float]:
        """The F ratio and its p-value, with the fit's own covariance, as in statsmodels."""
        if COVARIANCE in self.estimate.details or self.model._n_effects or not self._df_slopes:
            return self._wald_of_slopes
        ratio = self.mse_model / self.mse_resid
        return ratio, float(f_tail(max(ratio, 0.0), self._df_slopes, self._decomposition.df))

    @functools.cached_property
    def fvalue(self) -> float:
        """The F ratio of all the coefficients but the constant and the absorbed effects.

        It is robust if the covariance is.
        """
        return self._of_all_slopes[0]

    @functools.cached_property
    def f_pvalue(self) -> float:
        """The classical p-value of `fvalue`."""
        return self._of_all_slopes[1]

    def compare_f_test(self, restricted: ClassicalResults) -> tuple[float, float, int]:
        """The classical F test against a fit that is nested in this one.

        It uses this fit's covariance, as `f_test` does.

        Parameters
        ----------
        restricted : Results
            A least squares fit to the same rows, with some of the regressors left out.

        Returns
        -------
        (float, float, int)
            The F ratio, its p-value and the number of restrictions.

        Examples
        --------
        >>> data = {"y": [1, 3, 2, 5, 4, 7], "x": [1, 2, 3, 4, 5, 6]}
        >>> res = mmc.OLS.from_formula("y ~ x", data).fit()
        >>> ratio, pvalue, df = res.compare_f_test(mmc.OLS.from_formula("y ~ 1", data).fit())
        >>> print(f"{ratio:.2f} {pvalue:.3f} {df}")
        15.37 0.017 1
        """
        ratio, pvalue, count = super().compare_f_test(restricted)
        smaller = restricted.model.exog
        model = self.model
        if isinstance(restricted, OLSResults):
            columns = np.column_stack([smaller, restricted.fittedvalues])
            if abs(model.design.resid(unit_columns(model._weighted(columns)).T)).max() > 1e-9:
                raise MMCError("restricted is not nested in this fit: it has other regressors.")
        if COVARIANCE in self.estimate.details:
            if model._n_effects != getattr(restricted.model, "_n_effects", 0):
                raise MMCError(
                    "Absorbed effects have no robust covariance, so both fits must have the same. "
                    "To test the effects, fit with cov_type='nonrobust'."
                )
            ratio, pvalue = self._wald_beyond(smaller)
        return ratio, pvalue, count

    def _require_least_squares(self, wanted: str) -> None:
        model = self.model
        is_same_size = len(self.params) == model.exog.shape[1]
        misfit = np.linalg.norm(self.innovations @ model.design.basis)
        if not is_same_size or misfit > 1e-6 * np.linalg.norm(model._weighted(model.endog)):
            raise MeaninglessError(
                f"{wanted} is for least squares estimates, and {type(model).__name__} has others."
            )

    def _robust_errors(self, kind: CovType) -> pd.Series:
        self._require_least_squares(f"{kind}_se")
        design = self.model.design
        covariance = RobustCovariance(kind, effects=design.effects)
        half = covariance.scores(design.basis, self.innovations) @ design.to_params.T
        own = covariance.own_fits(design.basis)
        lacking = own.dependence(design.basis, design.to_params).any(axis=0)
        return pd.Series(np.linalg.norm(half, axis=0), self.params.index).mask(lacking)

    @functools.cached_property
    def HC0_se(self) -> pd.Series:
        """White's (1980) standard errors, which allow for heteroskedasticity in large samples."""
        return self._robust_errors("HC0")

    @functools.cached_property
    def HC1_se(self) -> pd.Series:
        """White's standard errors, corrected for the degrees of freedom."""
        return self._robust_errors("HC1")

    @functools.cached_property
    def HC2_se(self) -> pd.Series:
        """White's standard errors, with each squared residual over one less its leverage."""
        return self._robust_errors("HC2")

    @functools.cached_property
    def HC3_se(self) -> pd.Series:
        """White's standard errors, from the residuals of the fits that leave each row out."""
        return self._robust_errors("HC3")

    def get_influence(self) -> OLSInfluence:
        """Measures of each row's influence on the fit, such as leverage and Cook's distance.

        Returns
        -------
        statsmodels' OLSInfluence
            With ``hat_matrix_diag``, ``cooks_distance`` and ``summary_frame()``.

        Examples
        --------
        >>> data = {"y": [1, 3, 2, 5, 4, 7], "x": [1, 2, 3, 4, 5, 6]}
        >>> res = mmc.OLS.from_formula("y ~ x", data).fit()
        >>> res.get_influence().hat_matrix_diag.round(2).tolist()
        [0.52, 0.3, 0.18, 0.18, 0.3, 0.52]
        """
        self._require_least_squares("get_influence")
        model = self.model
        endog = pd.Series(model._outcome, model.sample.index, name=model.endog_names)
        exog = pd.DataFrame(model._regressors, model.sample.index, model.exog_names)
        return Influence(endog, exog, model.design)

    @strict
    def get_prediction(
        self, exog: Rows | None = None, transform: bool = True, weights: ArrayLike | None = None
    ) -> linear_model.PredictionResults:
        """`predict` with intervals for the mean and for a new observation, as in statsmodels.

        They are exact if the errors are normal.

        Parameters
        ----------
        exog, transform
            As for `predict`.
        weights : array_like, optional
            A new observation's variance is inversely proportional to its weight. By default the
            sample has its own weights, and so do new data that have the columns that they were
            made from. Others have weight one, with a warning.

        Returns
        -------
        statsmodels' PredictionResults
            With ``predicted_mean``, ``conf_int()`` and ``summary_frame()``.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.OLS.from_formula("growth ~ year", macro).fit()
        >>> res.get_prediction({"year": [2010]}).summary_frame().round(1).iloc[0].tolist()
        [2.0, 0.5, 1.0, 3.0, -4.9, 8.9]
        """
        model = self.model
        rows = model.sample.tables["exog"]
        if exog is not None:
            data = as_pandas(exog)
            rows = model.new_regressors(data, transform)
            if weights is None and model.weights is not None:
                weights = model._read_from(data, "weights", 1)
        elif weights is None and model._roots is not None:
            weights = model._roots**2
        variance = self.scale / (1.0 if weights is None else _one_a_row(weights, len(rows)))
        if model._effects is not None:
            return self._prediction_with_effects(exog, transform, rows, variance)
        mean: Array = np.asarray(model.predict(self.params, rows.to_numpy()))
        count = rows.shape[1]
        padded = np.pad(rows.to_numpy(), ((0, 0), (0, len(self.params) - count)))
        cov, lacking = self._known_cov(np.nan_to_num(padded))
        padded, cov = self._well_conditioned(np.where(lacking[:, None], np.nan, padded), cov)
        table = pd.DataFrame(padded, rows.index)
        return mean_prediction(mean, table, cov, variance, self._df.min())

    def _prediction_with_effects(
        self, data: Rows | None, transform: bool, rows: pd.DataFrame, error_variance: Array | float
    ) -> linear_model.PredictionResults:
        self._require_least_squares("get_prediction")
        model = self.model
        design = model.design
        effects = design.effects
        mean = np.asarray(self.predict(data, transform))
        with quietly():
            dummies, _ = self._effect_rows(effects.sets if data is None else as_pandas(data))
        # The regressors less their own effects, in the coordinates of the basis.
        own = dummies @ effects.coefficients(model._weighted(model.exog))
        within = (rows.to_numpy() - own) @ design.to_params
        if COVARIANCE in self.estimate.details:
            covariance = model._covariance(*self._covariance_options.values())
            variance = robust_variances(covariance, design, self.innovations, dummies, within)
        else:
            variance = self.scale * (effects.variances(dummies) + sum_squares(within))
        variance = np.where(np.isnan(mean), np.nan, variance)
        return with_intervals(mean, variance, error_variance, self._df.min(), rows.index)

    def _usual_rows(self) -> list[str]:
        """One cluster alone identifies its own effect, so no test of that can reject."""
        model = self.model
        if model._assigned:
            return list(model._assigned)
        if model.clusters is None:
            return super()._usual_rows()
        spread = [len(pd.unique(model.clusters[column != 0])) for column in model.exog.T]
        rows = [name for name, count in zip(model.exog_names, spread, strict=True) if count > 1]
        has_effects = len(rows) < len(spread)
        return [name for name in rows if not (has_effects and name in ("Intercept", "const"))]

    def _with_reset(
        self, table: pd.DataFrame, overall: MCResult, options: dict[str, Any]
    ) -> tuple[pd.DataFrame, str]:
        """The table with RESET's row before the last, and a note on it."""
        [hypothesis] = reset.HYPOTHESES
        options = {name: value for name, value in options.items() if name != "lags"}
        options["rng"] = overall.seed
        if options.get("errors") is None:  # as in the other rows, whatever the covariance
            options["errors"] = overrides.own_distribution(self.model) or "normal"
        try:
            test = self.mmc_test(hypothesis, **options)
        except NotAvailableError as error:
            return table, f"No row for RESET. {error}"
        order = [*table.index[:-1], "reset", table.index[-1]]
        table.loc["reset"] = [hypothesis, test.statistic, test.pvalue_asymptotic, test.pvalue]
        note = "The last row leaves out RESET"
        if test.validity != overall.validity:
            note += f", whose validity is {test.validity} with these errors"
        return table.loc[order], f"{note}."

    def diagnostics(self, **options: Any) -> Table:
        """Every diagnostic with its asymptotic and exact p-values, and one for all together.

        Parameters
        ----------
        **options
            ``lags``, RESET's ``power`` and the arguments of `mc_test`.

        Returns
        -------
        Table
            A row for each diagnostic, with its ``hypothesis``, ``statistic``, ``pvalue_asymptotic``
            and ``pvalue``.

        References
        ----------
        Dufour (2006); for RESET, Ramsey (1969) and Milliken and Graybill (1970).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> table = mmc.OLS.from_formula("growth ~ year", macro).fit().diagnostics(rng=0)
        >>> bool(table.loc["all together", "pvalue"] < 0.05)
        True
        """
        diagnostic_table.forbid_statistic(options)
        shared = {name: value for name, value in options.items() if name not in reset.OPTIONS}
        test = self.mmc_test("specification", **shared)
        table = diagnostic_table.rows_of(test, TESTED_BY)
        notes = [diagnostic_table.source_note(test), diagnostic_table.RANKS_THE_SMALLEST]
        if test.nuisance:
            notes.append(
                "That validity is the last row's. The others are simulated at its nuisance point, "
                "so they only show where a fault lies: mmc_test gives each its own maximum."
            )
        notes += diagnostic_table.left_out_notes(TESTED_BY, table)
        if reset.HYPOTHESES.keys() <= self.model.hypotheses.keys():
            table, note = self._with_reset(table, test, options)
            notes.append(note)
        return Table._of(table, "Diagnostics", notes, test.seed)
