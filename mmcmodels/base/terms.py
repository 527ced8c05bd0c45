"""Classical tests of a formula's terms, for models whose parameters are more than its columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from mmcmodels.core.arguments import listing, unknown
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array
from mmcmodels.data.formula import Formula


@dataclass(frozen=True)
class Term:
    """`rows` pick its parameters. A lone category has `levels`, each with a row of `coding`."""

    rows: Array
    levels: tuple[Any, ...] = ()
    coding: Array | None = None


def _term(info: patsy.DesignInfo, term: patsy.Term, rows: Array) -> Term:
    if len(term.factors) == 1 and info.factor_infos[term.factors[0]].type == "categorical":
        [factor] = term.factors
        [subterm] = info.term_codings[term]
        levels = info.factor_infos[factor].categories
        return Term(rows, levels, subterm.contrast_matrices[factor].matrix)
    return Term(rows)


def terms_of(formulas: Formula | Mapping[str, Formula] | None, names: list[str]) -> dict[str, Term]:
    """The terms in the order of the parameters. One that is in no formula is a term by itself."""
    if isinstance(formulas, Mapping):
        prefixed = {f"{label}_": formula for label, formula in formulas.items()}
    else:
        prefixed = {} if formulas is None else {"": formulas}
    identity = np.eye(len(names))
    position = {name: i for i, name in enumerate(names)}
    owners = {name: (name, Term(identity[[i]])) for name, i in position.items()}
    for prefix, formula in prefixed.items():
        info = formula.design_info()
        for term, span in info.term_slices.items():
            columns = [prefix + column for column in info.column_names[span]]
            if columns and set(columns) <= set(names):
                rows = identity[[position[column] for column in columns]]
                owners |= dict.fromkeys(columns, (prefix + term.name(), _term(info, term, rows)))
    return dict(owners.values())


def joint_hypotheses(
    terms: Mapping[str, Term], skip_single: bool, combine: Sequence[str]
) -> list[tuple[str, Array]]:
    """One for each term, then one for all the terms whose name holds each text of `combine`."""
    found = [(name, t.rows) for name, t in terms.items() if len(t.rows) > 1 or not skip_single]
    for text in [combine] if isinstance(combine, str) else combine:
        parts = [term.rows for name, term in terms.items() if text in name]
        if not parts:
            raise MMCError(f"No term's name contains {text!r}. The terms are {listing(terms)}.")
        found.append((text, np.vstack(parts)))
    return found


def wald_table(
    test: Callable[[Any], ContrastResults], hypotheses: Sequence[tuple[str, Any]], use_f: bool
) -> WaldTestResults:
    columns = ["statistic", "pvalue", "df_constraint"]
    rows = []
    for _, hypothesis in hypotheses:
        result = test(hypothesis)
        # For a χ² test statsmodels keeps the number of restrictions in df_denom.
        df = [int(result.df_num), result.df_denom] if use_f else [int(result.df_denom)]
        rows.append([float(result.statistic), float(result.pvalue), *df])
    if use_f:
        columns.append("df_denom")
    table = pd.DataFrame(rows, [name for name, _ in hypotheses], columns)
    return WaldTestResults(None, "F" if use_f else "chi2", None, table=table)


def category(terms: Mapping[str, Term], name: str) -> Term:
    categories = [key for key, term in terms.items() if term.levels]
    if not categories:
        raise MMCError("t_test_pairwise needs a model from a formula that has a category.")
    for key in categories:
        if "".join(key.split()) == "".join(str(name).split()):
            return terms[key]
    raise unknown("category:", name, categories)


def pairs(term: Term, labels: Sequence[Any] | None) -> tuple[Array, list[str]]:
    """The difference between each two levels as a row of restrictions, and its name."""
    assert term.coding is not None
    labels = list(term.levels if labels is None else labels)
    if len(labels) != len(term.levels):
        raise MMCError(f"factor_labels needs {len(term.levels)} labels; got {len(labels)}.")
    first, second = np.triu_indices(len(labels), 1)
    names = [f"{labels[j]}-{labels[i]}" for i, j in zip(first, second, strict=True)]
    return (term.coding[second] - term.coding[first]) @ term.rows, names
