"""Several fits side by side, for a paper."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from mmcmodels.base.results import Results
from mmcmodels.base.several_fits import listed, merged_remarks, named_fits
from mmcmodels.base.small_sample import (
    Findings,
    assumptions_in,
    choices_in,
    kinds_in,
    results_in,
    validity_of,
)
from mmcmodels.core.arguments import (
    check_callable,
    check_choice,
    check_keywords,
    check_level,
    keywords_of,
    listing,
)
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import INFERENCES, Inference
from mmcmodels.engine.progress import several_tests
from mmcmodels.engine.results import MCResult
from mmcmodels.engine.seeds import resolve_seed
from mmcmodels.report.estimates import SHOWN, STAR_LEVELS, Cells, Layout, Shown
from mmcmodels.report.outcome import VALIDITIES
from mmcmodels.report.table import GROUPED_ROWS, Table

Info: TypeAlias = Mapping[str, Callable[[Any], object]]  # each function knows its kind of fit

_MEASURES = {
    "R-squared": "rsquared",
    "R-squared Adj.": "rsquared_adj",
    "Within R-squared": "rsquared_within",
    "Pseudo R-squared": "prsquared",
}
_COVARIANCE_DETAILS = ("Covariance Type", "Clusters", "HAC Lags")
_TESTS = {
    "auto": "the tests that res.test chooses",
    "mc": "Monte Carlo tests",
    "mmc": "maximized Monte Carlo tests",
    "induced": "induced tests",
}


def _checked_format(float_format: str) -> str:
    try:
        (float_format % 1.0).strip()
    except (AttributeError, TypeError, ValueError) as error:
        raise MMCError(f"float_format must be like '%.3f'; got {float_format!r}.") from error
    return float_format


def _is_dummy(factor: str, variable: str) -> bool:
    """However the variable was made a category."""
    factor = re.sub(r"""Q\((['"])(.*?)\1\)""", r"\2", factor)
    factor = re.sub(r"\.astype\([^()]*\)", "", factor).replace("pd.Categorical(", "C(")
    return factor.startswith((f"{variable}[", f"C({variable})[", f"C({variable},"))


def _is_effect(name: str, effects: str) -> bool:
    """Whether this parameter is one of the dummies of ``firm``, say, or of ``region:year``."""
    factors = name.split("]:")
    variables = effects.split(":") if len(factors) > 1 else [effects]
    return len(factors) == len(variables) and all(
        any(_is_dummy(factor, variable) for factor in factors) for variable in variables
    )


def _is_same_set(one: str, other: str) -> bool:
    return set(one.split(":")) == set(other.split(":"))


def _effects(asked: list[str], fits: Iterable[Results], known: list[str]) -> list[str]:
    """Those asked for, and then those that some fit absorbs."""
    absorbed = [name for fit in fits for name in fit._absorbed_sets]
    for variable in asked:
        is_absorbed = any(_is_same_set(variable, name) for name in absorbed)
        if not (is_absorbed or any(_is_effect(name, variable) for name in known)):
            raise MMCError(f"No fit has dummies of {variable!r}. Their names: {listing(known)}.")
    effects: list[str] = []
    for name in [*asked, *absorbed]:
        if not any(_is_same_set(name, listed) for listed in effects):
            effects.append(name)
    return effects


def _rows(known: list[str], first: list[str], drop_omitted: bool, effects: list[str]) -> list[str]:
    for name in first:
        check_choice("parameter", name, known)
    if drop_omitted and not first:
        raise MMCError("drop_omitted keeps the rows of regressor_order: give that too.")
    others = [name for name in known if not any(_is_effect(name, v) for v in effects)]
    return list(dict.fromkeys(first if drop_omitted else first + others))


def _spellings(fits: Iterable[Results]) -> dict[str, str]:
    """Each parameter's row. An interaction has one, in whatever order its factors stand."""
    rows: dict[tuple[str, ...], str] = {}
    spellings = {}
    for fit in fits:
        keys = [tuple(sorted(re.split(r":(?![^(\[]*[)\]])", name))) for name in fit.params.index]
        for name, key in zip(fit.params.index, keys, strict=True):
            spellings[name] = rows.setdefault(key, name) if keys.count(key) == 1 else name
    return spellings


def _classical_cells(fit: Results, rows: Mapping[str, str], layout: Layout) -> Cells:
    """`rows` gives the row of each of the fit's parameters that is shown."""
    estimates = fit._reported_params
    pvalues = fit.pvalues
    ends = fit.conf_int(layout.alpha)
    errors = fit.bse
    cells: Cells = {}
    for name, row in rows.items():
        low, high = ends.loc[name]
        intervals = None if math.isnan(low) else [(low, high)]
        cells |= layout.cells(row, estimates[name], errors[name], pvalues[name], intervals)
    return cells


def _small_sample_cells(
    fit: Results, rows: Mapping[str, str], layout: Layout, findings: Mapping[str, Findings]
) -> Cells:
    estimates = fit._reported_params
    errors = fit.bse
    cells: Cells = {}
    for name, row in rows.items():
        found = findings.get(name, Findings())
        intervals = None if found.conf_set is None else found.conf_set.intervals
        cells |= layout.cells(row, estimates[name], errors[name], found.pvalue, intervals)
    return cells


def _remarks(findings: Mapping[str, Findings], rows: Iterable[str], layout: Layout) -> list[str]:
    """What a reader must know of one fit's tests."""
    results = results_in(findings)
    remarks = choices_in(findings)
    if len(kinds := kinds_in(findings)) > 1:
        remarks[:0] = [f"Test of {', '.join(names)}: {kind}." for kind, names in kinds.items()]
    remarks += assumptions_in(findings)
    remarks += [note for found in findings.values() if found.test for note in found.test.notes]
    level = min(STAR_LEVELS) if layout.stars else layout.alpha
    for result in results:
        if isinstance(result, MCResult):
            remarks += result._limits_of_nsim(level)
            remarks += filter(None, [result._close_call_remark(layout.alpha)])
    if untested := [name for name in rows if name not in findings]:
        remarks.append(f"Not tested: {', '.join(untested)}.")
    for name, found in findings.items():
        if found.reason:
            remarks.append(found.reason)
        elif layout.needs_test and found.test is None:
            remarks.append(f"{name} has no p-value, since zero is not inside its range.")
    return list(dict.fromkeys(remarks))


def _source(method: Inference, findings: Mapping[str, Mapping[str, Findings]]) -> list[str]:
    results = [result for own in findings.values() for result in results_in(own)]
    counts = {getattr(result, "nsim", None) for result in results} - {None}
    details = [f"{count} replications" for count in counts]
    details += [f"seed {seed}" for seed in {result.seed for result in results} - {None}]
    claims = {validity_of(own) for own in findings.values()}
    meanings = [
        f"'{claim}' means that {words}." for claim, words in VALIDITIES.items() if claim in claims
    ]
    if not meanings:
        return []
    draws = f" ({', '.join(details)})" if details else ""
    return [f"The results are from {_TESTS[method]}{draws}. {' '.join(meanings)}"]


def _fact(value: object, layout: Layout) -> str:
    if value is None:
        return ""
    is_float = isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)
    return layout.number(float(value)) if is_float else str(value)  # type: ignore[arg-type]


def _foot(
    fit: Results, layout: Layout, effects: list[str], include_r2: bool, info: Info
) -> dict[str, str]:
    facts: dict[str, object] = {}
    for variable in effects:
        has_dummies = any(_is_effect(name, variable) for name in fit.params.index)
        absorbs = any(_is_same_set(variable, name) for name in fit._absorbed_sets)
        facts[f"{variable} FE"] = "Yes" if has_dummies or absorbs else "No"
    facts["Observations"] = fit.nobs
    for label in _COVARIANCE_DETAILS:
        facts[label] = fit.estimate.details.get(label)
    if facts["Clusters"]:
        facts["Clustered by"] = fit.model._row_columns.get("groups")
    facts["Weights"] = fit.estimate.details.get("Weights")
    for label, name in _MEASURES.items() if include_r2 else ():
        facts[label] = float(getattr(fit, name, math.nan))
    for label, function in info.items():
        try:
            facts[str(label)] = function(fit)
        except AttributeError:  # as in statsmodels: this kind of fit has no such thing
            facts[str(label)] = None
    return {label: _fact(value, layout) for label, value in facts.items()}


def _frame(columns: Mapping[str, Cells], rows: list[str]) -> pd.DataFrame:
    """Rows that are blank in every column are left out."""
    keys = dict.fromkeys(key for cells in columns.values() for key in cells)
    places = {name: place for place, name in enumerate(rows)}
    filled = [key for key in keys if any(cells.get(key) for cells in columns.values())]
    filled.sort(key=lambda key: places[key[0]] if key[1] else len(rows))
    table = {name: [cells.get(key, "") for key in filled] for name, cells in columns.items()}
    return pd.DataFrame(table, pd.MultiIndex.from_tuples(filled, names=GROUPED_ROWS), dtype=object)


def summary_col(
    results: Results | Iterable[Results] | Mapping[str, Results],
    *,
    inference: Inference | None = None,
    params: str | Iterable[str] | None = None,
    show: Shown | Iterable[Shown] = ("se", "pvalue"),
    alpha: float = 0.05,
    stars: bool = False,
    float_format: str = "%.4f",
    model_names: Sequence[str] = (),
    regressor_order: Sequence[str] = (),
    drop_omitted: bool = False,
    fixed_effects: Sequence[str] = (),
    include_r2: bool = True,
    info_dict: Info | None = None,
    title: str = "",
    **options: object,
) -> Table:
    """Several fits side by side, with classical or small-sample p-values or sets.

    Parameters
    ----------
    results : fit, list of fits, or dict
        The keys of a dict head the columns.
    inference : {"auto", "mmc", "mc", "induced"}, optional
        The test behind the p-values, sets and stars; ``"auto"`` is the one that `Results.test`
        chooses. By default they are classical.
    params : str or list of str, optional
        The rows that get that test. By default, those that get it in each fit's ``summary``.
    show : {"se", "pvalue", "set"} or a list of them
        What stands below each estimate. Standard errors are always the fit's own.
    alpha : float
        The level of the sets.
    stars : bool
        One, two or three for a p-value of at most 0.1, 0.05 or 0.01.
    float_format : str
        How to write the numbers, such as ``"%.3f"``.
    model_names : list of str, optional
        By default the explained variables.
    regressor_order : list of str, optional
        The rows that come first.
    drop_omitted : bool
        Show only those rows.
    fixed_effects : list of str, optional
        Categories whose dummies give way to one row of "Yes" or "No". Absorbed effects always get
        such a row.
    include_r2 : bool
        Whether the foot shows R².
    info_dict : dict, optional
        More rows for the foot, as ``{"Log-likelihood": lambda res: res.llf}``.
    title : str
        The heading of the table.
    **options
        The arguments of the test, such as ``nsim`` and ``rng``. One seed serves all the fits.

    Returns
    -------
    Table
        Of text. Its rows are pairs such as ``("x", "coef")`` and ``("x", "pvalue")``.

    Examples
    --------
    >>> from statsmodels.datasets import macrodata
    >>> macro = macrodata.load_pandas().data
    >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
    >>> white = mmc.OLS.from_formula("growth ~ year", macro).fit()
    >>> ma = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
    >>> table = mmc.summary_col({"OLS": white, "MA(2)": ma}, inference="induced", params="year")
    >>> table.loc[("year", "pvalue")].tolist()
    ['[0.0105]', '[0.1842]']
    """
    fits = named_fits(results, model_names)
    shown = tuple(check_choice("entry of show", kind, SHOWN) for kind in listed(show))
    layout = Layout(shown, stars, check_level(alpha), _checked_format(float_format))
    spellings = _spellings(fits.values())
    known = list(dict.fromkeys(spellings.values()))
    effects = _effects(listed(fixed_effects or ()), fits.values(), known)
    first = [spellings.get(name, name) for name in listed(regressor_order)]
    rows = _rows(known, first, drop_omitted, effects)
    own_rows = {
        key: {name: spellings[name] for name in fit.params.index if spellings[name] in rows}
        for key, fit in fits.items()
    }
    cautions = merged_remarks({key: fit._cautions_on(own_rows[key]) for key, fit in fits.items()})
    info = _checked_info(info_dict)
    feet = {key: _foot(fit, layout, effects, include_r2, info) for key, fit in fits.items()}
    seed = None
    if inference is None:
        _refuse_test_arguments(params, options)
        columns = {key: _classical_cells(fit, own_rows[key], layout) for key, fit in fits.items()}
        notes = layout.legend(None)
    else:
        method = check_choice("inference", inference, INFERENCES)
        seed = options["rng"] = resolve_seed(options.get("rng"))
        chosen = None
        if params is not None:
            chosen = [check_choice("parameter", spellings.get(n, n), rows) for n in listed(params)]
        findings = _tested(fits, own_rows, chosen, method, layout, options)
        columns = {}
        for key, fit in fits.items():
            columns[key] = _small_sample_cells(fit, own_rows[key], layout, findings[key])
            kinds = list(kinds_in(findings[key]))
            feet[key]["Test"] = "see notes" if len(kinds) > 1 else "".join(kinds)
            feet[key]["Validity"] = validity_of(findings[key]) or ""
        remarks = {key: _remarks(findings[key], own_rows[key], layout) for key in fits}
        notes = [*layout.legend(method), *_source(method, findings), *merged_remarks(remarks)]
    for key, foot in feet.items():
        columns[key] |= {(label, ""): fact for label, fact in foot.items()}
    return Table._of(_frame(columns, rows), str(title), notes + cautions, seed)


def _checked_info(info_dict: Info | None) -> Info:
    if not isinstance(info_dict, Mapping | None):
        raise MMCError(f"info_dict must map each label to a function of a fit; got {info_dict!r}.")
    for label, function in (info_dict or {}).items():
        check_callable(f"info_dict[{label!r}]", function)
    return info_dict or {}


def _refuse_test_arguments(params: object, options: Mapping[str, object]) -> None:
    if params is not None:
        raise MMCError(
            "params chooses the rows that get small-sample tests: give inference. To show only "
            "some rows, use regressor_order with drop_omitted=True."
        )
    check_keywords("summary_col without inference", options, keywords_of(summary_col))


def _tested(
    fits: Mapping[str, Results],
    rows: Mapping[str, Mapping[str, str]],
    chosen: list[str] | None,
    method: Inference,
    layout: Layout,
    options: Mapping[str, object],
) -> dict[str, dict[str, Findings]]:
    if not (layout.needs_test or "set" in layout.show):
        raise MMCError("inference would change nothing: show 'pvalue' or 'set', or ask for stars.")
    alpha = layout.alpha if "set" in layout.show else None
    wanted: list[tuple[str, str]] = []
    for key, fit in fits.items():
        usual = fit._usual_rows()
        wanted += [
            (key, name)
            for name, row in rows[key].items()
            if (name in usual if chosen is None else row in chosen)
        ]
    findings: dict[str, dict[str, Findings]] = {key: {} for key in fits}
    with several_tests(options.get("progress"), len(wanted)) as progress:
        for key, name in progress.each(wanted):
            found = fits[key]._findings(name, method, options, alpha, test=layout.needs_test)
            findings[key][name] = found
    return findings
