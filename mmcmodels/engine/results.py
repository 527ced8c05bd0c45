"""Results of simulated tests."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from mmcmodels.core.arguments import check_choice, check_level
from mmcmodels.core.errors import MMCError, NotAvailableError, warn
from mmcmodels.core.types import Alternative, Array
from mmcmodels.engine.discordance import as_high, as_low
from mmcmodels.engine.pvalues import fit_ranks, pvalue_of, tails
from mmcmodels.report import plots, search_plots
from mmcmodels.report.breaks import date_in_words, statistic_by_date
from mmcmodels.report.outcome import TestResult
from mmcmodels.report.summary import Block, describe_point, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_REJECTS = {
    "greater": "large values",
    "less": "small values",
    "two-sided": "large and small values (twice the smaller tail)",
    "absolute": "large absolute values",
}
_SPACE_KINDS = {
    "whole": "the whole space: ",
    "two-stage": "the whole space, in two stages: ",
    "consistent": "a set around the estimate: ",
}
_TRACE_COLUMNS = ("pvalue", "pvalue_test", "pvalue_fit", "ruled_out")


def level_remark(alpha: float, nsim: int, alternative: str, two_stage: bool = False) -> str:
    """What a user should know if `nsim` replications cannot give a test of size `alpha`."""
    if two_stage:
        sides = 2 if alternative == "two-sided" else 1
        least = min(max(1 / fit_ranks(nsim), sides / (nsim + 1 - fit_ranks(nsim))), 1)
        if alpha >= least:
            return ""
        return (
            f"With nsim={nsim} a two-stage test can never reject at level {alpha:g}: its smallest "
            f"p-value is {least:.4g}. Raise nsim."
        )
    tails = 2 if alternative == "two-sided" else 1
    ranks = alpha * (nsim + 1) / tails
    if ranks < 1 - 1e-9:
        return (
            f"With nsim={nsim} the test can never reject at level {alpha:g}: its smallest p-value "
            f"is {min(tails / (nsim + 1), 1):.4g}. Raise nsim."
        )
    if abs(ranks - round(ranks)) > 1e-6:
        product = "alpha * (nsim + 1) / 2" if tails == 2 else "alpha * (nsim + 1)"
        return (
            f"{product} is not a whole number for alpha={alpha:g} "
            f"and nsim={nsim}, so the test is conservative: its size is at most "
            f"{tails * int(ranks) / (nsim + 1):.4g}."
        )
    return ""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MCResult(TestResult):
    """The outcome of a Monte Carlo test.

    Attributes
    ----------
    alternative : str
        Which values of the statistic speak against the null.
    nsim : int
        The number of replications.
    null_distribution : ndarray
        The simulated statistics; not finite where a replication failed.
    seed : int
        Pass this as ``rng`` to repeat the run.
    n_failed : int
        Failed replications. Each counts as extreme.
    pvalue_asymptotic : float or None
        The usual large-sample p-value, where there is one.
    nuisance : dict
        The nuisance point of the simulation; for an MMC test, the maximiser.
    components : DataFrame or None
        For a combined statistic, each part's value and its own Monte Carlo p-value.
    is_complete : bool
        Whether the replications are every sign flip or permutation, so that no seed matters.
    date : label or None
        In a test with a break, the last period before it, as the data's time or index labels it.
        Unless you gave it, it is where the statistic is most extreme, even if there is no break.
    statistic_by_date : Series or None
        In such a test, the statistic at each date that was tried.
    """

    _title: ClassVar[str] = "Monte Carlo test"

    alternative: Alternative
    nsim: int
    null_distribution: Array
    seed: int
    n_failed: int
    pvalue_asymptotic: float | None
    nuisance: dict[str, float]
    components: pd.DataFrame | None = None
    is_complete: bool = False
    date: Hashable | None = None
    statistic_by_date: pd.Series | None = None

    def reject(self, alpha: float = 0.05) -> bool:
        """Whether the test rejects at level `alpha`. Warns if `nsim` does not suit that level.

        Parameters
        ----------
        alpha : float
            The level, such as 0.05.

        Returns
        -------
        bool
            True if the p-value is at most `alpha`.

        Examples
        --------
        >>> res = mmc.OLS([1, 3, 2, 5, 4, 7], np.ones(6)).fit()
        >>> res.mc_test("const = 0", nsim=99, rng=0).reject(0.05)
        True
        """
        if remark := self._level_remark(check_level(alpha)):
            warn(remark)
        return super().reject(alpha)

    def discordance(self, alpha: float = 0.05) -> float:
        """How likely it is that the decision at level `alpha` is an accident of the draws.

        Suppose that the ideal test, with infinitely many replications, decides the other way. This
        is a bound on the chance of still getting a p-value as far from `alpha`, on this side, as
        ours. If it is small, more replications would not change the decision. It concerns the
        simulation's noise alone, and says nothing of `validity`.

        After an MMC test that rejects, the bound holds if the search found the maximum. After one
        that does not, it is that of the p-value at the estimate, since a maximum picks out lucky
        draws. Where only the search kept the test from rejecting, and for combined statistics,
        there is no bound, and `NotAvailableError` is raised.

        Parameters
        ----------
        alpha : float
            The level, such as 0.05.

        Returns
        -------
        float
            The bound. It is zero if the replications cover every possible draw.

        References
        ----------
        Dufour (2006), equations (3.8) and (3.10).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> test = mmc.OLS.from_formula("growth ~ year", macro).fit().mc_test("year = 0", rng=0)
        >>> test.reject(), test.discordance() < 0.001
        (True, True)
        """
        alpha = check_level(alpha)
        if self.is_complete:
            return 0.0
        if self.components is not None:
            raise NotAvailableError(
                "A combined statistic has no bound on discordance: it is made of ranks among the "
                "replications, so that they are not independent. Ask each part's own test."
            )
        pvalue = self._decisive_pvalue(alpha)
        sides = 2 if self.alternative == "two-sided" else 1
        bound = as_low if pvalue <= alpha else as_high
        return bound(pvalue, self.nsim, alpha, sides, two_stage=self._has_two_stages)

    def _decisive_pvalue(self, alpha: float) -> float:
        """The p-value that settles the decision, and whose distribution can be bounded."""
        return self.pvalue

    @property
    def _has_two_stages(self) -> bool:
        return False

    def _level_remark(self, alpha: float) -> str:
        if not self.is_complete:
            return level_remark(alpha, self.nsim, self.alternative, self._has_two_stages)
        least = self._least_of_all
        if least <= alpha or any("can never reject" in note for note in self.notes):
            return ""
        return (
            f"With only {self.nsim + 1} rearrangements the test can never reject at level "
            f"{alpha:g}: its smallest p-value is {least:.4g}, whatever nsim."
        )

    @property
    def _least_of_all(self) -> float:
        """With every rearrangement counted, the most extreme statistic may come twice."""
        everyone = tails(np.append(self.null_distribution, self.statistic), self.alternative)
        ties = int(np.isclose(everyone, everyone.max(axis=1, keepdims=True)).sum(axis=1).min())
        if self._has_two_stages:
            sides = 2 if self.alternative == "two-sided" else 1
            for_fit = fit_ranks(self.nsim)
            return min(max(1 / for_fit, sides * ties / (self.nsim + 1 - for_fit)), 1.0)
        return float(pvalue_of(ties - 1, self.nsim, self.alternative))

    def _limits_of_nsim(self, alpha: float) -> list[str]:
        """How the number of replications limits this test, for the notes of a table."""
        return list(filter(None, [self._level_remark(alpha)]))

    def _close_call_remark(self, alpha: float) -> str:
        """Within two standard errors, as the count of extreme replications is binomial."""
        sides = 2 if self.alternative == "two-sided" else 1
        error = np.sqrt(alpha * (sides - alpha) / self.nsim)
        if self.is_complete or abs(self.pvalue - alpha) > min(2 * error, alpha / 2):
            return ""
        return (
            f"A p-value this near {alpha:g} may fall on its other side with another seed. A larger "
            "nsim makes it depend less on the seed."
        )

    def _details(self) -> dict[str, Any]:
        details = {}
        if self.pvalue_asymptotic is not None:
            details["Asymptotic p-value"] = probability(self.pvalue_asymptotic)
        if self.statistic_by_date is not None:
            details["Break after"] = date_in_words(self.date, self.statistic_by_date.index)
        details["Rejects for"] = _REJECTS[self.alternative]
        source = "every rearrangement" if self.is_complete else f"seed {self.seed}"
        details["Replications"] = f"{self.nsim} ({source})"
        return details | self._nuisance_details()

    def _nuisance_details(self) -> dict[str, Any]:
        return {"Simulated at": describe_point(self.nuisance)} if self.nuisance else {}

    def _blocks(self) -> list[Block]:
        return [] if self.components is None else [Block.of_frame(self.components)]

    def _remarks(self) -> list[str]:
        of_nsim = [self._level_remark(0.05), self._close_call_remark(0.05)]
        return [*self.notes, *filter(None, of_nsim)]

    @property
    def _searched_dates(self) -> bool:
        return self.statistic_by_date is not None and len(self.statistic_by_date) > 1

    @property
    def _critical_value(self) -> float | None:
        """At 5%, for a one-sided test with enough replications. A failed one counts as extreme."""
        rank = (self.nsim + 1) // 20
        if not rank or self.alternative not in ("less", "greater"):
            return None
        sign = 1 if self.alternative == "greater" else -1
        value = sign * float(np.sort(sign * self.null_distribution)[-rank])
        return value if np.isfinite(value) else None

    def plot(self, ax: "Axes | None" = None, *, by_date: bool = True) -> "Figure":
        """Draw the simulated statistics' distribution, with the observed statistic.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        by_date : bool
            If the test searched for a break, draw its statistic at each date instead.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> res = mmc.OLS([1, 3, 2, 5, 4, 7], np.ones(6)).fit()
        >>> figure = res.mc_test("const = 3", nsim=99, rng=0).plot()
        """
        if by_date and self._searched_dates:
            return statistic_by_date(
                ax,
                self.statistic_by_date,
                self.statistic,
                self._critical_value,
                self.statistic_name,
                self._heading,
            )
        return plots.null_distribution(
            ax, self.null_distribution, self.statistic, self.statistic_name, self._heading
        )

    @property
    def _heading(self) -> str:
        return f"{self._title}: p {'' if '≥' in self._pvalue_text() else '= '}{self._pvalue_text()}"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MMCResult(MCResult):
    """The outcome of a maximized Monte Carlo test. `pvalue` is the largest p-value found.

    Attributes
    ----------
    pvalue_local : float
        The p-value at the estimate; without one, at the centre of the space.
    pvalue_upper : float
        A proved bound on the supremum, or 1.
    certified : bool
        Whether `pvalue` equals `pvalue_upper`.
    stopped_early : bool
        Whether ``stop_above`` ended the search, so that `pvalue` is a lower bound.
    visited : ndarray
        The numbers behind `trace`.
    space, search : str
        Where and how the maximum was sought.
    space_kind : {"whole", "two-stage", "consistent", "given"}
        The kind of space that was searched. Empty without a nuisance parameter.
    pvalue_test, pvalue_fit : float or None
        In a two-stage test, the p-values of the statistic and of the fit statistic at the maximum.
    """

    _title: ClassVar[str] = "Maximized Monte Carlo test"

    pvalue_local: float
    pvalue_upper: float
    certified: bool
    stopped_early: bool
    visited: Array
    space: str
    search: str
    space_kind: str = ""
    pvalue_test: float | None = None
    pvalue_fit: float | None = None
    visited_stages: Array | None = None

    @property
    def trace(self) -> pd.DataFrame:
        """Points at which all replications were counted. The first is the local one.

        A two-stage test adds each point's ``pvalue_test`` and ``pvalue_fit``, and ``ruled_out``:
        whether it fits so badly that it could not give this p-value, whatever its statistic.
        A parameter that has one of these names gets a column such as ``"pvalue (nuisance)"``.
        """
        trace = pd.DataFrame(self.visited, columns=[*self._maximum_in_trace, "pvalue"], copy=True)
        if self.visited_stages is not None:
            trace["pvalue_test"], trace["pvalue_fit"] = self.visited_stages.T
            trace["ruled_out"] = self.visited_stages[:, 1] < self._least_fit * (1 - 1e-9)
        return trace

    @property
    def _maximum_in_trace(self) -> dict[str, float]:
        return {
            f"{name} (nuisance)" if name in _TRACE_COLUMNS else name: value
            for name, value in self.nuisance.items()
        }

    @property
    def _fit_share(self) -> float:
        return fit_ranks(self.nsim) / (self.nsim + 1)

    @property
    def _least_fit(self) -> float:
        """The smallest p-value of the fit statistic at a point that is not ruled out."""
        return max(self._fit_share * self.pvalue, 2 / (self.nsim + 1))

    @property
    def _has_two_stages(self) -> bool:
        return self.pvalue_fit is not None

    @property
    def _critical_value(self) -> float | None:
        """With two stages, no one value of the statistic decides."""
        return None if self._has_two_stages else super()._critical_value

    def _limits_of_nsim(self, alpha: float) -> list[str]:
        return [*super()._limits_of_nsim(alpha), *filter(None, [self._floor_remark()])]

    def _decisive_pvalue(self, alpha: float) -> float:
        if self.pvalue_upper <= alpha:
            return self.pvalue_upper
        if self.pvalue <= alpha:
            self._require_decided(alpha)
            return self.pvalue
        first = float(self.visited[0, -1])
        if first <= alpha:
            raise NotAvailableError(
                f"There is no bound on discordance here. The p-value is {first:g} where the search "
                f"starts, and passes {alpha:g} only at points that it chose for their large "
                "p-values on these very draws. If the decision is close, raise nsim."
            )
        return first

    def reject(self, alpha: float = 0.05) -> bool:
        """Whether the test rejects at level `alpha`.

        It is an error to ask if ``stop_above`` ended the search before that was settled.

        Parameters
        ----------
        alpha : float
            The level, such as 0.05.

        Returns
        -------
        bool
            True if the maximized p-value is at most `alpha`.

        Examples
        --------
        >>> res = mmc.OLS([1, 3, 2, 5, 4, 7], np.ones(6)).fit()
        >>> res.mmc_test("const = 0", nsim=99, rng=0).reject(0.05)
        True
        """
        self._require_decided(check_level(alpha))
        return super().reject(alpha)

    def _require_decided(self, alpha: float) -> None:
        if self.stopped_early and self.pvalue <= alpha < self.pvalue_upper:
            raise MMCError(
                f"The search stopped early at p ≥ {self.pvalue:g}, which does not decide a test at "
                f"level {alpha:g}. Run it again with stop_above={alpha:g}, or without stop_above."
            )

    def _pvalue_text(self) -> str:
        text = probability(self.pvalue)
        return f"≥ {text}" if self.stopped_early else text

    def _close_call_remark(self, alpha: float) -> str:
        return "" if self.stopped_early else super()._close_call_remark(alpha)

    def _floor_remark(self) -> str:
        is_at_floor = self._has_two_stages and self.pvalue <= 1 / fit_ranks(self.nsim)
        if self.is_complete or not is_at_floor:
            return ""
        return (
            f"{self.pvalue:.2g} is the smallest p-value that a two-stage test can give with "
            f"{self.nsim} replications. A larger nsim may lower it."
        )

    def _remarks(self) -> list[str]:
        remarks = super()._remarks()
        if self.visited_stages is not None and self.visited_stages[:, 1].max() <= 0.01:
            remarks.append(
                "No point of the range searched fits the data, so the model is in doubt."
            )
        if self._floor_remark():
            remarks.append(self._floor_remark())
        elif "still rising" in self.search:
            remarks.append("The p-value was still rising when the search ended: raise max_evals.")
        elif not (self.certified or self.stopped_early or len(self.nuisance) < 3):
            remarks.append("If the p-value is near your level, try a longer search with max_evals.")
        return remarks

    def _stage_details(self) -> dict[str, str]:
        if self.pvalue_fit is None:
            return {}
        share = self._fit_share
        return {
            "Two stages": (
                "parameter values that fit the data badly count for little. At the maximum, the "
                f"statistic's p-value is {probability(self.pvalue_test)} and the fit's is "
                f"{probability(self.pvalue_fit)}. They are divided by {1 - share:.2g} and "
                f"{share:.2g}, their shares of the level, and the smaller is taken. "
                f"The result is kept between {probability(1 / fit_ranks(self.nsim))} and 1"
            )
        }

    def _nuisance_details(self) -> dict[str, Any]:
        if not self.nuisance:
            return {"Maximum": "certified: no nuisance parameter remains, so this is the MC test"}
        if self.certified:
            status = "certified: proved to be the largest p-value in that range"
        else:
            status = (
                "search stopped early" if self.stopped_early else "largest found, not certified"
            )
            if self.pvalue_upper < 1:
                status += f"; proved to be at most {probability(self.pvalue_upper)}"
        return {
            "Local p-value": f"{probability(self.pvalue_local)} (simulated at the estimates)",
            "Range searched": _SPACE_KINDS.get(self.space_kind, "") + self.space,
            **self._stage_details(),
            "Search": self.search,
            "Maximum": status,
            "Maximum at": describe_point(self.nuisance),
        }

    def plot(
        self,
        ax: "Axes | None" = None,
        kind: Literal["pvalue", "null"] = "pvalue",
        *,
        by_date: bool = True,
    ) -> "Figure":
        """Draw the p-value against the nuisance parameters.

        A two-stage test marks the points that the data rule out.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        kind : {"pvalue", "null"}
            ``"null"`` draws the simulated statistics' distribution where the p-value is largest. So
            does ``"pvalue"`` if the search evaluated too few points.
        by_date : bool
            If the test searched for a break, draw its statistic at each date in place of the
            p-value.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> test = mmc.mmc_test(
        ...     [0.8, 1.9, -0.3, 1.2],
        ...     np.mean,
        ...     draw=lambda rng, size: rng.standard_normal((size, 4)),
        ...     simulate=lambda theta, noise: theta["sd"] * noise,
        ...     nuisance=mmc.Points({"sd": [0.5, 1, 2]}), nsim=19, rng=0,
        ... )
        >>> figure = test.plot()
        """
        if check_choice("kind", kind, ("pvalue", "null")) == "null":
            return super().plot(ax, by_date=False)
        # An ascent counts only its few best points in full.
        is_bare = len(self.visited) < (12 if self.search.startswith("ascent") else 2)
        if is_bare or (by_date and self._searched_dates):
            return super().plot(ax, by_date=by_date)
        return search_plots.pvalue_surface(ax, self.trace, self._maximum_in_trace, self._heading)
