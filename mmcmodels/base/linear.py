"""What the regressions have in common."""

import numpy as np
import pandas as pd

from mmcmodels.base.model import Model
from mmcmodels.base.request import Request
from mmcmodels.core.types import Array


class LinearModel(Model):
    """A model whose mean is linear in its regressors, with an error variance ``sigma2``."""

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        design = self.exog if exog is None else exog
        return design @ np.asarray(params)[: design.shape[1]]

    def ancillary(self, request: Request) -> tuple[dict[str, float], Array]:
        if "sigma2" in self.param_names:
            return super().ancillary(request)
        scale = request.results.scale
        return {"sigma2": scale}, np.array([[2 * scale**2 / self.nobs]])


def gaussian_llf(ssr: float, nobs: int) -> float:
    """The log-likelihood of a regression with independent normal errors."""
    return float(-nobs / 2 * (np.log(2 * np.pi * ssr / nobs) + 1))
