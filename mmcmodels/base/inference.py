"""The small-sample methods of fitted results."""

import dataclasses
from typing import Any

from mmcmodels.base.confidence import confidence_set
from mmcmodels.base.restriction import expand, parse
from mmcmodels.base.runner import ARGUMENTS, Runner
from mmcmodels.core.arguments import check_choice, check_level
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Seed
from mmcmodels.engine.results import MCResult, MMCResult
from mmcmodels.induced.combine import InducedResult
from mmcmodels.report.sets import ConfidenceSet
from mmcmodels.report.table import Table


def _without_early_stop(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if name != "stop_above")


class Inference:
    """Tests and confidence sets, as `Results` inherits them."""

    def _about(self, hypothesis: Any) -> tuple[Any, Any]:
        """The results that can test a hypothesis, and the hypothesis as they read it."""
        return self, hypothesis

    def mc_test(
        self,
        hypothesis: Any = None,
        *,
        statistic: Any = None,
        nuisance: Any = None,
        nsim: int = 999,
        alternative: str | None = None,
        errors: Any = None,
        rng: Seed = None,
        **options: Any,
    ) -> MCResult:
        """Monte Carlo test: exact if no nuisance parameter remains, else a local test.

        Parameters
        ----------
        hypothesis : str or (R, r)
            Restrictions such as ``"x = 0, z = 1"``, or one of the model's named hypotheses.
        statistic : str or callable, optional
            A name from the model's list, or a function of one sample of ``model.endog``.
        nuisance : dict, optional
            The point to simulate at. By default, the estimate under the null.
        nsim : int
            The number of replications.
        alternative : {"greater", "less", "two-sided", "absolute"}, optional
            By default, the statistic's usual test.
        errors : frozen SciPy distribution, callable or StudentT, optional
            The law of the standardised errors; normal by default. A distribution is centred and
            scaled if it has the moments. A function is called as ``errors(rng, shape)``.
        rng : int, Generator or None
        **options
            ``ties``, ``n_jobs`` and ``progress``, as in `mmcmodels.mc_test`, and the model's own.

        Examples
        --------
        >>> res = mmc.OLS.from_formula("growth ~ year", macro).fit()
        >>> res.mc_test("normality", rng=0).validity
        'exact'
        """
        options.update(statistic=statistic, nuisance=nuisance, nsim=nsim)
        options.update(alternative=alternative, errors=errors, rng=rng)
        return Runner(*self._about(hypothesis), "mc_test", ARGUMENTS["mc"], options).mc()

    def mmc_test(
        self,
        hypothesis: Any = None,
        *,
        statistic: Any = None,
        nuisance: Any = None,
        nsim: int = 999,
        alternative: str | None = None,
        errors: Any = None,
        rng: Seed = None,
        search: Any = "auto",
        stop_above: float | None = None,
        max_evals: int | None = None,
        **options: Any,
    ) -> MMCResult:
        """Maximized Monte Carlo test: the largest p-value over the nuisance parameters.

        The arguments not listed here are those of `mc_test`.

        Parameters
        ----------
        nuisance : {"whole", "two-stage", "consistent"}, Consistent, dict or space, optional
            Where to search. ``"whole"`` is all that the model allows. ``"two-stage"`` is too, but
            points that fit the data badly count for little, which can add much power; it is the
            default for tests on the lags of an `ARTrend` with two or more nuisance parameters.
            ``"consistent"`` is a shrinking set around the estimate, and asymptotic. A dict of
            ranges, a `Box`, an `Ellipsoid` or `Points` is your own space; parameters that it
            leaves out keep their range.
        search : {"auto", "grid", "annealing", "evolution"} or callable
            ``"auto"`` proves its maximum where the statistic allows.
        stop_above : float, optional
            Stop as soon as a p-value exceeds this level.
        max_evals : int, optional
            The most points, or for a certified search about the most boxes, to look at.

        Examples
        --------
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> test = res.mmc_test("year = 0", rng=0)
        >>> test.reject(), test.certified
        (False, True)
        """
        options.update(statistic=statistic, nuisance=nuisance, nsim=nsim)
        options.update(alternative=alternative, errors=errors, rng=rng)
        options.update(search=search, stop_above=stop_above, max_evals=max_evals)
        return Runner(*self._about(hypothesis), "mmc_test", ARGUMENTS["mmc"], options).mmc()

    def induced_test(
        self,
        hypothesis: Any = None,
        *,
        weights: Any = None,
        independent: bool = False,
        **options: Any,
    ) -> InducedResult:
        """Induced test: split the problem into parts that can be tested, and combine them.

        Parameters
        ----------
        hypothesis : str or (R, r)
        weights : sequence or dict, optional
            Each subtest's share of the level. Equal by default.
        independent : bool
            Use Tippett's rule. Refused where the subtests are dependent by construction.
        **options
            ``alternative``, the model's own and, for parts that are simulated, ``nsim``,
            ``errors``, ``rng``, ``ties``, ``n_jobs`` and ``progress``.

        Examples
        --------
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> round(res.induced_test("year = 0").pvalue, 4)
        0.1842
        """
        options.update(weights=weights, independent=independent)
        valid = ARGUMENTS["induced"]
        return Runner(*self._about(hypothesis), "induced_test", valid, options).induced()

    def compare_tests(self, hypothesis: Any = None, **options: Any) -> Table:
        """The asymptotic, Monte Carlo, maximized and induced tests side by side.

        Takes the arguments of `mmc_test` and `induced_test`, and returns a frame with the columns
        ``statistic``, ``pvalue`` and ``validity``.

        Examples
        --------
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> list(res.compare_tests("year = 0", rng=0).index)
        ['OLS', 'HAC', 'Local MC', 'MMC', 'Induced']
        """
        valid = _without_early_stop(ARGUMENTS["mmc"] + ARGUMENTS["induced"])
        return Runner(*self._about(hypothesis), "compare_tests", valid, options).compare()

    def conf_set(
        self, param: str, alpha: float = 0.05, *, method: str = "mmc", **options: Any
    ) -> ConfidenceSet:
        """The values of a parameter that a test at level `alpha` does not reject.

        Parameters
        ----------
        param : str
            A parameter, a linear combination such as ``"x - z"``, or one that the model names,
            such as ``"persistence"``.
        alpha : float
        method : {"mmc", "mc", "induced"}
        **options
            The arguments of that test. Every value is tested with the same noise.

        Examples
        --------
        >>> res = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
        >>> 0 in res.conf_set("year", rng=0)
        True
        """
        alpha = check_level(alpha)
        method = check_choice("method", method, ARGUMENTS)
        results, param = self._about(param)
        names = results.model.param_names
        combinations = results.model.named_combinations
        row = None
        if isinstance(param, str):
            expanded = expand(param, names, combinations, by_name=param.strip() in combinations)
            row = parse(expanded, names, list(combinations))
        if row is None or len(row) != 1 or row.values.any():
            raise MMCError(f"param must be a parameter or one linear combination; got {param!r}.")
        at_estimate = dataclasses.replace(row, values=row.matrix @ results.params.to_numpy())
        valid = _without_early_stop(ARGUMENTS[method])
        caller = f"conf_set(method={method!r})"
        return confidence_set(Runner(results, at_estimate, caller, valid, options), alpha, method)
