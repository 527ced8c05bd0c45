import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmcmodels as mmc
from examples import three_state_chain
from mmcmodels.models.cmr import orthants
from tests import datasets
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "storage",
    [{}, {"_KEPT_BYTES": 0}, {"_KEPT_BYTES": 4000}, {"_SPARSE_FROM": 0, "_SPARSE_COST": 3}],
    ids=["floats", "afresh", "booleans", "partly sparse"],
)
@pytest.mark.parametrize("given_names", [["x"], ["tied"], ["tied", "z"], ["x", "tied", "z"]])
def test_everything_matches_the_paper_written_out(given_names, storage, monkeypatch):
    for name, value in storage.items():
        monkeypatch.setattr(orthants, name, value)
    monkeypatch.setattr(orthants, "_BLOCK_CELLS", 1)
    res = mmc.CMR(two_moments, frame(), given_names, {"theta": (-3, 3), "variance": (0, 9)}).fit()
    data, n = frame().iloc[res.model._order], 60
    points, columns = data[given_names].to_numpy(), data.to_records()
    below = (points[None] <= points[:, None]).all(axis=2)  # [l, t]: X_t <= X_l

    def marks(theta):
        return two_moments(dict(zip(["theta", "variance"], theta, strict=True)), columns)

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


@pytest.mark.parametrize("distribution", ["mammen", "rademacher"])
@pytest.mark.parametrize(
    ("hypothesis", "free"), [("x = 3", [0, 2]), ("x = 3, tied = 0", [0])], ids=["one", "two"]
)
def test_bootstrap_of_restrictions_matches_refitting_each_replication(
    hypothesis, free, distribution
):
    res = mmc.CMR.from_formula("y ~ x + tied", frame()).fit()
    data, n = frame().iloc[res.model._order], 60
    design = np.column_stack([np.ones(n), data.x, data.tied])
    below = (design[None] <= design[:, None]).all(axis=2).astype(float)

    def minimize(y, columns):
        params = np.linalg.lstsq(below @ design[:, columns], below @ y, rcond=None)[0]
        resid = y - design[:, columns] @ params
        return ((below @ resid) ** 2).sum() / n**2, resid

    def rise(y):
        return minimize(y, free)[0] - minimize(y, [0, 1, 2])[0]

    y = (data.y - 3 * data.x).to_numpy()
    experiment = experiment_of(res, hypothesis, bootstrap=distribution)
    point, flags = experiment.estimate(), experiment.draw(np.random.default_rng(0), 5)
    signs = np.where(flags, 1, -1)
    weights = (1 + signs * np.sqrt(5)) / 2 if distribution == "mammen" else signs
    assert experiment.observed(point) == pytest.approx(rise(y))
    np.testing.assert_allclose(
        experiment.simulated(point, flags), [rise(minimize(y, free)[1] * w) for w in weights]
    )

    # The fit statistic of a two-stage test, away from the estimate.
    point = {name: value + 0.3 for name, value in point.items()}
    errors = y - design[:, free] @ list(point.values())
    scores = below.T @ below @ design[:, free] * errors[:, None]
    totals = np.vstack([np.ones(n), weights]) @ scores
    expected = np.sum(totals @ np.linalg.inv(scores.T @ scores) * totals, axis=1)
    statistics, fits = experiment.simulated_with_fit(point, flags)
    np.testing.assert_allclose([experiment.observed_fit(point), *fits], expected)
    np.testing.assert_array_equal(statistics, experiment.simulated(point, flags))


@pytest.mark.parametrize("hypothesis", [None, "x1 = 0.4"])
def test_two_stage_and_consistent_sets_reject_what_is_false(hypothesis):
    res = conditional_mean(np.random.default_rng(0), 0 if hypothesis else 0.8, "heteroskedastic")
    staged, narrow, usual, named = (
        res.mmc_test(hypothesis, nuisance=nuisance, rng=0)
        for nuisance in ("two-stage", mmc.Consistent(0.5), None, "consistent")
    )
    assert (staged.space_kind, staged.validity) == ("two-stage", "asymptotic")
    assert staged.pvalue_local < staged.pvalue <= 0.05
    assert narrow.pvalue_local <= narrow.pvalue <= usual.pvalue == named.pvalue <= 0.05
    radius = np.sqrt(len(usual.nuisance) * np.log(100))
    widths = [np.ptp(test.visited[:, 0]) for test in (narrow, usual)]
    assert widths[0] / widths[1] == pytest.approx(0.5 / radius, rel=0.1)


@pytest.mark.slow
def test_two_stage_rules_out_a_hump_of_the_criterion():
    """The score is zero there, as it is at the estimate."""
    res = mmc.CMR(curved, frame(nobs=200), ["x"], {"theta": (-6, 6)}).fit()
    grid = np.linspace(-6, 6, 2001)
    slopes = np.diff([res.model.criterion_at(np.array([value])) for value in grid])
    [hump] = grid[1:-1][(slopes[:-1] > 0) & (slopes[1:] < 0)]
    experiment = experiment_of(res, None)
    assert experiment.observed_fit(experiment.estimate()) < 1e-8
    assert experiment.observed_fit({"theta": hump}) > 20
    test = res.mmc_test(nuisance="two-stage", rng=0)
    assert test.nuisance["theta"] == pytest.approx(1.25, abs=0.15) and not test.reject()


def test_two_stage_keeps_a_parameter_that_has_no_effect():
    with pytest.warns(mmc.MMCWarning):
        res = mmc.CMR(curved, frame(), ["x"], {"theta": (0, 3), "idle": (0, 1)}).fit()
    test = res.mmc_test("theta = 1.25", nuisance="two-stage", nsim=199, max_evals=10, rng=0)
    assert test.pvalue >= test.pvalue_local > 0.1


@pytest.mark.slow
def test_level_and_power_of_two_stage_tests():
    def rate(slope):
        rng, options = np.random.default_rng(0), {"nsim": 199, "stop_above": 0.05}
        fits = (conditional_mean(rng, 0, "heteroskedastic", slope) for _ in range(150))
        tests = (res.mmc_test("x1 = 1", nuisance="two-stage", rng=rng, **options) for res in fits)
        return np.mean([test.reject() for test in tests])

    assert rate(1.0) <= 0.05 and rate(1.4) >= 0.65


@pytest.mark.parametrize(
    ("method", "options"), [("mc", {}), ("mmc", {"max_evals": 8}), ("induced", {})]
)
def test_confidence_sets_end_where_the_test_starts_to_reject(method, options):
    res = mmc.CMR.from_formula("unemp.diff() ~ growth", datasets.macro()[:80]).fit()
    options = {"nsim": 99, "rng": 0, **options}
    [(low, high)] = res.conf_set("growth", method=method, **options).intervals
    step, test = 0.04 * res.bse["growth"], getattr(res, f"{method}_test")
    values = [low - step, low + step, high - step, high + step]
    assert [test({"growth": v}, **options).reject() for v in values] == [True, False, False, True]


def test_dummies_among_the_conditions():
    data = frame().assign(flag=lambda d: d.z > 1)
    with pytest.warns(mmc.MMCWarning, match=r"dummies \('flag'\).*base. With kernel=.distance."):
        res = mmc.CMR.from_formula("y ~ flag + x", data).fit()
    assert res.process(nsim=19, rng=0).index.name == "x"
    assert res.plot(nsim=19, rng=0).axes[0].get_xlabel() == "x"
    with pytest.raises(mmc.MMCError, match="2 values, which the parameters fit exactly"):
        res.process("flag")
    # One mean a cell is the same under any coding, so it gets no warning.
    cells = mmc.CMR.from_formula("y ~ C(z)", data).fit()
    np.testing.assert_allclose(cells.fittedvalues, data.groupby("z").y.transform("mean"))


@pytest.mark.parametrize("distribution", ["mammen", "rademacher"])
def test_weights_have_mean_zero_and_variance_one(distribution):
    experiment = experiment_of(
        mmc.CMR.from_formula("y ~ x", frame()).fit(), None, bootstrap=distribution
    )
    weights = experiment.marks(np.ones((1, 60)), experiment.draw(np.random.default_rng(0), 3000))
    assert [weights.mean(), weights.var(), (weights**3).mean()] == pytest.approx(
        [0, 1, float(distribution == "mammen")], abs=0.02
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


@pytest.mark.slow
def test_global_search_and_sandwich_coverage():
    """The reference is a grid search of Domínguez and Lobato's criterion, on the same samples."""

    def by_grid(data):
        data, grid = data.sort_values("x"), np.linspace(-6, 6, 2401)[:, None]
        x, y = data.x.to_numpy(), data.y.to_numpy()
        return grid[((y - grid**2 * x - grid * x**2).cumsum(axis=1) ** 2).sum(axis=1).argmin(), 0]

    def moment(params, data):
        x = data.x.to_numpy()
        return data.y.to_numpy() - params["theta"] ** 2 * x - params["theta"] * x**2

    fits = [
        mmc.CMR(moment, frame(seed, 200), ["x"], {"theta": (-6, 6)}).fit() for seed in range(150)
    ]
    estimates, errors = np.transpose([[res.params.iloc[0], res.bse.iloc[0]] for res in fits])
    expected = [by_grid(frame(seed, 200)) for seed in range(150)]
    np.testing.assert_allclose(estimates, expected, atol=0.0026)  # half a step of the grid
    ratios = (estimates - 1.25) / errors
    assert abs(ratios.mean()) < 0.16 and abs(ratios.std() - 1) < 0.12  # two standard errors


@pytest.mark.slow
def test_level_and_power_of_the_specification_test():
    """The level is within 2.5 binomial standard errors of 5%. The power is compared with that of
    the paper's bootstrap, written out here and run on samples of its own."""

    def rejects(rng):
        x = np.sort(rng.standard_normal(100))
        y = 1 + x + 0.25 * x**2 + np.sqrt(0.5 + 0.5 * x**2) * rng.standard_normal(100)
        design = np.vander(x, 2)
        params = np.linalg.lstsq(design.cumsum(axis=0), y.cumsum(), rcond=None)[0]
        root = np.sqrt(5)
        weights = np.where(rng.random((100, 199)) < (root - 1) / (2 * root), 1 + root, 1 - root) / 2
        marks = (y - design @ params)[:, None] * np.column_stack([np.ones(100), weights])
        criteria = np.linalg.lstsq(design.cumsum(axis=0), marks.cumsum(axis=0), rcond=None)[1]
        return np.mean(criteria >= criteria[0]) <= 0.05

    rng = np.random.default_rng(0)
    expected = np.mean([rejects(rng) for _ in range(1000)])
    [scenario] = [s for s in SCENARIOS if s.name.startswith("CMR: spec")]
    assert (
        scenario.rates(0, [0, 1], 500, methods=["mc", "induced"]).stack().between(0.025, 0.08).all()
    )
    [power] = scenario.rates(0.25, [0], 500, methods=["mc"]).iloc[0]
    assert power == pytest.approx(expected, abs=0.055)  # two standard errors of the difference


@pytest.mark.slow
def test_maximizing_keeps_most_of_the_power():
    [scenario] = [s for s in SCENARIOS if s.name.startswith("CMR: spec")]
    local, maximized = scenario.rates(0.25, [0], 80, methods=["mc", "mmc"]).iloc[0]
    assert 0.6 * local <= maximized < local


def test_three_state_chain():
    data = three_state_chain.simulate(np.random.default_rng(0), 5000)
    false, true = three_state_chain.gmm_roots(data)
    res = three_state_chain.fit(data)
    estimate, error = res.params["theta"], res.bse["theta"]
    assert false < 0 and abs(estimate - three_state_chain.THETA) < 2 * error < 0.3
    assert abs(estimate - true) < error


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
