"""Seeds, blocks, error distributions and inversion."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import mmcmodels as mmc
from mmcmodels.engine import draws
from mmcmodels.engine.distributions import as_distribution
from mmcmodels.engine.inversion import Inversion, Scan
from mmcmodels.engine.progress import Progress
from tests.benchmarks.problems import two_samples, welch, welch_test


def two_calls(rng, size):
    """Drawn block by block from one stream, this would depend on the block size."""
    return np.hstack([rng.standard_normal((size, 15)), rng.standard_t(5, (size, 25))])


def run(**options):
    return mmc.mc_test(two_samples(), welch, two_calls, **{"rng": 3, **options})


def test_one_seed_gives_one_result(monkeypatch):
    first = run(vectorized=True).null_distribution
    others = [run()]
    monkeypatch.setattr(draws, "BLOCK_ROWS", 1)
    others.append(run(vectorized=True))
    for other in others:
        np.testing.assert_allclose(other.null_distribution, first, rtol=1e-12)


def test_search_is_the_same_when_noise_is_not_kept(monkeypatch):
    first = welch_test().trace
    monkeypatch.setattr(draws, "KEPT_BYTES", 0)
    assert welch_test().trace.equals(first)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.SeedSequence(1)])
def test_seed_replays_the_run(rng):
    test = run(rng=rng, nsim=19)
    assert np.array_equal(run(rng=test.seed, nsim=19).null_distribution, test.null_distribution)
    assert not np.array_equal(
        run(rng=test.seed + 1, nsim=19).null_distribution, test.null_distribution
    )


def test_noise_is_not_the_stream_that_made_the_data():
    data = np.random.default_rng(0).standard_normal()
    assert (
        data
        not in mmc.mc_test(data, float, lambda r, n: r.standard_normal(n), rng=0).null_distribution
    )


def test_functions_that_work_in_place_spoil_nothing():
    def simulate(theta, noise):
        noise[:, 15:] *= theta["ratio"]
        return noise

    space = mmc.Box({"ratio": (0.01, 100)}, log=["ratio"])
    test = mmc.mmc_test(
        two_samples(),
        welch,
        lambda r, n: r.standard_normal((n, 40)),
        simulate,
        space,
        alternative="absolute",
        vectorized=True,
        rng=0,
    )
    assert test.trace.equals(welch_test().trace)


def test_memory_is_bounded_by_blocks():
    tracemalloc.start()
    mmc.mc_test(
        np.zeros(20_000),
        lambda x: x.mean(axis=1),
        lambda r, n: r.random((n, 20_000)),
        vectorized=True,
        rng=0,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # all the noise would take 160 MB


@pytest.mark.parametrize("df", [1, 2.5, 30])
def test_student_draws_follow_the_quantile_function(df):
    z = np.random.default_rng(0).standard_normal(2000) * 1.5
    expected = np.sign(z) * stats.t.isf(stats.norm.sf(abs(z)), df)
    np.testing.assert_allclose(mmc.StudentT((1, 30))._transform(z, df), expected, rtol=1e-7)


def test_scipy_distributions_are_standardised():
    values = as_distribution(stats.chi2(3)).draw(np.random.default_rng(0), (200_000,))
    assert [values.mean(), values.std(), stats.skew(values)] == pytest.approx(
        [0, 1, 1.633], abs=0.04
    )
    for bad in ("cauchy", stats.t, stats.t((3, 30))):
        with pytest.raises(mmc.MMCError, match="StudentT"):
            as_distribution(bad)


@pytest.mark.parametrize(
    ("accepts", "expected"),
    [
        (lambda v: abs(v) < 2.2, [(-2.2, 2.2)]),
        (lambda v: False, []),
        (lambda v: v < 1.1 or v > 2.7, [(-np.inf, 1.1), (2.7, np.inf)]),
        (lambda v: abs(v) < 0.7 or 300 < v < 301, [(-0.7, 0.7), (300, 301)]),
    ],
)
def test_inversion_finds_every_shape_of_set(accepts, expected):
    scan, progress = Scan(0.0, 1.0, extra=[300.5]), Progress(False, "")
    found = Inversion(lambda v: float(accepts(v)), scan, 0.05, progress).intervals(1e-8)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("tolerance", [0.1, 1e-3])
def test_a_coarse_inversion_errs_on_the_wide_side(tolerance):
    progress = Progress(False, "")
    inversion = Inversion(lambda v: float(-1.37 < v < 2.21), Scan(0.0, 1.0), 0.05, progress)
    [(low, high)] = inversion.intervals(tolerance)
    assert -1.37 - tolerance <= low <= -1.37 and 2.21 <= high <= 2.21 + tolerance


@pytest.mark.parametrize(("middle", "last"), [(7.2, 10), (8.8, 10), (8.8, 1e6)])
def test_a_piece_is_found_from_its_rejected_flank(middle, last):
    def pvalue(value):
        return float(abs(value) < 1) + 0.06 * np.exp(-((12 * (value / middle - 1)) ** 2) / 4)

    inversion = Inversion(pvalue, Scan(0.0, 1.0, extra=[6, 8, last]), 0.05, Progress(False, ""))
    half = middle * np.sqrt(np.log(1.2)) / 6
    expected = [(-1, 1), (middle - half, middle + half)]
    np.testing.assert_allclose(inversion.intervals(1e-6), expected, atol=1e-4)


def test_a_costly_inversion_skips_only_the_extra_values_among_its_first_steps():
    def pvalue(value):
        return float(abs(value) < 1 or 3.4 < value < 4.5 or 40 < value < 41)

    scan = Scan(0.0, 1.0, extra=[3.7, 40.5])
    usual, costly = (Inversion(pvalue, scan, 0.05, Progress(False, "")) for _ in range(2))
    costly.is_costly = True
    for inversion in (usual, costly):
        expected = [(-1, 1), (3.4, 4.5), (40, 41)]
        np.testing.assert_allclose(inversion.intervals(1e-6), expected, atol=1e-5)
    assert 3.7 in usual.tested and 3.7 not in costly.tested


def test_guesses_at_an_end_save_tests_if_good_and_do_no_harm_if_bad():
    def ends(aim):
        silent = Progress(False, "values")
        inversion = Inversion(lambda v: float(abs(v) < 2.21), Scan(0.0, 1.0), 0.05, silent)
        inversion.aim = aim
        [(low, high)] = inversion.intervals(1e-3)
        assert 2.21 <= min(-low, high) <= max(-low, high) <= 2.211
        return len(inversion.tested)

    good = ends(lambda near, far: (2.21 - abs(near)) / abs(far - near))
    assert good + 12 <= ends(None) <= ends(lambda near, far: -7.0)
