"""What a user may get wrong in a subclass of `IndirectModel`."""

import numpy as np
import pytest

import mmcmodels as mmc
from tests.indirect_models import Location

Y = np.random.default_rng(0).standard_normal(40)
UNSEEDED = np.random.default_rng()


def changed(**members):
    return type("Mine", (Location,), members)(Y)


def halves(samples):
    return Location.auxiliary(None, samples)


def with_third(column):
    return lambda self, y: np.column_stack([halves(y), column(y)])


@pytest.mark.parametrize(
    ("auxiliary", "message"),
    [
        (mmc.IndirectModel.auxiliary, "must define the method auxiliary"),
        (lambda self, y: np.array([y.mean(), y.var()]), "a row for each sample"),
        (lambda self, y: y.mean(), "a row for each sample"),
        (lambda self, y: np.array([y.mean()]), "a row for each sample"),
        (lambda self, y: [y.mean(axis=1), y.var(axis=1)], "np.column_stack"),
        (lambda self, y: y.mean(axis=0), "axis=1"),
        (lambda self, y: None, "array of real numbers"),
        (lambda self, y: {"mean": y.mean(axis=1)}, "array of real numbers"),
        (lambda self, y: [y.mean(axis=1), y[:, :2]], "array of real numbers"),
        (lambda self, y: np.fft.fft(y)[:, :2], "array of real numbers"),
        (lambda self, y: y[5], r"raised IndexError.*shape \(1, 40\)"),
        (lambda self: 1, "raised TypeError"),
        (lambda self, y: y[:, :0], "at least as many statistics"),
        (with_third(lambda y: np.log(y).mean(axis=1)), "not finite on the data, in 'statistic 3'"),
        (with_third(lambda y: ((y - y.mean()) ** 2).mean(axis=1)), "auxiliary mixes its rows"),
        (with_third(lambda y: UNSEEDED.random(len(y))), "other numbers at each call"),
        (with_third(lambda y: np.ones(len(y))), "never varies in 'statistic 3'"),
        (with_third(lambda y: np.zeros(len(y))), "never varies in 'statistic 3'"),
        (
            with_third(lambda y: (y - y.mean(1, keepdims=True)).mean(1)),
            "never varies in 'statistic 3'",
        ),
        (with_third(lambda y: y.mean(axis=1)), "collinear in 'statistic 1', 'statistic 2', 'stat"),
    ],
)
def test_auxiliary(auxiliary, message):
    with pytest.raises(mmc.MMCError, match=message):
        changed(auxiliary=auxiliary).fit(rng=0)


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (mmc.IndirectModel.simulate, "must define the method simulate"),
        (lambda self, p, e: p["mean"] + e, r"simulate raised KeyError\('mean'\).*params mu = 0"),
        (lambda self, p, e: p + e, "simulate raised"),
        (lambda self, p, e: p["mu"] + e[:, :, 0], r"noise of shape \(3, 40\)"),
        (lambda self, p, e: p["mu"] + e[0], "one sample a row of noise"),
        (lambda self, p, e: p["mu"] + e.T, "one sample a row of noise"),
        (lambda self, p, e: p["mu"] + e[:, 1:], r"shape \(3, 40\); got \(3, 39\)"),
        (lambda self, p, e: None, "array of real numbers"),
        (lambda self, p, e: p["mu"] + UNSEEDED.normal(size=e.shape), "come from the noise"),
        (lambda self, p, e: p["mu"] + e.cumsum(axis=0), "simulate mixes its rows"),
        (lambda self, p, e: p["mu"] + 0 * e, "simulate uses its noise"),
        (lambda self, p, e: np.nan * e, "simulate is not finite"),
    ],
)
def test_simulate(simulate, message):
    with pytest.raises(mmc.MMCError, match=message):
        changed(simulate=simulate).fit(rng=0)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"nuisance_bounds": {}}, "must define nuisance_bounds"),
        ({"nuisance_bounds": [(0, 1)]}, "must define nuisance_bounds"),
        ({"nuisance_bounds": {"nu": (0, 1)}}, "Unknown parameter .* 'nu'"),
        ({"nuisance_bounds": {"mu": (0, np.inf)}}, "bounds of 'mu' must be finite"),
        ({"nuisance_bounds": {"mu": (1, 0)}}, "reversed"),
        ({"nuisance_bounds": {"mu": (1, 1)}}, "are equal"),
        ({"param_names": ["mu", "sigma"]}, "a range for 'sigma'"),
        ({"param_names": []}, "must define param_names"),
        ({"param_names": "mu"}, "must define param_names"),
        ({"param_names": lambda self: ["mu"]}, "param_names is a method"),
        ({"noise_shape": lambda self: (40,)}, "noise_shape is a method"),
        ({"auxiliary_names": ["one"]}, "2 distinct names"),
        ({"noise_shape": 40}, "noise_shape must be a tuple"),
        ({"draw": lambda self, rng, size: rng.normal(size=40)}, "a row for each of"),
        ({"draw": lambda self, rng, size: UNSEEDED.normal(size=(size, 40))}, "from its rng"),
    ],
)
def test_declarations(members, message):
    with pytest.raises(mmc.MMCError, match=message):
        changed(**members).fit(rng=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_paths": 0}, "n_paths"),
        ({"n_paths": 10**9}, "n_paths"),
        ({"weighting": "best"}, "Unknown weighting"),
        ({"weighting": np.eye(3)}, r"shape \(2, 2\)"),
        ({"paths": 3}, "Did you mean 'n_paths'"),
    ],
)
def test_arguments_of_fit(options, message):
    with pytest.raises(mmc.MMCError, match=message):
        Location(Y).fit(**options)


@pytest.mark.parametrize(
    "members",
    [
        {"auxiliary": lambda self, y: halves(np.clip(y, None, self.endog.max()))},
        {"simulate": lambda self, p, e: p["mu"] + self.endog.std() * e},
        {"nuisance_bounds": property(lambda self: {"mu": (-5, 5 + self.endog.max())})},
    ],
    ids=lambda members: next(iter(members)),
)
def test_a_hook_that_reads_the_data_voids_the_claim(members):
    test = changed(**members).fit(rng=0).mc_test("mu = 0", statistic="score", nsim=19, rng=0)
    assert test.validity == "asymptotic" and f"Mine.{next(iter(members))} depends" in test.notes[0]


def test_hooks_may_work_in_place():
    def simulate(self, params, noise):
        noise += params["mu"]
        return noise

    def auxiliary(self, samples):
        samples *= 2
        return halves(samples) / 2

    fits = [
        model.fit(rng=0) for model in (Location(Y), changed(simulate=simulate, auxiliary=auxiliary))
    ]
    assert fits[0].params.equals(fits[1].params)
    assert len({fit.mmc_test(nsim=39, rng=0, max_evals=9).pvalue for fit in fits}) == 1
