"""`intersection_test` on functions that give confidence sets."""

import copy
import dataclasses
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import mmcmodels as mmc

INF = np.inf
CURVE = pd.DataFrame({"value": [], "pvalue": []})


def sets_of(pieces, estimate=0.0, validity="exact", **more):
    """`pieces` is a function of alpha."""
    fixed = {"param": "x", "method": "mc", "curve": CURVE, "validity": validity, **more}
    return lambda alpha: mmc.ConfidenceSet(
        intervals=pieces(alpha), alpha=alpha, estimate=estimate, **fixed
    )


def reach(alpha, df=INF):
    return -special.stdtrit(df, alpha / 2)


def interval(centre, error=1.0, df=INF, **more):
    def pieces(alpha):
        return [(centre - error * reach(alpha, df), centre + error * reach(alpha, df))]

    return sets_of(pieces, centre, **more)


def rays(gap):
    """The line less (-gap, gap), which narrows as an interval would widen."""

    def pieces(alpha):
        end = gap - reach(alpha)
        return [(-INF, -end), (end, INF)] if end > 0 else [(-INF, INF)]

    return sets_of(pieces, gap)


@given(
    st.lists(
        st.tuples(st.floats(-3, 3), st.floats(0.4, 2), st.integers(1, 4)), min_size=2, max_size=4
    )
)
def test_intervals_give_the_closed_form_and_never_less(rows):
    centres, errors, shares = np.array(rows).T
    weights = shares / shares.sum()
    closed = mmc.intersection_test(centres, errors, df=12, weights=weights)
    test = mmc.intersection_test([interval(c, e, 12) for c, e, _ in rows], weights=weights)
    assert closed.pvalue * (1 - 1e-9) <= test.pvalue <= closed.pvalue * 1.0011
    np.testing.assert_allclose(test.conf_set(0.03).intervals, closed.conf_set(0.03).intervals)
    if closed.pvalue < 1:
        assert test.estimate == pytest.approx(closed.estimate, abs=2e-3)
        np.testing.assert_allclose(test.subtests.pvalue, closed.subtests.pvalue, 0.02)


def test_table_four():
    # Torrès (1995), §1.5.2.4.
    test = mmc.intersection_test(
        [interval(127.6836, 127.6836 / 4.1892, 43), interval(125.4406, 125.4406 / 3.5076, 42)]
    )
    assert test.pvalue == 1 and test.estimate == pytest.approx(126.6516, abs=0.01)


def test_an_interval_may_lie_in_the_gap_of_a_disconnected_set():
    test = mmc.intersection_test({"weak": rays(5), "strong": interval(0.4)})
    assert test.pvalue == pytest.approx(4 * stats.norm.sf(2.3), rel=1e-3)
    assert test.estimate == pytest.approx(2.7, abs=1e-3)
    assert test.conf_set(0.05).is_empty and len(test.conf_set(0.01).intervals) == 2
    assert list(test.subtests.index) == ["weak", "strong"]
    assert test.plot().axes[0].has_data() and test.conf_set(0.01).plot().axes[0].has_data()


def test_unbounded_sets_that_always_meet():
    test = mmc.intersection_test([rays(5), rays(3)])
    assert test.pvalue == 1 and np.isfinite(test.estimate)
    assert not test.conf_set().is_bounded and test.estimate in test.conf_set(0.9)


def test_an_empty_set_rejects_by_itself():
    empties = sets_of(lambda alpha: [] if alpha >= 0.004 else [(0, 1)])
    test = mmc.intersection_test([empties, interval(0.5)])
    assert test.pvalue == 0.008 and "Set 1 is empty by itself" in test.notes[0]
    assert "(empty)" in test.plot().axes[0].get_yticklabels()[0].get_text()
    assert mmc.intersection_test([empties, interval(0.5)], weights=[0, 1]).pvalue == 1


@pytest.mark.parametrize("first", [interval(-100), sets_of(lambda alpha: [])])
def test_sets_that_never_meet(first):
    test = mmc.intersection_test([first, interval(100)])
    assert test.pvalue == 1e-12 and "smallest tried" in test.notes[0]
    assert np.isfinite(test.estimate) and test.conf_set().plot().axes[0].has_data()


@pytest.mark.parametrize(("count", "step", "expected"), [(2, 0.025, 0.05), (3, 0.02, 0.06)])
def test_a_step_at_a_round_level_rejects_at_that_level(count, step, expected):
    jumps = sets_of(lambda alpha: [(0, 3)] if alpha < step else [(0, 1)])
    test = mmc.intersection_test([jumps] + [sets_of(lambda alpha: [(2, 3)])] * (count - 1))
    assert test.pvalue == expected
    assert test.reject(expected) and not test.reject(expected - 1e-6)


def test_usual_levels_follow_the_sets_even_if_these_are_not_nested():
    odd = sets_of(lambda alpha: [(0, 3)] if alpha == 0.025 else [(0, 1)])
    assert not mmc.intersection_test([odd, sets_of(lambda alpha: [(2, 3)])]).reject(0.05)


def test_the_claim_is_the_weakest_sets():
    exact = interval(0, assumptions=("a",))
    for validity in ("exact", "exact_if_maximized", "asymptotic"):
        test = mmc.intersection_test([exact, interval(1, validity=validity, assumptions=("b",))])
        assert test.validity == test.conf_set().validity == validity
        assert test.assumptions[:2] == ("a", "b")

    def weaker_when_wide(alpha):
        return dataclasses.replace(exact(alpha), validity="asymptotic" if alpha < 0.01 else "exact")

    assert mmc.intersection_test([exact, weaker_when_wide]).validity == "asymptotic"


def means(rng, shift=0.0):
    noise = rng.standard_normal(12)
    return [mmc.OLS(y, np.ones(12)).fit() for y in (noise, shift - 2 * noise)]


@pytest.mark.slow
def test_simulated_sets():
    fits = means(np.random.default_rng(0), 2.0)
    sets = [lambda a, fit=fit: fit.conf_set("const", a, nsim=199, rng=0) for fit in fits]
    test = mmc.intersection_test(sets)
    assert test.validity == "exact" and 0.01 < test.pvalue < 1
    assert test.pvalue * 100 == pytest.approx(round(test.pvalue * 100), abs=1e-9)
    assert test.conf_set(test.pvalue).is_empty
    assert not test.conf_set(test.pvalue - 1e-6).is_empty
    with pytest.raises(mmc.MMCError, match="whole number as rng"):
        mmc.intersection_test([sets[0], lambda a: fits[1].conf_set("const", a, nsim=19)])


def test_level_and_power_under_the_worst_dependence():
    """Estimates that move against each other make the bound as tight as it can be."""

    def rate(shift):
        quantiles = stats.norm.ppf((np.arange(80) + 0.5) / 80)
        pairs = ([interval(z), interval(shift - z)] for z in quantiles)
        return np.mean([mmc.intersection_test(pair).reject() for pair in pairs])

    assert 0.02 <= rate(0) <= 0.03 and rate(6) > 0.75


def test_saving_keeps_the_usual_levels():
    test = mmc.intersection_test({"a": rays(5), "b": interval(1.0)})
    file = io.BytesIO()
    test.save(file)
    file.seek(0)
    for other in (mmc.load(file), pickle.loads(pickle.dumps(test))):
        assert str(other) == str(test) and other.plot().axes[0].has_data()
        for alpha in (0.1, 0.05, 0.01):
            assert str(other.conf_set(alpha)) == str(test.conf_set(alpha))
        with pytest.raises(mmc.MMCError, match="run intersection_test again"):
            other.conf_set(0.0123)
    assert copy.deepcopy(test).conf_set(0.0123).intervals == test.conf_set(0.0123).intervals


ONE = interval(0)


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        ([ONE], {}, "two or more functions"),
        (ONE, {}, "two or more functions"),
        ([ONE(0.05), ONE(0.05)], {}, "at many levels"),
        ([ONE, 1.0], {}, "two or more functions"),
        ([ONE, lambda: ONE(0.05)], {}, r"called as .*\(alpha\)"),
        ([ONE, lambda alpha: (0, 1)], {}, "set 2 must return a ConfidenceSet"),
        ([ONE, lambda alpha: ONE(1 - alpha)], {}, "Pass its argument on"),
        ([ONE, lambda alpha: ONE(0.05)], {}, "Pass its argument on"),
        ([ONE, ONE], {"df": 10}, "do not apply"),
        ([ONE, ONE], {"std_errors": [1, 1]}, "do not apply"),
        ([ONE, ONE], {"weights": [0.5, 0.6]}, "sum to one"),
    ],
)
def test_slips(sets, options, message):
    with pytest.raises(mmc.MMCError, match=message):
        mmc.intersection_test(sets, **options)
