"""The classical tests of causality, as statsmodels' results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.vector_ar.hypothesis_test_results import CausalityTestResults

from mmcmodels.report.summary import Block


class CausalityTest(CausalityTestResults):
    def __eq__(self, other: object) -> bool:
        return isinstance(other, CausalityTestResults) and CausalityTestResults.__eq__(other, self)

    def summary(self) -> Block:
        """A table in which the series' names stay text."""
        row = {
            "Test statistic": self.test_statistic,
            "Critical value": self.crit_value,
            "pvalue": self.pvalue,
            "df": str(self.df),
        }
        title = f"{self.title}. {self.h0}. {self.conclusion_str}{self.signif_str}."
        return Block.of_frame(pd.DataFrame([row]), title, index=False)


def result(
    causing: list[str],
    caused: list[str],
    statistic: float,
    df: int | tuple[int, int],
    signif: float,
    test: str,
) -> CausalityTest:
    """An F test if `df` is a pair, and else a χ² test."""
    distribution = stats.f(*df) if isinstance(df, tuple) else stats.chi2(df)
    method = "f" if isinstance(df, tuple) else "wald"
    critical = distribution.isf(signif)
    pvalue = distribution.sf(statistic)
    return CausalityTest(causing, caused, statistic, critical, pvalue, df, signif, test, method)


def instantaneous_wald(
    sigma: pd.DataFrame, first: Sequence[str], second: Sequence[str], nobs: int
) -> float:
    """That the errors of two groups of series are uncorrelated (Lütkepohl 2005, §3.6.3)."""
    correlations = sigma / np.sqrt(np.outer(np.diag(sigma), np.diag(sigma)))
    i, j = np.array([(a, b) for a in first for b in second]).T

    def between(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return correlations.loc[rows, columns].to_numpy()

    cov = between(i, i) * between(j, j) + between(i, j) * between(j, i)
    gaps = np.diag(between(i, j))
    return float(nobs * gaps @ np.linalg.solve(cov, gaps))
