"""A design as products of its factors, so that one of them can be changed and the rest kept.

A *factor* is an expression of a formula, such as ``np.log(x)`` or ``C(region)``, and ``a:b`` is a
product of two. The values of a category are a column of zeros and ones for each level.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import categorical_to_int

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array
from mmcmodels.data import design, parsing
from mmcmodels.data.formula import Formula

Values: TypeAlias = dict[str, Array]


class Factors:
    """Without a formula, each column is a factor. `rows` are the positions of the sample's.

    Attributes
    ----------
    values : dict
        For each factor, a matrix with a row for each row of the sample.
    levels : dict
        For each category, its levels with the base first, and their columns in `values`.
    uses : dict
        For each factor, the variables that it reads in its own row.
    """

    def __init__(self, exog: pd.DataFrame, formula: Formula | None, rows: Array) -> None:
        self._rows = rows
        self._formula = formula
        self.levels: dict[str, dict[object, int]] = {}
        self.uses: dict[str, list[str]] = {}
        self._infos: dict[str, patsy.FactorInfo] = {}
        self._products: list[dict[str, Array | None]] = []
        if formula is None:
            self.frame = exog.iloc[:, :0]
            self.values = {name: exog[[name]].to_numpy() for name in exog}
            self._products = [{name: None} for name in exog]
            return
        self.frame = formula._frame.reset_index(drop=True)
        info = formula.design_info()
        for subterm in (subterm for term in info.terms for subterm in info.term_codings[term]):
            codings = {f: coding.matrix for f, coding in subterm.contrast_matrices.items()}
            self._products.append({f.name(): codings.get(f) for f in subterm.factors})
            for factor in subterm.factors:
                self._add(info.factor_infos[factor], codings.get(factor))
        self.values = {name: self.evaluated(name, self.frame) for name in self._infos}

    def _add(self, info: patsy.FactorInfo, coding: Array | None) -> None:
        name = info.factor.name()
        if name in self._infos:
            return
        self._infos[name] = info
        term = patsy.Term([info.factor])
        reads_others = parsing.reads_other_rows(term) or "groupby(" in name
        names = [] if reads_others else parsing.uses([term], name)
        self.uses[name] = [variable for variable in names if variable in self.frame.columns]
        if coding is not None:
            order = np.argsort(coding.any(axis=1), kind="stable").tolist()
            self.levels[name] = {info.categories[i]: i for i in order}

    def evaluated(self, name: str, frame: pd.DataFrame) -> Array:
        """A factor's values for other data, which have the rows of `frame`."""
        info = self._infos[name]
        with parsing.explained(name):
            found = info.factor.eval(info.state, frame)
            if info.type == "categorical":
                codes = categorical_to_int(found, info.categories, patsy.NAAction())
                return np.eye(len(info.categories))[np.asarray(codes)[self._rows]]
        return np.asarray(found, float).reshape(len(frame), -1)[self._rows]

    def is_step(self, name: str) -> bool:
        """Whether a numeric factor only jumps with its variables, as ``age // 10`` does."""
        roles = parsing.uses([patsy.Term([self._infos[name].factor])], name)
        numbers = self.frame[self.uses[name]].select_dtypes("number")
        return all("bits" in roles[v] or self._is_flat(name, v) for v in numbers)

    def _is_flat(self, name: str, variable: str) -> bool:
        column = self.frame[variable]
        near = [self.frame.assign(**{variable: column + h * column.std()}) for h in (1e-7, 2e-7)]
        try:
            return np.array_equal(self.evaluated(name, near[0]), self.evaluated(name, near[1]))
        except (MMCError, NotImplementedError):  # a spline ends with the data
            return False

    def with_variable(self, frame: pd.DataFrame, variable: str, values: Array) -> pd.DataFrame:
        """`frame` with these values in the sample's rows."""
        assert self._formula is not None
        info = self._formula.design_info()
        for term in design.whole_column_terms(info, self.frame):
            if variable in parsing.uses([term], term.name()):
                raise MMCError(
                    f"{term.name()} depends on all the rows, so {variable!r} cannot be changed in "
                    "it. Use center() or standardize()."
                )
        column = frame[variable].to_numpy(copy=True).astype(np.result_type(values))
        column[self._rows] = values
        return frame.assign(**{variable: column})

    def variable(self, frame: pd.DataFrame, name: str) -> Array:
        return frame[name].to_numpy()[self._rows]

    def _blocks(self, values: Mapping[str, Array]) -> list[Array]:
        blocks = []
        for product in self._products:
            block = np.ones((len(self._rows), 1))
            for name, coding in product.items():  # the first factor's columns run fastest
                own = values[name] if coding is None else values[name] @ coding
                block = (own[:, :, None] * block[:, None, :]).reshape(len(block), -1)
            blocks.append(block)
        return blocks

    def design(self, values: Mapping[str, Array]) -> Array:
        return np.hstack(self._blocks(values))

    def own_columns(self) -> dict[str, range]:
        """The columns of each factor that is in no interaction."""
        ends = np.cumsum([0, *(block.shape[1] for block in self._blocks(self.values))]).tolist()
        crossed = {name for product in self._products if len(product) > 1 for name in product}
        return {
            name: range(ends[i], ends[i + 1])
            for i, product in enumerate(self._products)
            for name in product.keys() - crossed
        }
