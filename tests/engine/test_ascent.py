"""The search of quadratic forms in many dimensions, against plain proofs and definitions."""

import numpy as np
import pytest
from scipy import optimize, special

from mmcmodels.engine.nuisance import Given
from mmcmodels.engine.pvalues import tails
from mmcmodels.engine.run import run_mmc
from mmcmodels.engine.search import quadratic
from mmcmodels.engine.search.ascent import SoftCount
from mmcmodels.engine.search.surfaces import OnForms
from mmcmodels.engine.settings import Settings
from mmcmodels.engine.spaces import Box, Directions
from tests.engine.test_bounds import ALTERNATIVES
from tests.engine.test_search import RandomForms

STATISTICS = [(True, 0.6), (True, -0.3), (False, 0.5)]


class FullRank(RandomForms):
    """No denominator can vanish, which would keep a one-sided test from being certified."""

    def __init__(self, dim, signed, statistic):
        super().__init__(dim, signed, statistic)
        self.noise_shape = (dim + 8, dim + 1)

    def simulated(self, theta, noise):
        return noise.at([theta[name] for name in self.space.names])


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("signed", "observed"), STATISTICS)
@pytest.mark.parametrize("space", ["box", "directions", "one fixed"])
def test_proof_on_the_sphere_matches_the_plain_one(
    space, signed, observed, alternative, monkeypatch
):
    experiment = FullRank(4 if space == "one fixed" else 3, signed, observed)
    first, *others = experiment.space.names
    wanted = None
    if space == "directions":
        experiment.space = Directions(experiment.space.names)
    elif space == "one fixed":
        wanted = Given(Box({others[0]: (0.3, 0.3), first: (0, 1)}), is_plain_ranges=True)
    settings = Settings.of(nsim=39, alternative=alternative, rng=1, max_evals=50_000)
    ascended = run_mmc(experiment, settings, wanted)
    monkeypatch.setattr(quadratic.Ascent, "run", lambda *_: None)
    proved = run_mmc(experiment, settings, wanted)
    monkeypatch.setattr(quadratic, "_FEW", 3)
    plain = run_mmc(experiment, settings, wanted)
    assert ascended.certified and proved.certified and plain.certified
    assert ascended.pvalue == proved.pvalue == plain.pvalue


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("signed", "observed"), STATISTICS)
def test_soft_count_counts_and_points_uphill(signed, observed, alternative):
    rng = np.random.default_rng(0)
    experiment = FullRank(5, signed, observed)
    forms = experiment.prepare(experiment.draw(rng, 4000))
    z = np.column_stack([np.ones(20), rng.uniform(-1, 1, (20, 5))])
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    ranker = Settings.of(nsim=4000, alternative=alternative, rng=0).ranker(experiment, keep=False)
    scores, uphill = SoftCount(OnForms(forms, None, np.eye(6), observed), ranker)(z, 0.1, 0.1)
    counts = scores * ranker.ranks[0] - 1

    def margins(vector):
        values = forms.at(vector[1:] / vector[0])
        both = tails(values, alternative) - tails(np.array([observed]), alternative)
        return both[(both >= 0).sum(axis=1).argmin()]

    for vector, count, direction in zip(z, counts, uphill, strict=True):
        assert abs(count - np.sum(margins(vector) >= 0)) <= 1.01
        width = 0.1 * margins(vector)[:255].std()
        slope = optimize.approx_fprime(
            vector, lambda v, w=width: special.expit(margins(v) / w).sum()
        )
        if 0.5 < count < 3999.5:
            assert direction @ slope > 0.99 * np.linalg.norm(slope)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("signed", "observed"), STATISTICS)
def test_ascent_alone_nearly_reaches_the_proved_maximum(signed, observed, alternative, monkeypatch):
    experiment = FullRank(3, signed, observed)
    settings = Settings.of(nsim=99, alternative=alternative, rng=2)
    proved = run_mmc(experiment, settings)
    monkeypatch.setattr(quadratic.CertifiedSearch, "run", lambda *_: None)
    ascended = run_mmc(experiment, settings)
    assert proved.pvalue - 0.021 <= ascended.pvalue <= proved.pvalue <= ascended.pvalue_upper
