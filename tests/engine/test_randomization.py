"""Rearrangements, and the search of directions against a dense grid."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import mmcmodels as mmc
from mmcmodels.engine import distributions
from mmcmodels.engine.directional import TwoStageForms
from mmcmodels.engine.randomization import randomization_for
from mmcmodels.engine.search import ascent, quadratic
from mmcmodels.engine.search.surfaces import OnForms, OnRows
from tests.models.helpers import experiment_of

DISTRIBUTIONS = [distributions.SYMMETRIC, distributions.EXCHANGEABLE]
ALTERNATIVES = ["absolute", "greater", "less", "two-sided"]


def regression(seed, rows, columns, groups=None):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(rows), rng.standard_normal((rows, columns))])
    y = 0.4 * x[:, 1] + rng.standard_normal(rows) * (0.3 + abs(x[:, -1]))
    return mmc.OLS(y, x, groups=groups).fit()


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("clusters", [None, np.array(list("bacabc"))])
def test_the_list_has_each_rearrangement_once_and_draws_are_uniform_over_it(distribution, clusters):
    rows = np.arange(1.0, 5 if clusters is None else 7)
    shuffle = randomization_for(distribution, len(rows), clusters)
    every = np.vstack([shuffle.unchanged, shuffle.all_but_unchanged()])
    moved = shuffle.apply(every, rows)
    assert len(np.unique(moved, axis=0)) == len(every) == shuffle.ways
    assert np.array_equal(moved[0], rows) and (shuffle.undo(every, moved) == rows).all()
    counts = np.unique(shuffle.draw(np.random.default_rng(0), 5000), axis=0, return_counts=True)[1]
    assert len(counts) == len(every) and stats.chisquare(counts).pvalue > 0.001


def test_clusters_move_whole():
    clusters, rows = np.array(list("abab")), np.array([1.0, 2, 3, 4])
    flips, swaps = (randomization_for(distribution, 4, clusters) for distribution in DISTRIBUTIONS)
    assert flips.apply(np.array([[1, -1]]), rows).tolist() == [[1, -2, 3, -4]]
    assert swaps.apply(np.array([[1, 0]]), rows).tolist() == [[2, 1, 4, 3]]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_worker_gets_the_same_distribution(distribution):
    assert pickle.loads(pickle.dumps(distribution)) is distribution


@pytest.mark.parametrize("errors", ["symmetric", "exchangeable"])
@pytest.mark.parametrize("groups", [None, np.arange(24) % 8])
@pytest.mark.parametrize(
    ("hypothesis", "statistic"), [("x1 = 0", "robust"), ("x1 = 0, x2 = 1", "robust"), ("x1", "t")]
)
@pytest.mark.filterwarnings("ignore:Without time=")
def test_forms_and_gradients_match_the_statistics(hypothesis, statistic, groups, errors):
    res = regression(0, 24, 4, groups)
    experiment = experiment_of(res, hypothesis, errors=errors, statistic=statistic)
    rng = np.random.default_rng(1)
    blocks = [experiment._randomization.unchanged, experiment.draw(rng, 9)]
    z = rng.standard_normal((3, experiment.space.dim + 1))
    weights, step = rng.uniform(0.5, 1, (2, 3, 10)), 1e-6 * rng.standard_normal(z.shape)
    rows = OnRows(experiment, blocks, 2)
    numbers, pull = rows(z)
    forms = TwoStageForms.joined([experiment.forms(block) for block in blocks])
    quick, quick_pull = OnForms(forms.test, forms.fit, np.eye(z.shape[1]), None)(z)
    np.testing.assert_allclose(quick, numbers, 2e-3, 1e-4)
    np.testing.assert_allclose(quick_pull(weights), pull(weights), 1e-2, 1e-2)
    change = (rows(z + step)[0] - rows(z - step)[0]) / 2
    np.testing.assert_allclose((pull(weights) * step).sum(2), (weights * change).sum(2), 1e-5)


def test_a_step_is_the_best_for_the_lower_of_two_planes():
    rng = np.random.default_rng(0)
    slopes, gaps = rng.standard_normal((2, 200, 2)), rng.normal(0, 0.3, 200)

    def lower(steps):
        first, second = 0.2 * np.einsum("smi,...mi->s...m", slopes, steps)
        return np.minimum(first, second + gaps)

    angles = np.linspace(0, 2 * np.pi, 2000)[:, None] + np.zeros(200)
    best = lower(np.stack([np.cos(angles), np.sin(angles)], axis=-1)).max(axis=0)
    assert (lower(ascent._for_the_lower(gaps, slopes, 0.2)) > best - 1e-9).all()


def on_a_grid(res, test, alternative, errors, points):
    """The p-value over all directions, counted from the experiment's own forms."""
    runner = res._runner(
        "x1 = 0", "", ["errors", "rng", "nsim"], {"errors": errors, "rng": 0, "nsim": test.nsim}
    )
    experiment = runner.experiment()
    noise = runner.settings.ranker(experiment, keep=False).draws.collect(np.asarray)
    forms = TwoStageForms.joined(
        [experiment.forms(n) for n in (experiment._randomization.unchanged, *noise)]
    )
    axis = np.tan(np.linspace(-1.57, 1.57, points))
    z = np.array([(1, *point) for point in itertools.product(axis, repeat=experiment.space.dim)])
    squares = (z[:, :, None] * z[:, None]).reshape(len(z), -1)
    below, fits = (squares @ f.reshape(len(f), -1).T for f in (forms.test.denominator, forms.fit))
    ratios = z @ forms.test.numerator.T / np.sqrt(below)

    def share(values):
        return np.mean(values >= values[:, :1] - 1e-9 * abs(values[:, :1]), axis=1)

    shares = {"absolute": share(abs(ratios)), "greater": share(ratios), "less": share(-ratios)}
    pvalues = shares.get(alternative, 2 * np.minimum(shares["greater"], shares["less"]))
    if test.space_kind == "two-stage":
        pvalues = np.maximum(np.minimum(pvalues / 0.9, share(fits) / 0.1), 0.05)
    return min(pvalues.max(), 1)


@pytest.mark.parametrize("nuisance", ["whole", "two-stage"])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    ("columns", "errors", "points"),
    [
        (1, "symmetric", 4001),
        (2, "symmetric", 101),
        pytest.param(4, "exchangeable", 21, marks=pytest.mark.slow),
    ],
)
def test_the_certified_maximum_is_that_of_a_dense_grid(
    columns, errors, points, alternative, nuisance
):
    res = regression(columns, 25, columns)
    options = {"nsim": 199, "rng": 0, "nuisance": nuisance, "max_evals": 100_000}
    test = res.mmc_test("x1 = 0", errors=errors, alternative=alternative, **options)
    grid = on_a_grid(res, test, alternative, errors, points)
    assert test.validity == "exact" and len(test.trace) >= 1
    assert grid - 1e-12 <= test.pvalue <= grid + [0.012, 0.023, 0, 0.06][columns - 1]


@pytest.mark.slow
def test_the_ascent_alone_nearly_always_reaches_the_certified_maximum(monkeypatch):
    fits = [regression(seed, 40, 3) for seed in range(6)]
    options = {"errors": "symmetric", "nsim": 199, "rng": 0}
    proved = [res.mmc_test("x1 = 0", max_evals=10**5, **options) for res in fits]
    monkeypatch.setattr(quadratic, "_RANDOMIZATION_PROVABLE", 0)
    ascended = np.array([res.mmc_test("x1 = 0", **options).pvalue for res in fits])
    monkeypatch.setattr(quadratic, "_SMALL", 0)
    monkeypatch.setattr(quadratic, "_MOST_CELLS", 0)
    by_rows = np.array([res.mmc_test("x1 = 0", **options).pvalue for res in fits])
    highest = np.array([test.pvalue for test in proved])
    assert all(test.certified for test in proved) and (ascended <= highest).all()
    assert (ascended == highest).sum() >= 5 and (highest - by_rows).max() <= 0.04
    assert by_rows.sum() > 0.93 * highest.sum()


def test_workers_and_blocks_change_nothing():
    res = regression(0, 30, 2)
    one, two = (res.mmc_test("x1", errors="symmetric", rng=3, n_jobs=jobs) for jobs in (1, 2))
    assert np.array_equal(one.null_distribution, two.null_distribution)
