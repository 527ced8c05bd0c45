"""Marginal effects on a probability or an expected count, with errors by the delta method."""

import ast
import itertools
import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_margins import DiscreteMargins

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.core.arguments import check_choice, check_level
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array
from mmcmodels.data.factors import Factors
from mmcmodels.data.sample import check_rows
from mmcmodels.models.discrete.changes import Changes, Contrast, Slope, summarized
from mmcmodels.models.discrete.families import OutcomeFamily
from mmcmodels.report.summary import Block, Summary

_POINTS = ("overall", "mean", "median", "zero", "all")
_METHODS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
_STEP = 1e-5  # in the index


class _Response:
    """The mean, or its log, as a function of the design."""

    def __init__(self, family: OutcomeFamily, coefs: Array, offset: Array, method: str) -> None:
        self._family = family
        self._coefs = coefs
        self._offset = offset
        self._in_logs = method.startswith("ey")
        self._per_log = method.endswith("ex")

    def _level(self, index: Array) -> Array:
        mean = self._family.mean(index)
        return np.log(mean) if self._in_logs else mean

    def _slope(self, index: Array) -> Array:
        slope = self._family.slope(index)
        return slope / self._family.mean(index) if self._in_logs else slope

    def effect(self, change: Slope | Contrast, design: Array) -> tuple[Array, Array]:
        """In each row, and the gradient of its average in the coefficients."""
        if isinstance(change, Contrast):
            before, after = (x @ self._coefs + self._offset for x in (change.before, change.after))
            gradient = self._slope(after) @ change.after - self._slope(before) @ change.before
            effects = self._level(after) - self._level(before)
            return effects / change.units, gradient / change.units / len(design)
        index = design @ self._coefs + self._offset
        derivative = change.derivative * (change.level[:, None] if self._per_log else 1)
        moves = derivative @ self._coefs
        bend = (self._slope(index + _STEP) - self._slope(index - _STEP)) / (2 * _STEP)
        gradient = (bend * moves) @ design + self._slope(index) @ derivative
        return self._slope(index) * moves, gradient / len(design)


def _is_only(variable: str, factor: str) -> bool:
    return bool(re.fullmatch(rf"{re.escape(variable)}|C\({re.escape(variable)}\s*(,.*)?\)", factor))


def _written_two_ways(factors: Factors) -> Iterator[str]:
    """Variables that are a category and also a number, or a category or dummy that is compared."""
    for variable in dict.fromkeys(itertools.chain(*factors.uses.values())):
        users = [name for name, used in factors.uses.items() if variable in used]
        categories = [name for name in users if name in factors.levels]
        is_category = any(_is_only(variable, name) for name in categories)
        is_dummy = variable in users and factors.frame[variable].nunique() == 2
        if len(users) > 1 and (is_category or (is_dummy and categories)):
            yield variable


def _warn_of_partial_effects(factors: Factors, row_columns: Mapping[str, str]) -> None:
    """Where a variable also stands in a place that does not move with it."""
    numeric = (used for name, used in factors.uses.items() if name not in factors.levels)
    for variable in dict.fromkeys(itertools.chain(*numeric)):
        word = rf"(?<![\w.]){re.escape(variable)}(?![\w.(])"
        for role in ("offset", "exposure"):
            if re.search(word, row_columns.get(role, "")):
                warn(f"{variable!r} is also in the {role}, which marginal effects hold fixed.")
    for variable in _written_two_ways(factors):
        warn(
            f"The formula takes {variable!r} as a category and in another way, so each of its "
            "effects holds the other fixed. For its whole effect, write it one way."
        )
    outside = {name: _columns_of_other_frames(name, factors.frame) for name in factors.uses}
    for name, columns in outside.items():
        others = [{*factors.uses[other], *outside[other]} for other in outside if other != name]
        for column in columns & set().union(*others):
            warn(
                f"{name} reads {column!r} from a frame by name, so its marginal effect is kept "
                f"apart from that of the other terms. Write plain {column} in the formula."
            )


def _columns_of_other_frames(factor: str, data: pd.DataFrame) -> set[str]:
    """As in ``df.age`` or ``df["age"]``."""
    nodes = list(ast.walk(ast.parse(factor, mode="eval")))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    found = set()
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(owner), column) | ast.Subscript(
                ast.Name(owner), ast.Constant(str(column))
            ) if node not in called and owner not in (*data, "np", "numpy", "math"):
                found.add(column)
    return found


class MarginalEffects(DiscreteMargins):
    """With statsmodels' attributes, and `names` for its rows."""

    results: ClassicalResults

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Mapping[int | str, object] | Array | None = None,
        dummy: bool = False,
        count: bool = False,
    ) -> None:
        self._reset()
        at = check_choice("at", str(at).lower(), _POINTS)
        method = check_choice("method", str(method).lower(), _METHODS)
        if (dummy or count) and (at == "all" or method.endswith("ex")):
            raise MMCError(f"dummy and count do not go with at={at!r} and method={method!r}.")
        self.margeff_options = {"method": method, "at": at}
        model = self.results.model
        exog = model.sample.tables["exog"]
        width = exog.shape[1]
        factors = Factors(exog, model._formulas, model.sample.positions)
        offset = summarized(model._offset, "mean" if at == "zero" else at)
        if atexog is None or isinstance(atexog, Mapping | pd.Series):
            changes = Changes(factors, exog, at, {} if atexog is None else dict(atexog))
        else:  # rows of the design, which no formula can be read from
            rows = model.new_regressors(atexog, transform=False).set_axis(exog.columns, axis=1)
            check_rows(len(rows), 1, "atexog")
            changes = Changes(Factors(rows, None, np.arange(len(rows))), exog, at, {})
            offset = np.full(len(rows), offset.mean())
        _warn_of_partial_effects(factors, model._row_columns)
        response = _Response(model.family, self.results.params.to_numpy()[:width], offset, method)
        found = {
            change.name: response.effect(change, changes.design)
            for change in changes.each(dummy=dummy, count=count)
        }
        self.names = list(found)
        effects = np.reshape([rows for rows, _ in found.values()], (-1, len(offset))).T
        self.margeff = effects if at == "all" else effects.mean(axis=0)
        if at != "all":
            gradients = np.reshape([gradient for _, gradient in found.values()], (-1, width))
            cov = self.results.cov_params().to_numpy()[:width, :width]
            self.margeff_cov = gradients @ cov @ gradients.T
            self.margeff_se = np.sqrt(np.diag(self.margeff_cov))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """With statsmodels' columns."""
        ends = np.reshape(self.conf_int(check_level(alpha)), (-1, 2))
        columns = {
            _METHODS[self.margeff_options["method"]]: self.margeff,
            "Std. Err.": self.margeff_se,
            "z": self.tvalues,
            "Pr(>|z|)": self.pvalues,
            "Conf. Int. Low": ends[:, 0],
            "Cont. Int. Hi.": ends[:, 1],
        }
        return pd.DataFrame(columns, self.names)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The table as text, HTML, LaTeX or CSV."""
        table = self.summary_frame(alpha)
        ends = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table.columns = [table.columns[0], "std err", "z", "P>|z|", *ends]
        model = self.results.model
        options = self.margeff_options
        head = {
            "Dep. Variable": model.endog_names,
            "Method": options["method"],
            "At": options["at"],
        }
        blocks = [Block.of_pairs(head), Block.of_frame(table)]
        return Summary(f"{type(model).__name__} Marginal Effects", blocks)
