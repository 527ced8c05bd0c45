"""Results of diffusions."""

from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mmcmodels.base.results import Results
from mmcmodels.core.arguments import strict
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.columns import numeric_table
from mmcmodels.models.boundary.model import BoundaryModel
from mmcmodels.models.boundary.results import BoundaryResults
from mmcmodels.models.boundary.terms import Rate
from mmcmodels.options.american import Kind


class DiffusionResults(Results):
    """Results of a diffusion. Fitted values are the means one step ahead."""

    @property
    def seed(self) -> int | None:
        """Pass this to ``fit`` as ``rng`` to repeat an indirect fit."""
        return self.estimate.extra.get("seed")

    @property
    def innovations(self) -> Array:
        return self.model.shocks(self.params.to_numpy())

    @strict
    def predict(self, exog: Rows | None = None, transform: bool = True) -> pd.Series | Array:
        """The mean one step after each level in `exog`; by default, the fitted values."""
        if exog is None:
            return self.fittedvalues
        levels = (
            numeric_table(np.atleast_1d(cast(ArrayLike, exog)), "exog", "level").to_numpy().ravel()
        )
        return self.model.predict(self.params, levels)


class GBMResults(DiffusionResults):
    """Results of `GBM`."""

    @strict
    def american_option(
        self,
        rate: Rate | None = None,
        dividend: ArrayLike = 0.0,
        kind: Kind = "call",
        strike: float = 1.0,
        maturities: ArrayLike = (0.1, 0.25, 0.5, 1.0),
    ) -> BoundaryResults:
        """The exercise boundary and the price that this fit implies.

        Parameters
        ----------
        rate : float or "implied"
            The interest rate a year. ``"implied"`` sets it to the drift plus the dividend rate, as
            Torrès (1995) does, which takes the historical drift for the risk-neutral one.
        dividend : float or array_like
            The dividend rate a year, or a series of it, whose mean is used.
        kind : {"call", "put"}
        strike : float
            With the default, boundaries are moneyness, S/K.
        maturities : sequence of float
            Those that the summary shows, in years.

        Examples
        --------
        >>> res = mmc.GBM(macro.cpi, dt=0.25).fit(method="ml")
        >>> put = res.american_option(rate=0.03, dividend=0.03, kind="put")
        >>> list(put.boundary_band(0.5).columns)
        ['boundary', 'lower', 'upper']
        """
        return BoundaryModel(self, rate, dividend, kind, strike, maturities).fit()
