import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmcmodels as mmc
from examples import three_state_chain
from mmcmodels.models.cmr import accumulator
from tests.benchmarks.problems import cmr_test
from tests.models.helpers import experiment_of
from tests.validation.scenarios import SCENARIOS, conditional_mean


def frame(seed=0, nobs=60):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "x": rng.normal(1, 1, nobs),
            "tied": rng.integers(0, 6, nobs),
            "z": rng.integers(0, 4, nobs),
        }
    )
    return data.assign(y=1.25**2 * data.x + 1.25 * data.x**2 + rng.standard_normal(nobs))


def curved(params, data):
    return data.y - params["theta"] ** 2 * data.x - params["theta"] * data.x**2


def two_moments(params, data):
    errors = curved(params, data)
    return np.column_stack([errors, errors**2 - params["variance"]])


@pytest.mark.parametrize("kept_cells", [0, 2**24])
@pytest.mark.parametrize("given_names", [["x"], ["tied"], ["tied", "z"], ["x", "tied", "z"]])
def test_everything_matches_the_paper_written_out(given_names, kept_cells, monkeypatch):
    monkeypatch.setattr(accumulator, "_KEPT_CELLS", kept_cells)
    monkeypatch.setattr(accumulator, "_BLOCK_CELLS", 1)
    res = mmc.CMR(two_moments, frame(), given_names, {"theta": (-3, 3), "variance": (0, 9)}).fit()
    data, n = frame().iloc[res.model._order], 60
    points = data[given_names].to_numpy()
    below = (points[None] <= points[:, None]).all(axis=2)  # [l, t]: X_t <= X_l

    def marks(theta):
        return two_moments(dict(zip(["theta", "variance"], theta, strict=True)), data)

    def criterion(theta):
        return ((below @ marks(theta)) ** 2).sum() / n**3

    theta = res.params.to_numpy()
    assert res.criterion == pytest.approx(criterion(theta))
    assert res.criterion <= min(
        criterion([a, b]) for a in np.linspace(-3, 3, 61) for b in np.linspace(0, 9, 19)
    )
    slopes = np.stack(
        [below @ (marks(theta + h) - marks(theta - h)) / 2e-6 / n for h in 1e-6 * np.eye(2)],
        axis=-1,
    )
    inverse = np.linalg.inv(np.einsum("lmi,lmj->ij", slopes, slopes) / n)
    scores = np.einsum("lmi,lt,tm->ti", slopes, below, marks(theta)) / n
    np.testing.assert_allclose(
        res.cov_params(), inverse @ scores.T @ scores @ inverse / n**2, rtol=1e-4
    )

    experiment, point = experiment_of(res, "specification"), res.params.to_dict()
    assert experiment.observed(point) == pytest.approx(n * criterion(theta))
    noise = experiment.draw(np.random.default_rng(0), 3)
    for flags, ours in zip(noise, experiment.simulated(point, noise), strict=True):
        first = (
            below
            @ (marks(theta) * (1 + np.where(flags, 1, -1) * np.sqrt(5))[:, None] / 2)
            / np.sqrt(n)
        )
        second = -slopes @ inverse @ np.einsum("lmi,lm->i", slopes, first) / n
        assert ours == pytest.approx(((first + second) ** 2).sum() / n, rel=1e-5)


@pytest.mark.parametrize("law", ["mammen", "rademacher"])
def test_weights_have_mean_zero_and_variance_one(law):
    experiment = experiment_of(mmc.CMR.from_formula("y ~ x", frame()).fit(), None, bootstrap=law)
    weights = experiment.marks(np.ones((1, 60)), experiment.draw(np.random.default_rng(0), 3000))
    assert [weights.mean(), weights.var(), (weights**3).mean()] == pytest.approx(
        [0, 1, float(law == "mammen")], abs=0.02
    )


def test_formula_function_and_subclass_agree():
    def line(params, data):
        return data.y - params["Intercept"] - params["x"] * data.x

    class Line(mmc.CMR):
        def moment(self, params, data):
            return line(params, data)

        def jacobian(self, params, data):
            return -np.vander(data.x, 2, True)

    data, bounds = frame(), {"Intercept": (-20, 20), "x": (-20, 20)}
    data["w"] = data.x + data.z
    expected = mmc.CMR.from_formula("y ~ x", data, given=["w"]).fit()
    for model in (mmc.CMR(line, data, ["w"], bounds), Line(data=data, given="w", bounds=bounds)):
        res = model.fit()
        np.testing.assert_allclose(
            [res.params, res.bse], [expected.params, expected.bse], rtol=1e-5
        )
        np.testing.assert_allclose(res.resid, expected.resid, atol=1e-5)
        for hypothesis in (None, "x = 4"):
            assert (
                res.mc_test(hypothesis, rng=0).pvalue == expected.mc_test(hypothesis, rng=0).pvalue
            )
    restricted = mmc.CMR.from_formula("I(y - 4 * x) ~ 1", data, given="w").fit()
    assert expected.mc_test("x = 4").statistic == pytest.approx(
        60 * (restricted.criterion - expected.criterion)
    )


@given(st.integers(0, 1000))
def test_result_ignores_row_order_and_increasing_maps_of_the_conditions(seed):
    data = frame()
    moved = data.assign(z=np.exp(data.z)).sample(frac=1, random_state=seed)
    first, second = (
        mmc.CMR.from_formula("y ~ x", d, given=["tied", "z"]).fit().mc_test(rng=0)
        for d in (data, moved)
    )
    assert (first.statistic, first.pvalue) == pytest.approx((second.statistic, second.pvalue))


def test_global_search_and_sandwich_coverage():
    """Independent figures for n = 200: a mean of 1.250 and a standard deviation of 0.025."""

    def moment(params, data):
        x = data.x.to_numpy()
        return data.y.to_numpy() - params["theta"] ** 2 * x - params["theta"] * x**2

    fits = [
        mmc.CMR(moment, frame(seed, 200), ["x"], {"theta": (-6, 6)}).fit() for seed in range(150)
    ]
    estimates, errors = np.transpose([[res.params.iloc[0], res.bse.iloc[0]] for res in fits])
    assert [estimates.mean(), estimates.std()] == pytest.approx([1.25, 0.025], abs=0.005)
    assert 0.9 <= np.mean(abs(estimates - 1.25) < 1.96 * errors) < 1


def test_rejection_rates_of_an_independent_implementation():
    [scenario] = [s for s in SCENARIOS if s.name.startswith("CMR: spec")]
    assert (
        scenario.rates(0, [0, 1], 500, methods=["mc", "induced"]).stack().between(0.025, 0.08).all()
    )
    power = scenario.rates(0.25, [0], 120, methods=["mc", "mmc"]).iloc[0]
    assert power.tolist() == pytest.approx([0.53, 0.40], abs=0.13)


def test_three_state_chain():
    data = three_state_chain.simulate(np.random.default_rng(0), 5000)
    false, true = three_state_chain.gmm_roots(data)
    assert false < 0 and true == pytest.approx(2.19, abs=0.4)
    assert three_state_chain.fit(data).params["theta"] == pytest.approx(2.19, abs=0.4)


def test_induced_test_and_process_show_where_the_model_fails():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((300, 3)), columns=["a", "b", "y"])
    res = mmc.CMR.from_formula("I(y + b**2) ~ a + b", data).fit()
    pvalues = res.induced_test(rng=0).subtests.pvalue
    assert pvalues["b"] == 0.001 and pvalues["a"] > 0.05
    outside = {
        name: res.process(name, rng=0).eval("process < lower or process > upper").mean()
        for name in "ab"
    }
    assert outside["a"] < 0.2 < 0.5 < outside["b"]


def test_own_statistic_gets_the_projected_process():
    res = conditional_mean(np.random.default_rng(0), 0.3, "heteroskedastic")
    own, usual = (
        res.mc_test(statistic=lambda process: np.mean(process**2), rng=0),
        res.mc_test(rng=0),
    )
    assert (own.statistic, own.pvalue) == pytest.approx((usual.statistic, usual.pvalue))


@pytest.mark.parametrize(
    ("moment", "bounds", "message"),
    [
        (curved, {"theta": (0, 1)}, "on its bound"),
        (lambda p, d: d.y - p["a"] ** 2 * d.x, {"a": (-5, 5)}, "several equal minima"),
        (lambda p, d: d.y - p["a"] * d.x, {"a": (-9, 9), "idle": (0, 1)}, "singular"),
    ],
)
def test_doubtful_estimates_are_reported(moment, bounds, message):
    with pytest.warns(mmc.MMCWarning) as caught:
        res = mmc.CMR(moment, frame(), ["x"], bounds).fit()
    assert any(message in str(warning.message) for warning in caught)
    assert message in " ".join(str(res.summary()).split())
    assert len(res.compare_tests(nsim=19, rng=0)) == 3


@pytest.mark.parametrize(
    ("moment", "message"),
    [
        (lambda p, d: d.y[:5], r"shape \(60,\).* at a = 0"),
        (lambda p, d: 1.0, "shape"),
        (lambda p, d: d.y - np.log(p["a"] + 0.5), "not finite.* at a = -1"),
        (lambda p, d: d.y * np.nan, "not finite.* at a = "),
        (lambda p, d: np.sqrt(d.x - 0.2) - p["a"], "not finite.* at a = "),
        (lambda p, d: d.y.shift() - p["a"], "row 0 .*make any lag a column"),
        (lambda p, d: d.Y, "columns are"),
    ],
)
def test_faulty_moment_functions(moment, message):
    with pytest.raises(mmc.MMCError, match=message):
        mmc.CMR(moment, frame(), ["x"], {"a": (-1, 1)}).fit()


def test_lags_and_missing_values_share_one_reported_sample():
    data = frame()
    data.loc[20, "y"], data.loc[30, "z"] = np.nan, np.nan
    res = mmc.CMR(curved, data, ["x.shift(1)", "z"], {"theta": (0, 3)}).fit()
    assert res.resid.index.tolist() == [i for i in range(1, 60) if i not in (20, 30)]
    assert "3 rows with missing values dropped" in str(res.summary())


def test_too_few_conditions():
    data = frame().assign(flag=lambda d: d.z > 1)
    with pytest.raises(mmc.MMCError, match="not identified"):
        mmc.CMR.from_formula("y ~ x + tied", data, given=["flag"]).fit()
    with pytest.raises(mmc.MMCError, match="nothing is left to test"):
        mmc.CMR.from_formula("y ~ flag", data).fit().mc_test()


@pytest.mark.parametrize(("nobs", "conditions"), [(100_000, 1), (12_000, 3)])
def test_large_samples_need_no_square_matrix(nobs, conditions):
    tracemalloc.start()
    cmr_test(nobs, conditions, nsim=19)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
