"""Results of a vector autoregression: its classical tests and its summary."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar import hypothesis_test_results as classical

from mmcmodels.core.arguments import (
    check_choice,
    check_count,
    check_level,
    listing,
    strict,
    unknown,
)
from mmcmodels.core.errors import MMCError
from mmcmodels.models.common import diagnostic_table, system_diagnostics
from mmcmodels.models.var import causality
from mmcmodels.models.var.forecasts import VARForecasts
from mmcmodels.models.var.responses import VARResponses
from mmcmodels.report.summary import Block
from mmcmodels.report.table import Table

Variables: TypeAlias = str | int | Sequence[str | int]  # by name or by position


class VARResults(VARForecasts, VARResponses):
    """Results of `VAR`, with the numbers of statsmodels' ``VARResults``.

    ``params`` and ``bse`` are one Series, equation after equation; `coefs` holds the lag matrices.
    ``df_model`` and ``df_resid`` are those of one equation. Impulse responses, forecast intervals
    and the methods named ``test_...`` are as in statsmodels, and so asymptotic.
    """

    def _numbered(self, key: int, what: str) -> str:
        """A number is a position, unless it is a series' name."""
        if str(key) not in self.names:
            return self.names[check_count(what, key, 0, self.neqs - 1)]
        if key in range(self.neqs) and self.names[key] != str(key):
            raise MMCError(
                f"In {what}, {key} may be a series' name or its position. Give names as text, as "
                f"in '{key}'."
            )
        return str(key)

    def _others(self, series: list[str]) -> list[str]:
        if not (others := [name for name in self.names if name not in series]):
            raise MMCError("causing and caused must be different series.")
        return others

    def _series(self, given: Variables, what: str) -> list[str]:
        """The model's names for the user's, whatever their spaces."""
        spellings = {"".join(name.split()): name for name in self.names}
        spellings |= {key[3:-2]: name for key, name in spellings.items() if key.startswith("Q(")}
        found = []
        for key in np.ravel(np.array(given, dtype=object)):
            if not isinstance(key, str):
                found.append(self._numbered(key, what))
            elif "".join(key.split()) in spellings:
                found.append(key if key in self.names else spellings["".join(key.split())])
            else:
                raise unknown(f"series in {what}:", key, self.names)
        if not found:
            raise MMCError(f"{what} must name at least one of {listing(self.names)}.")
        return list(dict.fromkeys(found))

    @strict
    def no_causality(self, causing: Variables, caused: Variables | None = None) -> str:
        """The hypothesis that no lag of `causing` enters the equations of `caused`.

        Parameters
        ----------
        causing : str, int or a list of them
            The series whose lags are tested, by name or position.
        caused : str, int or a list of them, optional
            By default, all the other series.

        Returns
        -------
        str
            For ``mmc_test``, ``compare_tests`` or any other test.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.VAR.from_formula("growth + unemp ~ 1", macro, order=2).fit()
        >>> res.no_causality("growth", "unemp")
        'unemp_growth.L1 = 0, unemp_growth.L2 = 0'
        """
        sources = self._series(causing, "causing")
        targets = [name for name in self.names if name not in sources]
        if caused is not None:
            targets = self._series(caused, "caused")
        if not targets or set(sources) & set(targets):
            raise MMCError("causing and caused must be different series.")
        lags = range(1, self.k_ar + 1)
        return ", ".join(f"{a}_{b}.L{lag} = 0" for a in targets for b in sources for lag in lags)

    @strict
    def test_causality(
        self,
        caused: Variables,
        causing: Variables | None = None,
        kind: Literal["f", "wald"] = "f",
        signif: float = 0.05,
    ) -> classical.CausalityTestResults:
        """The classical test of Granger causality. For small samples, see `no_causality`.

        Parameters
        ----------
        caused : str, int or a list of them
            The series whose equations are tested. They come first, as in statsmodels.
        causing : str, int or a list of them, optional
            The series whose lags are tested. By default, all the others.
        kind : {"f", "wald"}
            Whether the p-value is from the F or the χ² distribution.
        signif : float
            The level of the test.

        Returns
        -------
        statsmodels' CausalityTestResults
            With ``test_statistic``, ``pvalue`` and ``summary()``.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> round(float(res.test_causality("infl", "unemp").pvalue), 2)
        0.68
        """
        targets = self._series(caused, "caused")
        sources = self._others(targets) if causing is None else self._series(causing, "causing")
        lags = range(1, self.k_ar + 1)
        names = [f"{a}_{b}.L{lag}" for a in targets for b in sources for lag in lags]
        rows = np.eye(len(self.params))[self.params.index.get_indexer(names)]
        wald = float(self.wald_test(rows, use_f=False).statistic)
        signif = check_level(signif, "signif")
        if check_choice("kind", kind, ("f", "wald")) == "wald":
            return causality.result(sources, targets, wald, len(names), signif, "granger")
        df = len(names), self.neqs * self.df_resid
        return causality.result(sources, targets, wald / len(names), df, signif, "granger")

    @strict
    def test_inst_causality(
        self, causing: Variables, signif: float = 0.05
    ) -> classical.CausalityTestResults:
        """The classical test that the errors of `causing` are uncorrelated with the others.

        Parameters
        ----------
        causing : str, int or a list of them
            The series, by name or position.
        signif : float
            The level of the test.

        Returns
        -------
        statsmodels' CausalityTestResults
            With ``test_statistic``, ``pvalue`` and ``summary()``.

        References
        ----------
        Lütkepohl (2005).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> round(float(res.test_inst_causality("unemp").pvalue), 3)
        0.155
        """
        series = self._series(causing, "causing")
        others = self._others(series)
        wald = causality.instantaneous_wald(self.sigma_u, series, others, self.nobs)
        df = len(series) * len(others)
        return causality.result(series, others, wald, df, check_level(signif, "signif"), "inst")

    @strict
    def test_whiteness(
        self, nlags: int = 10, signif: float = 0.05, adjusted: bool = False
    ) -> classical.WhitenessTestResults:
        """The classical portmanteau test that the errors are not autocorrelated.

        Parameters
        ----------
        nlags : int
            The number of autocorrelations tested. It must exceed the order.
        signif : float
            The level of the test.
        adjusted : bool
            Whether to use the statistic's small-sample form.

        Returns
        -------
        statsmodels' WhitenessTestResults
            With ``test_statistic``, ``pvalue`` and ``summary()``.

        References
        ----------
        Lütkepohl (2005).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> bool(res.test_whiteness(8).pvalue < 0.05)
        True
        """
        nlags = check_count("nlags", nlags, self.k_ar + 1, self.nobs - 1)
        return self._peer.test_whiteness(nlags, check_level(signif, "signif"), adjusted)

    @strict
    def test_normality(self, signif: float = 0.05) -> classical.NormalityTestResults:
        """The classical test that the errors are normal, by their skewness and kurtosis.

        Parameters
        ----------
        signif : float
            The level of the test.

        Returns
        -------
        statsmodels' NormalityTestResults
            With ``test_statistic``, ``pvalue`` and ``summary()``.

        References
        ----------
        Lütkepohl (2005).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> bool(res.test_normality().pvalue < 0.05)
        True
        """
        return self._peer.test_normality(check_level(signif, "signif"))

    def diagnostics(self, **options: Any) -> Table:
        """Tests of the residuals of all equations together, by local Monte Carlo tests.

        The p-values are asymptotic. For a test that keeps its level, pass a row's hypothesis to
        `test`.

        Parameters
        ----------
        **options
            ``lags`` and the arguments of `mc_test`.

        Returns
        -------
        Table
            A row for each diagnostic, with its ``hypothesis``, ``statistic``, ``pvalue_asymptotic``
            and ``pvalue``.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> res = mmc.VAR.from_formula("infl + unemp ~ 1", macrodata.load_pandas().data).fit()
        >>> list(res.diagnostics(nsim=99, rng=0).index)
        ['jarque-bera', 'portmanteau', 'arch', 'all together']
        """
        return diagnostic_table.local(self, system_diagnostics.TESTED_BY, options)

    def _head(self) -> dict[str, object]:
        return super()._head() | {
            "Equations": self.neqs,
            "Order": self.k_ar,
            "AIC": self.aic,
            "BIC": self.bic,
            "Largest inverse root": float(1 / abs(self.roots).min()),
        }

    def _coefficient_blocks(self, table: pd.DataFrame) -> list[Block]:
        names = self.model.regressor_names
        deviations = np.sqrt(np.diag(self.sigma_u))
        blocks = [
            Block.of_frame(
                table.loc[[f"{label}_{name}" for name in names]].set_axis(names),
                f"Equation {label}: S.D. of innovations {deviation:.4g}",
            )
            for label, deviation in zip(self.names, deviations, strict=True)
        ]
        correlations = self.resid_corr.set_axis(range(1, self.neqs + 1), axis=1)
        correlations.index = [f"{i} {label}" for i, label in enumerate(self.names, 1)]
        return [*blocks, Block.of_frame(correlations, "Residual correlations")]
