"""Comparisons in formulas. NumPy makes ``nan > 0`` false, and here the row stays missing."""

import ast

import numpy as np
import pandas as pd
import patsy

from mmcmodels.core.types import Array

_METHODS = {"gt", "ge", "lt", "le", "eq", "ne", "between", "isin"}
_FUNCTIONS = {"greater", "greater_equal", "less", "less_equal", "equal", "not_equal", "isclose"}
_SETTLE = "_mmc_settle"


class _Wrap(ast.NodeTransformer):
    """Turns each comparison into ``_SETTLE(comparison, *its operands)``."""

    has_found = False

    def _wrapped(self, node: ast.expr, operands: list[ast.expr]) -> ast.Call:
        self.has_found = True
        return ast.Call(ast.Name(_SETTLE, ast.Load()), [node, *operands], [])

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        return self._wrapped(node, [node.left, *node.comparators])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.func, ast.Attribute):
            return node
        if node.func.attr in _METHODS | _FUNCTIONS:
            return self._wrapped(node, [node.func.value, *node.args])
        is_to_bool = node.func.attr == "astype" and ast.unparse(node).endswith("(bool)")
        return self._wrapped(node, [node.func.value]) if is_to_bool else node


def _value(factor: patsy.FactorInfo, code: str, frame: pd.DataFrame, guess: bool) -> pd.DataFrame:
    def settle(result: object, *operands: object) -> object:
        if not isinstance(result, pd.Series | np.ndarray) or result.ndim != 1:
            return result
        settled = result.copy()
        for operand in operands:
            if isinstance(operand, pd.Series | np.ndarray) and operand.shape == result.shape:
                settled[np.asarray(pd.isna(operand))] = guess
        return settled

    transforms = {**factor.state["transforms"], _SETTLE: settle}
    value = factor.factor.eval({**factor.state, "eval_code": code, "transforms": transforms}, frame)
    is_boxed = hasattr(value, "contrast")  # what C() returns
    return pd.DataFrame(np.asarray(value.data if is_boxed else value))


def undecided_rows(info: patsy.DesignInfo, frame: pd.DataFrame) -> Array:
    """The rows whose value would differ if comparisons with missing values went the other way.

    So ``np.where(z.isna(), 0, z > 0)`` loses no row, and a shifted comparison loses the next one.
    """
    undecided = np.zeros(len(frame), bool)
    for factor in info.factor_infos.values():
        if compares(factor.factor.code):
            code = ast.unparse(_Wrap().visit(ast.parse(factor.state["eval_code"], mode="eval")))
            one, other = (_value(factor, code, frame, guess) for guess in (False, True))
            undecided |= ((one != other) & (one.notna() | other.notna())).any(axis=1).to_numpy()
    return undecided


def compares(code: str) -> bool:
    wrap = _Wrap()
    wrap.visit(ast.parse(code, mode="eval"))
    return wrap.has_found
