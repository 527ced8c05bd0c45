"""The certificate: each bound of the branch and bound, against points sampled in its box."""

import itertools

import numpy as np
import pytest

from mmcmodels.engine.run import run_mmc
from mmcmodels.engine.search import certified
from mmcmodels.engine.settings import Settings
from tests.engine.test_search import RandomForms

ALTERNATIVES = ["greater", "less", "two-sided", "absolute"]


def extreme(forms, points, observed, alternative):
    """By the definition: (tails, points, replications)."""
    values = np.array([forms.at(point) for point in points])
    above, below = values >= observed, values <= observed
    tails = {"greater": [above], "less": [below], "two-sided": [above, below]}
    return np.array(tails.get(alternative, [abs(values) >= abs(observed)]))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("signed", "observed"), [(True, 0.8), (True, -0.8), (False, 1.5)])
@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
def test_bounds_hold_at_points_in_random_boxes(dim, signed, observed, alternative):
    rng = np.random.default_rng(dim)
    experiment = RandomForms(dim, signed, observed)
    forms = experiment.prepare(experiment.draw(rng, 300))
    tails = certified._tails(forms, observed, alternative, 1.0)
    corners = np.array(list(itertools.product([-1, 1], repeat=dim)))
    decided = []
    for size in (0.01, 0.1, 0.3, 0.6, 1.0, 2.0):
        centre, half = rng.uniform(-1, 1, dim), size * rng.uniform(0.2, 1, dim)
        offsets = np.vstack([np.zeros(dim), corners, rng.uniform(-1, 1, (60, dim))])
        truths = extreme(forms, centre + half * offsets, observed, alternative)
        for tail, truth in zip(tails, truths, strict=True):
            box = np.append(1.0, centre)[None], np.append(0.0, half)
            surely, at_centre, possibly = certified._classify(tail, np.arange(300), *box)[:, 0]
            assert truth[:, surely].all() and not truth[:, ~possibly].any()
            assert np.array_equal(at_centre, truth[0])
            decided.append(np.mean(surely | ~possibly))
    assert decided[0] > 0.85  # bounds that decide nothing would hold too


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("dim", [3, 4, 5])
def test_no_sampled_point_beats_the_proved_bound(dim, alternative):
    experiment = RandomForms(dim, True, 0.5)
    settings = Settings.of(nsim=29, alternative=alternative, rng=dim, max_evals=4000)
    [forms] = settings.ranker(experiment, keep=False).draws.collect(experiment.quadratic_forms)
    points = np.random.default_rng(0).uniform(-1.5, 2, (2000, dim))
    count = extreme(forms, points, 0.5, alternative).sum(axis=2).min(axis=0).max()
    sides = 2 if alternative == "two-sided" else 1
    assert run_mmc(experiment, settings).pvalue_upper >= min(sides * (1 + count) / 30, 1)
