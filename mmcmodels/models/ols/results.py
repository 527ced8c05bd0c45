"""Results of ordinary least squares."""

from typing import Any

import numpy as np

from mmcmodels.base.results import Results
from mmcmodels.core.errors import MMCError
from mmcmodels.models.ols.diagnostics import TESTED_BY
from mmcmodels.report.table import Table

UNCENTRED = "R-squared (uncentred)"


class OLSResults(Results):
    """Results of `OLS`."""

    @property
    def rsquared(self) -> float:
        """R², centred if the model has a constant or a full set of dummies."""
        details = self.estimate.details
        return float(details[UNCENTRED if UNCENTRED in details else "R-squared"])

    def diagnostics(self, **options: Any) -> Table:
        """Every diagnostic with its asymptotic and exact p-values, and one for all together.

        Takes ``lags`` and the arguments of `mc_test`.

        Examples
        --------
        >>> table = mmc.OLS.from_formula("growth ~ year", macro).fit().diagnostics(rng=0)
        >>> bool(table.loc["all together", "pvalue"] < 0.05)
        True
        """
        if "statistic" in options:
            raise MMCError("diagnostics runs every statistic. For one, use mc_test.")
        test = self.mmc_test("specification", **options)
        assert test.components is not None
        table = test.components.copy()
        table.insert(0, "hypothesis", table.index.map(TESTED_BY))
        table.loc["all together"] = ["specification", np.nan, np.nan, test.pvalue]
        notes = [
            f"pvalue is from {test.nsim} replications (seed {test.seed}). Validity: "
            f"{test.validity}, assuming that {'; '.join(test.assumptions)}.",
            "The last row ranks the smallest of the p-values, so it allows for their number.",
        ]
        if left_out := [name for name in TESTED_BY if name not in table.index]:
            notes.append(f"Not available for this design: {', '.join(left_out)}.")
        return Table._of(table.rename_axis("test"), "Diagnostics", notes, test.seed)
