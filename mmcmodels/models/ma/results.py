"""Results of a regression with MA errors."""

import numpy as np
import pandas as pd

from mmcmodels.base.results import Results
from mmcmodels.core.types import Array
from mmcmodels.models.ma.likelihood import whiten_banded
from mmcmodels.models.polynomials import inverse_roots


class MAResults(Results):
    """Results of `MARegression`. ``resid`` holds the regression's errors, still autocorrelated."""

    def _usual_rows(self) -> list[str]:
        slow = [*self.model.ma_names, "sigma2"]
        return [name for name in self.params.index if name not in slow]

    @property
    def maparams(self) -> pd.Series:
        """The MA coefficients."""
        return self.params[self.model.ma_names]

    @property
    def maroots(self) -> Array:
        """The roots of the MA polynomial. None lies inside the unit circle."""
        with np.errstate(divide="ignore"):
            return 1 / inverse_roots(self.maparams.to_numpy())

    @property
    def innovations(self) -> Array:
        resid = self.resid.to_numpy()
        psi = self.maparams.to_numpy()
        return whiten_banded(resid[None, None], psi[None])[0].ravel()
