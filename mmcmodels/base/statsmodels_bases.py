"""statsmodels' base classes, as a type checker should see them.

statsmodels has no type annotations, so a checker would take any attribute of a subclass for
granted, misspelt or not. It sees these declarations instead.
"""

from typing import TYPE_CHECKING

import pandas as pd
from statsmodels.base import model as sm_model
from statsmodels.stats.contrast import ContrastResults

from mmcmodels.base.restriction import Hypothesis
from mmcmodels.core.types import Array

if TYPE_CHECKING:

    class StatsmodelsModel:
        endog_names: str
        k_constant: int

        def __init__(
            self, endog: pd.DataFrame, exog: pd.DataFrame | None, hasconst: bool
        ) -> None: ...

    class StatsmodelsResults:
        params: pd.Series
        scale: float
        normalized_cov_params: Array
        use_t: bool

        def __init__(self, model: object, params: pd.Series, cov: Array, scale: float) -> None: ...

        def f_test(
            self, r_matrix: Hypothesis, cov_p: Array | None = None, invcov: Array | None = None
        ) -> ContrastResults: ...

else:
    StatsmodelsModel = sm_model.Model
    StatsmodelsResults = sm_model.LikelihoodModelResults
