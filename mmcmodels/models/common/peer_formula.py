"""The formula of a model of statsmodels, which `predict` and the check for lags need."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import Model as PeerModel

from mmcmodels.base.model import Model
from mmcmodels.core.errors import quietly, warn

Converted = TypeVar("Converted", bound=Model)


def _environment(source: PeerModel) -> patsy.EvalEnvironment | None:
    """The names that the user's line saw when statsmodels read the formula."""
    info = getattr(source.data, "model_spec", None) or getattr(source.data, "design_info", None)
    factors = getattr(info, "factor_infos", {}).values()
    namespaces = [ns for factor in factors for ns in factor.state["eval_env"]._namespaces]
    return patsy.EvalEnvironment(namespaces) if namespaces else None


def _from_formula(
    kind: type[Converted], source: PeerModel, columns: Mapping[str, pd.Series]
) -> Converted:
    frame = pd.DataFrame(source.data.frame)
    text = source.formula if isinstance(source.formula, str) else source.formula.describe()
    # statsmodels reads a boolean regressor as a category.
    flags = [
        name for name in frame.select_dtypes(bool) if f"{name}[" in " ".join(source.exog_names)
    ]
    frame = frame.astype(dict.fromkeys(flags, pd.CategoricalDtype([False, True])))
    aligned = {name: column.reindex(frame.index) for name, column in columns.items()}
    return kind.from_formula(text, frame, eval_env=_environment(source), **aligned)


def with_formula(model: Converted, source: PeerModel, **columns: pd.Series) -> Converted:
    """The model from the formula, if that gives the same data. `columns` are its row arguments."""
    if getattr(source, "formula", None) is None:
        return model
    try:
        with quietly():
            other = _from_formula(type(model), source, columns)
    except (AttributeError, TypeError, ValueError):
        other = None
    if other is not None and other.exog_names == model.exog_names:
        own, theirs = (
            np.column_stack([m.endog, m.exog, *m.extra.values()]) for m in (model, other)
        )
        if own.shape == theirs.shape and np.allclose(own, theirs, 1e-12, 0):
            return other
    warn(
        "The formula of this fit does not give the same columns here, so it is not kept: predict "
        f"needs the columns of the design. To keep it, use mmc.{type(model).__name__}.from_formula."
    )
    return model
