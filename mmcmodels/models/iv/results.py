"""Results of a regression with instruments."""

import pandas as pd

from mmcmodels.models.common.clustered import COVARIANCE
from mmcmodels.models.common.sums_of_squares import SumsOfSquaresResults
from mmcmodels.report.sets import describe_intervals
from mmcmodels.report.summary import Block
from mmcmodels.report.table import Table

WEAK = 10  # the usual rule for a first-stage F ratio
FIRST_STAGE = ["partial_rsquared", "fvalue", "pvalue"]


class IVResults(SumsOfSquaresResults):
    """Results of `IV`. R² is that of the structural equation, and can be negative."""

    @property
    def kappa(self) -> float:
        """The k of the k-class estimator: one for 2SLS."""
        return float(self.estimate.extra["kappa"])

    @property
    def first_stage(self) -> Table:
        """For each endogenous regressor, how much the instruments add to the exogenous ones.

        The F ratio uses the kind of covariance that the fit has.
        """
        names = pd.Index(self.model.endogenous_names, name="regressor")
        frame = pd.DataFrame(self.estimate.extra["first_stage"], names, FIRST_STAGE)
        notes = [f"Instruments: {', '.join(self.model.instrument_names)}."]
        return Table._of(frame, "First stage", notes, None)

    def _coefficient_blocks(self, table: pd.DataFrame) -> list[Block]:
        stage = pd.DataFrame(self.first_stage).rename_axis("first stage")
        stage.columns = ["partial R2", "F", "P>F"]
        if COVARIANCE not in self.estimate.details and self.model.clusters is None:
            sets = [self.conf_set(name, method="induced", progress=False) for name in stage.index]
            stage["Anderson-Rubin 95% set"] = [describe_intervals(s.intervals, 4) for s in sets]
        return [*super()._coefficient_blocks(table), Block.of_frame(stage)]
