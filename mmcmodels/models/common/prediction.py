"""Intervals for the mean of a static regression, and for a new observation."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import PredictionResults

from mmcmodels.core.types import Array


def mean_prediction(
    mean: Array, rows: pd.DataFrame, cov: Array, error_variance: float, df: float
) -> PredictionResults:
    """`cov` is that of the coefficients of `rows`. An infinite `df` gives normal quantiles."""
    design = rows.to_numpy()
    variance = np.maximum(np.einsum("tk,tk->t", design @ cov, design), 0.0)
    distribution = "t" if np.isfinite(df) else "norm"
    return PredictionResults(mean, variance, error_variance, df, distribution, rows.index)
