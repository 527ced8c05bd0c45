"""The designs on which ``res.test`` is measured, with the arguments that it chooses."""

import dataclasses

import numpy as np
from scipy import signal, stats

import mmcmodels as mmc
from mmcmodels.base.arguments import KEYWORDS
from tests.validation.alternatives import NEAR
from tests.validation.scenario import Scenario
from tests.validation.scenarios import SCENARIOS
from tests.validation.scenarios_papers import causality, treatment, two_series


@dataclasses.dataclass
class Chosen(Scenario):
    """`near` is the effect at which power is measured."""

    near: float = 0.0

    def generate(self, rng, effect, case):
        res, hypothesis, options = super().generate(rng, effect, case)
        added = res._choose(hypothesis, "", KEYWORDS["mmc"], options).added
        return res, hypothesis, {**added, **options}


def _chosen(scenario, near=None, **changes):
    """With the default draws, budget and statistic."""
    kept = {k: v for k, v in scenario.options.items() if k not in ("nsim", "max_evals")}
    if kept.get("statistic") == "enlarged":
        del kept["statistic"]
    name = scenario.name.removesuffix(", by the enlarged F")
    fields = vars(scenario) | {"name": name, "methods": ("mmc",), "options": kept, **changes}
    return Chosen(**fields, near=near or NEAR[scenario.name].effect)


def _row(start):
    [scenario] = [s for s in SCENARIOS if s.name.startswith(start)]
    return scenario


def _of_var(scenario, near=None, **changes):
    def lags(case):
        return {name: value for name, value in scenario.truth(case).items() if ".L" in name}

    return _chosen(scenario, near, truth=lags, **changes)


def _clustered_instrument(rng, effect, strength):
    groups = np.repeat(np.arange(12), np.geomspace(6, 30, 12).round().astype(int))
    z, c, errors = rng.standard_normal((3, len(groups))) + rng.standard_normal((3, 12))[:, groups]
    errors *= np.geomspace(0.3, 1.5, 12)[groups]
    w = strength * z + c + errors + 0.3 * rng.standard_normal(len(z))
    exog = np.column_stack([np.ones(len(z)), c])
    return mmc.IV(effect * w + 5 * c + errors, exog, w, z, groups=groups).fit()


def _fat_tails(rng, effect, lag):
    x = np.cumsum(rng.standard_normal(30))
    shocks = 1 + effect * x + rng.standard_t(4, 30) / np.sqrt(2)
    return mmc.ARTrend(signal.lfilter([1], [1, -lag], shocks), x, trend="c").fit()


_LESS_PERSISTENT = causality(
    "VAR(1): a predictor with a root of 0.9, T = 200",
    two_series,
    [(0, 0.9, -0.95)],
    200,
    0.14,
    alternative="greater",
)
BY_PLAIN_T = dataclasses.replace(
    _chosen(_LESS_PERSISTENT, 0.085), name=f"{_LESS_PERSISTENT.name}, by the plain t"
)
BY_PLAIN_T.options = BY_PLAIN_T.options | {"statistic": "t", "explosive": True}
LESS_PERSISTENT = _of_var(_LESS_PERSISTENT, 0.085)

# Tests that no row of the main tables has.
OTHER_TESTS = [
    _chosen(_row("SURE: equal slopes")),
    _chosen(_row("AR(1): regressor")),
    _chosen(_row("AR(4): regressor")),
    _chosen(_row("AR(1) errors: slope")),
    Chosen(
        "AR(1): regressor, t(4) errors",
        _fat_tails,
        "x1 = 0",
        [0.5, 1, 1.05],
        0.8,
        ("mmc",),
        {"errors": stats.t(4)},
        samples=12,
        truth=lambda lag: {"Intercept": 1.0, "ar.L1": lag, "sigma2": 1.0},
        near=0.35,
    ),
    _chosen(_row("AR(1): lag, T")),
    _chosen(_row("AR(6): order")),
    _chosen(_row("Ornstein-Uhlenbeck: mean")),
    _chosen(_row("OLS: 20 unequal"), truth=None),
    Chosen(
        "IV: 12 unequal clusters", _clustered_instrument, "w = 0", [1, 0], 0.6, ("mmc",), near=0.25
    ),
    _of_var(_row("VAR(1): a persistent")),
    _of_var(_row("VAR(1): causality")),
    _of_var(_row("VAR(2)"), nuisances=[0.5, 1]),  # the test assumes that no root is explosive
    _chosen(_row("Logit")),
    _chosen(_row("Probit")),
    _chosen(_row("Poisson: a dummy")),
    # With this many rows the statistic is C(α).
    _chosen(treatment(mmc.Logit, 120, [(-1, 0.5), (-3, 1), (0, 4)], 2.0), 1.05),
]

# Here too `test` picks another statistic or space, by code that a row above shares.
_SIMILAR_TESTS = [
    _chosen(_row(start))
    for start in (
        *("AR(2): unit root, T", "AR(2): unit root, no"),
        *("AR(2): order", "AR(1) errors: autocorrelation"),
        *("SURE: an intercept", "Poisson (a user's"),
    )
]
WITH_OWN_LEVEL = [*OTHER_TESTS, *_SIMILAR_TESTS]


def _designs():
    """Those of the main tables, in their order, and then the rest."""
    main = [_chosen(s) for s in SCENARIOS if "mmc" in s.methods]
    by_name = {s.name: s for s in [*main, *WITH_OWN_LEVEL, LESS_PERSISTENT]}
    defaults = [s for name, s in by_name.items() if ", by " not in name]
    return [*defaults, BY_PLAIN_T]


DESIGNS = _designs()
