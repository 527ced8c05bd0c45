"""Whether more replications could reverse a decision (Dufour 2006, (3.8) and (3.10)).

Given the data, the number of extreme replications at one nuisance point is binomial, and its chance
is the ideal p-value. Each bound puts that chance on the edge of the other decision.
"""

import math

from scipy import stats

from mmcmodels.engine.pvalues import fit_ranks

_ROUNDING = 1e-9


def _at_most(pvalue: float, ranks: float, nsim: int, chance: float) -> float:
    """P[(1 + count) / ranks ≤ pvalue]."""
    return float(stats.binom.cdf(math.floor(pvalue * ranks + _ROUNDING) - 1, nsim, chance))


def _at_least(pvalue: float, ranks: float, nsim: int, chance: float) -> float:
    """P[(1 + count) / ranks ≥ pvalue]."""
    return float(stats.binom.sf(math.ceil(pvalue * ranks - _ROUNDING) - 2, nsim, chance))


def _either_tail(pvalue: float, ranks: float, nsim: int, alpha: float, sides: int) -> float:
    chance = alpha * ranks / sides / (nsim + 1)
    chances = [chance, 1 - chance][:sides]
    return sum(_at_most(pvalue, ranks / sides, nsim, each) for each in chances)


def as_low(pvalue: float, nsim: int, alpha: float, sides: int, *, two_stage: bool) -> float:
    """The most that the chance of so low a p-value can be, if the ideal test does not reject.

    Some nuisance point then has an ideal p-value above `alpha`, and the maximum is no lower than
    that point's p-value.
    """
    alone = _either_tail(pvalue, nsim + 1, nsim, alpha, sides)
    if not two_stage:
        return min(alone, 1.0)
    for_fit = fit_ranks(nsim)
    by_test = _either_tail(pvalue, nsim + 1 - for_fit, nsim, alpha, sides)
    by_fit = _either_tail(pvalue, for_fit, nsim, alpha, 1)
    # At the estimate, a two-stage p-value is kept from falling below the statistic's own.
    return min(max(by_test + by_fit, alone), 1.0)


def as_high(pvalue: float, nsim: int, alpha: float, sides: int, *, two_stage: bool) -> float:
    """The most that the chance of so high a p-value can be, if the ideal test rejects.

    The p-value must be that of a point which was chosen before the draws.
    """
    if not two_stage:
        return _at_least(pvalue, (nsim + 1) / sides, nsim, alpha / sides)
    for_fit = fit_ranks(nsim)
    by_test = _at_least(pvalue, (nsim + 1 - for_fit) / sides, nsim, alpha / sides)
    by_fit = _at_least(pvalue, for_fit, nsim, alpha * for_fit / (nsim + 1))
    return max(by_test, by_fit)
