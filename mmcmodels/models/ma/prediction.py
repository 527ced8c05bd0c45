"""The best linear prediction of MA errors from a finite past.

With L the banded Cholesky factor of their covariance, the errors are L times uncorrelated
innovations. A prediction keeps the terms that the data have revealed, and its variance is that of
the others. The Kalman filter gives the same numbers.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from mmcmodels.core.types import Array
from mmcmodels.models.common.timeline import ForecastWindow
from mmcmodels.models.ma.banded import autocovariances


def predicted_errors(errors: Array, psi: Array, window: ForecastWindow) -> tuple[Array, Array]:
    """The mean and the variance at each row, for innovations of variance one."""
    known = len(errors)
    order = len(psi)
    size = known + order + 1  # by the last of these rows the data are forgotten
    band = np.repeat(autocovariances(psi)[:, None], size, axis=1)
    band[0] *= 1 + 1e-14  # repeated unit roots are singular up to rounding
    factor = linalg.cholesky_banded(band, lower=True)
    innovations = np.zeros(size)
    innovations[:known] = lapack.dtbtrs(factor[:, :known], errors[:, None], uplo="L")[0][:, 0]
    rows = np.minimum(window.rows, size - 1)
    horizons = window.horizons
    mean = np.zeros(len(rows))
    variance = np.zeros(len(rows))
    for lag in range(order + 1):
        source = np.maximum(rows - lag, 0)
        weight = np.where(rows >= lag, factor[lag, source], 0.0)
        is_revealed = lag >= horizons
        mean += np.where(is_revealed, weight * innovations[source], 0.0)
        variance += np.where(is_revealed, 0.0, weight**2)
    return mean, variance
