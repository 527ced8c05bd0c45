"""Fitted results: their small-sample tests, confidence sets and summary."""

import contextlib
import dataclasses
import functools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mmcmodels.base.arguments import KEYWORDS, Arguments, OwnStatistic
from mmcmodels.base.by_equation import let_measures_be_numbers
from mmcmodels.base.choice import Choice, call_text, choose
from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.comparison import compare
from mmcmodels.base.confidence import confidence_set
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.protocols import AnyModel
from mmcmodels.base.ratio_sets import ratio_set, typical_restriction
from mmcmodels.base.ratios import ParameterRatio, read_ratios
from mmcmodels.base.restriction import Hypothesis, Restriction, expand, parse, with_placeholders
from mmcmodels.base.runner import Runner
from mmcmodels.base.small_sample import Findings, summary_columns
from mmcmodels.core.arguments import check_choice, check_keywords, check_level, listing
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.fingerprints import OPTIMIZED, Probe
from mmcmodels.core.types import INFERENCES, Alternative, Inference, Labelled, Method, Point, Seed
from mmcmodels.engine.distributions import Errors
from mmcmodels.engine.nuisance import Nuisance
from mmcmodels.engine.progress import several_tests
from mmcmodels.engine.results import MCResult, MMCResult
from mmcmodels.engine.search.named import Search
from mmcmodels.engine.seeds import resolve_seed
from mmcmodels.induced.combine import InducedResult
from mmcmodels.report.sets import ConfidenceSet
from mmcmodels.report.summary import Block, Printable, Summary
from mmcmodels.report.table import Table


def _without_early_stop(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if name != "stop_above")


class Results(Printable, ClassicalResults):
    """A fitted model. Subclass it, and name the subclass in the model's ``results_class``.

    ``bse``, ``tvalues``, ``pvalues``, `conf_int` and the t, F and Wald tests are classical.
    `test` and `conf_set` are for small samples. With `mc_test`, `mmc_test` and `induced_test` you
    choose the method yourself.

    Parameters
    ----------
    model : Model
        The model that was fitted.
    estimate : Estimate
        What its ``estimate`` returned.
    fit_options : dict, optional
        The keywords that ``fit`` got. Simulated samples are fitted with the same.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    params : Series
        The estimates, by name.
    estimate : Estimate
        What the estimator returned.
    nobs : int
        The number of observations used.
    df_resid : int
        The residual degrees of freedom.

    Examples
    --------
    >>> from statsmodels.datasets import macrodata
    >>> macro = macrodata.load_pandas().data
    >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
    >>> res = mmc.OLS.from_formula("growth ~ year", macro).fit()
    >>> res.pvalues.round(4).to_dict()
    {'Intercept': 0.008, 'year': 0.0105}
    """

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        let_measures_be_numbers(cls)

    def __init__(
        self, model: AnyModel, estimate: Estimate, fit_options: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(model, estimate, fit_options)
        model._name_params(list(self.params.index))

    def _about(self, hypothesis: Hypothesis | None) -> tuple["Results", Hypothesis | None]:
        """The results that can test a hypothesis, and the hypothesis as they read it."""
        return self, hypothesis

    def _runner(
        self,
        hypothesis: Hypothesis | None,
        caller: str,
        keywords: Collection[str],
        given: Mapping[str, object],
    ) -> Runner:
        results, hypothesis = self._about(hypothesis)
        model = results.model
        arguments = Arguments.parse(caller, given, keywords, model.test_options, model.nobs)
        return Runner.of(results, hypothesis, arguments)

    def _probes(self, *, thorough: bool) -> dict[str, Probe]:
        probes = super()._probes(thorough=thorough)
        if not (thorough and overridden(self.model, "experiment")):
            return probes

        def observed(hypothesis: Hypothesis, statistic: str) -> float:
            return self.mc_test(hypothesis, statistic=statistic, nsim=1, rng=0).statistic

        hypotheses: dict[str, Hypothesis] = {name: name for name in self.model.hypotheses}
        for first in self.params.index[:1]:
            hypotheses[first] = {first: self.params[first] + np.nan_to_num(self.bse[first])}
        for name, hypothesis in hypotheses.items():
            for statistic in self.model.statistics:
                compute = functools.partial(observed, hypothesis, statistic)
                probes[f"statistic {statistic!r} of {name!r}"] = Probe(compute, OPTIMIZED)
        return probes

    def _choose(
        self,
        hypothesis: Hypothesis | None,
        caller: str,
        keywords: Collection[str],
        given: Mapping[str, object],
    ) -> Choice:
        return choose(functools.partial(self._runner, hypothesis, caller, keywords), given)

    def _run(
        self, method: Method, hypothesis: Hypothesis | None, options: Mapping[str, Any]
    ) -> MCResult | InducedResult:
        if method == "induced":
            return self.induced_test(hypothesis, **options)
        if method == "mc":
            return self.mc_test(hypothesis, **options)
        return self.mmc_test(hypothesis, **options)

    def test(
        self,
        hypothesis: Hypothesis | None = None,
        *,
        alternative: Alternative | None = None,
        errors: Errors | None = None,
        nsim: int = 999,
        rng: Seed = None,
        **options: object,
    ) -> MCResult | InducedResult:
        """Run the most powerful test whose level holds at this sample size.

        Where the model has none, it is the best large-sample test, and ``validity`` says so. The
        choice depends on the model, the hypothesis, the regressors and the assumptions that you
        state, and never on the outcome. A later release may choose a better test: ``call`` on the
        result gives a call whose meaning stays the same.

        Parameters
        ----------
        hypothesis : str or (R, r)
            Restrictions such as ``"x = 0, z = 1"`` or ``"x / z = 2"``, or one of the model's named
            hypotheses.
        alternative : {"greater", "less", "two-sided", "absolute"}, optional
            The first two make the test of one restriction one-sided.
        errors : optional
            The distribution of the errors, as in `mc_test`; or ``"symmetric"`` or
            ``"exchangeable"``, if it is unknown.
        nsim : int
            The number of replications.
        rng : int, Generator or None
            The seed of the random draws.
        **options
            The other arguments of `mmc_test`. What you give is kept, and the rest is chosen.

        Returns
        -------
        MCResult, MMCResult or InducedResult
            The result of the test chosen, with ``choice`` and ``call`` filled in.

        References
        ----------
        Dufour (2006).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> test = res.test("year = 0", rng=0)
        >>> test.pvalue, test.call
        (0.105, "res.mmc_test('year = 0', rng=0)")
        """
        options.update(alternative=alternative, errors=errors, nsim=nsim, rng=resolve_seed(rng))
        restriction = self._runner(hypothesis, "test", KEYWORDS["mmc"], options).request.restriction
        choice = self._choose(hypothesis, "test", KEYWORDS["mmc"], options)
        result = self._run(choice.method, hypothesis, choice.options)
        call = call_text(choice, hypothesis, restriction)
        return dataclasses.replace(result, choice=choice.reason, call=call)

    def mc_test(
        self,
        hypothesis: Hypothesis | None = None,
        *,
        statistic: str | OwnStatistic | None = None,
        nuisance: Point | None = None,
        nsim: int = 999,
        alternative: Alternative | None = None,
        errors: Errors | None = None,
        rng: Seed = None,
        **options: object,
    ) -> MCResult:
        """Monte Carlo test: the p-value is the statistic's rank among simulated ones.

        It is exact if no nuisance parameter remains. Otherwise it is a local test, which sets the
        nuisance parameters to their estimates, and is asymptotic.

        Parameters
        ----------
        hypothesis : str or (R, r)
            Restrictions such as ``"x = 0, z = 1"`` or ``"x / z = 2"``, or one of the model's named
            hypotheses.
        statistic : str or callable, optional
            A name from the model's list, or a function of one sample of ``model.endog``.
        nuisance : dict, optional
            The point to simulate at. By default, the estimate under the null.
        nsim : int
            The number of replications.
        alternative : {"greater", "less", "two-sided", "absolute"}, optional
            By default, the statistic's usual test. An F or Wald statistic has no sign: it rejects
            for large values, which is a two-sided test of the hypothesis.
        errors : str, frozen SciPy distribution, callable or StudentT, optional
            What you assume of the errors. With ``"symmetric"``, replications flip their signs,
            which allows unequal variances and fat tails. With ``"exchangeable"``, they permute
            them. Or give the distribution of the standardised errors: it is centred and scaled if
            it has the moments, and a function is called as ``errors(rng, shape)``. The default is
            ``"normal"``, unless the model says otherwise, as `OLS` does with `groups` or a robust
            covariance.
        rng : int, Generator or None
            The seed of the random draws.
        **options
            ``ties``, ``n_jobs`` and ``progress``, as in `mmcmodels.mc_test`, and the model's own.

        Returns
        -------
        MCResult
            With ``pvalue``, ``statistic``, ``validity``, ``assumptions`` and ``summary()``.

        References
        ----------
        Dufour (2006).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.OLS.from_formula("growth ~ year", macro).fit()
        >>> res.mc_test("normality", rng=0).validity
        'exact'
        """
        options.update(statistic=statistic, nuisance=nuisance, nsim=nsim)
        options.update(alternative=alternative, errors=errors, rng=rng)
        return self._runner(hypothesis, "mc_test", KEYWORDS["mc"], options).mc()

    def mmc_test(
        self,
        hypothesis: Hypothesis | None = None,
        *,
        statistic: str | OwnStatistic | None = None,
        nuisance: Nuisance | None = None,
        nsim: int = 999,
        alternative: Alternative | None = None,
        errors: Errors | None = None,
        rng: Seed = None,
        search: Search = "auto",
        stop_above: float | None = None,
        max_evals: int | None = None,
        **options: object,
    ) -> MMCResult:
        """Maximized Monte Carlo test: the largest p-value over the nuisance parameters.

        Parameters
        ----------
        hypothesis, statistic, nsim, alternative, errors, rng
            As for `mc_test`.
        nuisance : {"whole", "two-stage", "consistent"}, Consistent, dict or space, optional
            Where to search. ``"whole"`` is all the values that the model allows. ``"two-stage"``
            searches the same values, but discounts those that fit the data badly, which can add
            much power; it is the default for tests on the lags of an `ARTrend` with two or more
            nuisance parameters. ``"consistent"`` is the values near the estimate, and gives an
            asymptotic test. A dict of ranges, a `Box`, an `Ellipsoid` or `Points` is your own
            space; parameters that it leaves out keep their range.
        search : {"auto", "grid", "annealing", "evolution"} or callable
            ``"auto"`` proves its maximum where the statistic allows.
        stop_above : float, optional
            Stop as soon as a p-value exceeds this level.
        max_evals : int, optional
            The most points to evaluate. For a certified search, roughly the most boxes to examine.
        **options
            ``ties``, ``n_jobs`` and ``progress``, as in `mmcmodels.mc_test`, and the model's own.

        Returns
        -------
        MMCResult
            With ``pvalue``, ``validity`` and ``summary()``. ``nuisance`` is where the p-value is
            largest, and ``certified`` says whether the search proved that.

        References
        ----------
        Dufour (2006); for the two-stage test, Dufour (1990) and Berger and Boos (1994).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> test = res.mmc_test("year = 0", rng=0)
        >>> test.reject(), test.certified
        (False, True)
        """
        options.update(statistic=statistic, nuisance=nuisance, nsim=nsim)
        options.update(alternative=alternative, errors=errors, rng=rng)
        options.update(search=search, stop_above=stop_above, max_evals=max_evals)
        return self._runner(hypothesis, "mmc_test", KEYWORDS["mmc"], options).mmc()

    def induced_test(
        self,
        hypothesis: Hypothesis | None = None,
        *,
        weights: Labelled | None = None,
        independent: bool = False,
        **options: object,
    ) -> InducedResult:
        """Induced test: split the problem into parts that can be tested, and combine them.

        Parameters
        ----------
        hypothesis : str or (R, r)
            Restrictions such as ``"x = 0, z = 1"``, or one of the model's named hypotheses.
        weights : sequence or dict, optional
            Each subtest's share of the level. Equal by default.
        independent : bool
            Combine the p-values by Tippett's rule for independent tests, and not Bonferroni's.
            Refused where the parts are dependent by construction.
        **options
            ``alternative``, the model's own and, for parts that are simulated, ``nsim``,
            ``errors``, ``rng``, ``ties``, ``n_jobs`` and ``progress``.

        Returns
        -------
        InducedResult
            With ``pvalue``, ``validity``, and each part's own test in ``subtests``.

        References
        ----------
        Torrès (1995).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> round(res.induced_test("year = 0").pvalue, 4)
        0.1842
        """
        options.update(weights=weights, independent=independent)
        valid = KEYWORDS["induced"]
        return self._runner(hypothesis, "induced_test", valid, options).induced()

    def compare_tests(self, hypothesis: Hypothesis | None = None, **options: object) -> Table:
        """The asymptotic, Monte Carlo, maximized and induced tests side by side.

        Parameters
        ----------
        hypothesis : str or (R, r)
            Restrictions such as ``"x = 0, z = 1"``, or one of the model's named hypotheses.
        **options
            The arguments of `mmc_test` and `induced_test`, except ``stop_above``.

        Returns
        -------
        Table
            A row for each test, with the columns ``statistic``, ``pvalue`` and ``validity``. If
            `test` would choose a test that is not among them, that is the last row, ``"Chosen"``.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> list(res.compare_tests("year = 0", rng=0).index)
        ['OLS', 'HAC', 'Local MC', 'MMC', 'Induced']
        """
        valid = _without_early_stop(KEYWORDS["mmc"] + KEYWORDS["induced"])
        options["rng"] = resolve_seed(options.get("rng"))
        runner = self._runner(hypothesis, "compare_tests", valid, options)
        shared = {name: v for name, v in options.items() if name not in ("weights", "independent")}
        choice = self._choose(hypothesis, "compare_tests", KEYWORDS["mmc"], shared)
        chosen = self._runner(hypothesis, "compare_tests", valid, choice.options)
        return compare(runner, choice, chosen)

    def _quantity(self, text: Hypothesis | None) -> tuple[Restriction, ParameterRatio | None]:
        """A restriction like those that a set for `text` will test, and the ratio if it is one."""
        names = self.model.param_names
        combinations = self.model.named_combinations
        if isinstance(text, str):
            ratios = read_ratios(text, names, combinations, list(combinations))
            if len(ratios) == 1 and "=" not in with_placeholders(text, [*names, *combinations], ()):
                return typical_restriction(ratios[0], self), ratios[0]
            if not ratios:
                expanded = expand(text, names, combinations, by_name=True)
                row = parse(expanded, names, list(combinations))
                if len(row) == 1 and not row.values.any():
                    at_estimate = row.matrix @ self.params.to_numpy()
                    return dataclasses.replace(row, values=at_estimate), None
        raise MMCError(
            f"param must be a parameter or one linear combination, or a ratio of two; got {text!r}."
        )

    def conf_set(
        self, param: str, alpha: float = 0.05, *, method: Inference = "mmc", **options: object
    ) -> ConfidenceSet:
        """The values of a parameter that a test at level `alpha` does not reject.

        Parameters
        ----------
        param : str
            A parameter, a linear combination such as ``"x - z"``, one that the model names, such
            as ``"persistence"``, or a ratio of two, such as ``"x / (1 - ar.L1)"``. The set of a
            ratio is unbounded if its denominator may be zero.
        alpha : float
            0.05 gives a 95% set.
        method : {"mmc", "auto", "mc", "induced"}
            ``"auto"`` is the test that `test` chooses, which a later release may improve.
        **options
            The arguments of that test. Every value is tested with the same noise.

        Returns
        -------
        ConfidenceSet
            Its ``intervals`` usually hold one interval, but the set can be unbounded, empty or in
            several pieces.

        References
        ----------
        Dufour (1990, 1997, 2006); for a ratio, Fieller (1954).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> 0 in res.conf_set("year", rng=0)
        True
        """
        alpha = check_level(alpha)
        method = check_choice("method", method, INFERENCES)
        results, text = self._about(param)
        row, ratio = results._quantity(text)
        caller = f"conf_set(method={method!r})"
        reason = None
        if method == "auto":
            valid = _without_early_stop(KEYWORDS["mmc"])
            choice = results._choose(row, caller, valid, options)
            method = choice.method
            options = dict(choice.options)
            reason = choice.reason
        runner = results._runner(row, caller, _without_early_stop(KEYWORDS[method]), options)
        if ratio is None:
            return dataclasses.replace(confidence_set(runner, alpha, method), choice=reason)
        return dataclasses.replace(ratio_set(runner, ratio, alpha, method), choice=reason)

    def _test_of_zero(
        self, method: Inference, name: str, options: Mapping[str, Any]
    ) -> MCResult | InducedResult:
        zero = (np.asarray(self.params.index == name, float), 0.0)
        if method == "auto":
            return Results.test(self, zero, **options)  # an older subclass may have its own `test`
        return self._run(method, zero, options)

    def _findings(
        self,
        name: str,
        method: Inference,
        options: Mapping[str, object],
        alpha: float | None,
        *,
        test: bool = True,
    ) -> Findings:
        """A parameter's set, unless `alpha` is None, and its test of zero where it can be zero."""
        findings = Findings()
        low, high = self.model.param_limits(name)
        try:
            if alpha is not None:
                findings.conf_set = self.conf_set(name, alpha, method=method, **options)
            if test and low < 0 < high:
                findings.test = self._test_of_zero(method, name, options)
        except NotAvailableError as error:
            findings.reason = f"{name}: {error}"
        if test and 0 in (low, high) and overridden(self.model, "param_limits"):
            with contextlib.suppress(NotAvailableError):  # a variance cannot be zero
                findings.test = self._test_of_zero(method, name, options)
        if findings.kind:
            row = np.asarray(self.params.index == name, float)
            valid = KEYWORDS["mmc"] + KEYWORDS["induced"]
            runner = self._runner((row, row @ self.params), "summary", valid, options)
            findings.errors = runner.request.errors
        return findings

    @property
    def _absorbed_sets(self) -> list[str]:
        """The names of the fixed effects that have no coefficients."""
        return []

    def _usual_rows(self) -> list[str]:
        """The parameters that get small-sample columns unless the user chooses."""
        return list(self.params.index)

    def _chosen_rows(self, params: str | Iterable[str] | None) -> list[str]:
        if params is None:
            return self._usual_rows()
        names = (
            list(params)
            if isinstance(params, Iterable) and not isinstance(params, str)
            else [params]
        )
        return [check_choice("parameter", name, list(self.params.index)) for name in names]

    def _small_sample_columns(
        self, method: Inference, alpha: float, names: list[str], options: Mapping[str, object]
    ) -> tuple[pd.DataFrame, list[str]]:
        options = {**options, "rng": resolve_seed(options.get("rng"))}
        rows = dict.fromkeys(names)
        with several_tests(options.get("progress"), len(rows)) as progress:
            findings = {n: self._findings(n, method, options, alpha) for n in progress.each(rows)}
        return summary_columns(findings, self.params.index, method, alpha)

    def _head(self) -> dict[str, object]:
        model = self.model
        head = {
            "Dep. Variable": model.endog_names if isinstance(model.endog_names, str) else None,
            "Model": type(model).__name__,
            "Method": self.estimate.method or None,
            "Sample": model.sample.span,
            "Calendar": model.sample.calendar,
            "No. Observations": self.nobs,
            "Log-Likelihood": self.estimate.llf,
            **self.estimate.details,
        }
        return {label: value for label, value in head.items() if value is not None}

    def _coefficient_blocks(self, table: pd.DataFrame) -> list[Block]:
        return [Block.of_frame(table)]

    def summary(
        self,
        alpha: float = 0.05,
        *,
        inference: Inference | None = None,
        params: str | Iterable[str] | None = None,
        **options: object,
    ) -> Summary:
        """The fit and its coefficients, as text, HTML, LaTeX or CSV.

        Parameters
        ----------
        alpha : float
            The level of the intervals and sets.
        inference : {"auto", "mmc", "mc", "induced"}, optional
            Adds that test's p-value for zero, and its confidence set, for each of `params`.
            ``"auto"`` is the test that `test` chooses, which a later release may improve.
        params : str or list of str, optional
            By default all, except that the MA terms and the variance of an `MARegression` are left
            out: their tests refit every replication, which is slow.
        **options
            The arguments of that test.

        Returns
        -------
        Summary
            Print it, or call its ``as_latex``, ``as_html`` or ``as_csv``.

        Examples
        --------
        >>> data = {"y": [1, 3, 2, 5, 4, 7], "x": [1, 2, 3, 4, 5, 6]}
        >>> res = mmc.OLS.from_formula("y ~ x", data).fit()
        >>> "OLS regression" in res.summary(inference="auto", nsim=99, rng=0).as_text()
        True
        """
        ratio = "t" if self.use_t else "z"
        intervals = np.asarray(self.conf_int(alpha))
        table = pd.DataFrame(
            {
                "coef": self.params,
                "std err": self.bse,
                ratio: self.tvalues,
                f"P>|{ratio}|": self.pvalues,
                f"[{alpha / 2:g}": intervals[:, 0],
                f"{1 - alpha / 2:g}]": intervals[:, 1],
            }
        )
        notes = [*self.model.notes, *self.estimate.notes]
        if inference is None:
            check_keywords("summary", options, ["alpha", "inference", "params"])
            if params is not None:
                raise MMCError(
                    "params chooses the rows of the small-sample columns: give inference."
                )
            notes.append(
                "These are the usual p-values. For small-sample ones, use inference='auto'."
            )
        else:
            method = check_choice("inference", inference, INFERENCES)
            names = self._chosen_rows(params)
            columns, remarks = self._small_sample_columns(method, alpha, names, options)
            left_out = [name for name in self.params.index if name not in names]
            if left_out and params is None and method != "induced":
                remarks.append(f"For small-sample columns of {listing(left_out)}, use params.")
            table = table.join(columns)
            notes = notes + remarks
        blocks = [Block.of_pairs(self._head(), columns=2), *self._coefficient_blocks(table)]
        return Summary(self.model.title or f"{type(self.model).__name__} results", blocks, notes)
