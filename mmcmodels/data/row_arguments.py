"""Weights, offsets and exposures of new rows, from the text that gave the sample's."""

import ast

import numpy as np
import pandas as pd

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array
from mmcmodels.data import parsing
from mmcmodels.data.columns import numeric_table
from mmcmodels.data.environment import caller_namespace
from mmcmodels.data.formula_data import FormulaData

# Besides NumPy's ufuncs, such as log.
_ROW_BY_ROW = {
    *("I", "Q", "np", "numpy", "float", "float64", "int", "values"),
    *("astype", "clip", "div", "fillna", "mul", "replace", "round", "where"),
}


def _is_row_by_row(text: str, frame: pd.DataFrame) -> bool:
    """Whether it uses only the frame's columns, and functions that treat each row by itself."""
    terms = parsing.describe(f"0 + {text}").rhs_termlist
    trees = [ast.parse(factor.code, mode="eval") for term in terms for factor in term.factors]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    if any(isinstance(node, ast.Subscript | ast.MatMult) for node in nodes):
        return False
    names = {node.id for node in nodes if isinstance(node, ast.Name)} - set(frame.columns)
    names |= {node.attr for node in nodes if isinstance(node, ast.Attribute)} - {"nan", "pi"}
    return all(isinstance(getattr(np, name, None), np.ufunc) for name in names - _ROW_BY_ROW)


def in_new_rows(text: str, frame: pd.DataFrame, name: str) -> Array | None:
    """None if the frame lacks what the text needs."""
    try:
        rows = frame.reset_index(drop=True)
        source = FormulaData(rows, None, None, caller_namespace(), time_series=False)
        values = numeric_table(source.variables(text, name), name, name).to_numpy()[:, 0]
    except MMCError:
        return None
    if text not in frame and not _is_row_by_row(text, frame):
        raise MMCError(
            f"{text} may depend on all the rows, or on variables outside the data, and so mean "
            f"something else in new rows. Pass their values as {name}=, or make that column "
            "beforehand."
        )
    return values
