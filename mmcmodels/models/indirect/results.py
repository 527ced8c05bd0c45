"""Results of indirect inference."""

import pandas as pd

from mmcmodels.base.results import Results
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.report.summary import Block


class IndirectResults(Results):
    """Results of an `IndirectModel`. Its small-sample tests do not depend on the fit's seed."""

    @property
    def seed(self) -> int | None:
        """Pass this to ``fit`` as ``rng`` to repeat the fit."""
        return self.estimate.extra.get("seed")

    @property
    def auxiliary(self) -> pd.DataFrame:
        """Each auxiliary statistic in the data, and its mean and spread in the fitted model."""
        extra = self.estimate.extra
        if "auxiliary" not in extra:
            raise NotAvailableError(
                f"{type(self.model).__name__}.estimate matched no auxiliary statistics."
            )
        return pd.DataFrame(
            extra["auxiliary"], extra["auxiliary_names"], ["data", "model", "std dev"], copy=True
        )

    def _coefficient_blocks(self, table: pd.DataFrame) -> list[Block]:
        blocks = super()._coefficient_blocks(table)
        if "auxiliary" in self.estimate.extra:
            blocks.append(Block.of_frame(self.auxiliary, "Auxiliary statistics"))
        return blocks
