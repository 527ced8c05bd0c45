"""`VECM`: its estimates, the proofs of its tests run on numbers, and its refusals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, stats
from statsmodels.tsa import coint_tables
from statsmodels.tsa.vector_ar import vecm

import mmcmodels as mmc
from mmcmodels.models.vecm.limits import limiting_pvalue
from tests.core.saved import round_trip
from tests.models.helpers import assert_pivotal, experiment_of

DANISH = sm.datasets.danish_data.load_pandas().data[["lrm", "lry", "ibo", "ide"]].asfreq("QS")
QUICK = {"nsim": 39, "rng": 0}
ROOT = np.array([[1.0, 0, 0], [0.5, 2, 0], [-0.3, 0.4, 0.7]])
pytestmark = pytest.mark.filterwarnings("ignore:The rows are in time")


def danish(**options):
    return mmc.VECM(DANISH, **{"seasons": 4, **options}).fit()


def walk(shocks, alpha=(0, 0, 0), beta=(0, 0, 0, 0), gamma=0.0, drift=0.0):
    """The model's definition, written out. The last entry of `beta` is the constant."""
    y = [np.array([1.0, 2.0, 3.0]), np.array([1.5, 2.0, 2.0])]
    for shock in shocks:
        gap = np.dot(beta, [*y[-1], 1])
        y.append(y[-1] + drift + np.multiply(alpha, gap) + gamma * (y[-1] - y[-2]) + shock)
    return np.array(y)


def test_danish_money_demand():
    # Johansen and Juselius (1990), to more digits. They print 0.4332, 49.14, 30.09, -1.03, 5.21.
    res = danish()
    np.testing.assert_allclose(res.eigenvalues, [0.433165, 0.177584, 0.112791, 0.043411], atol=1e-6)
    np.testing.assert_allclose(res.beta.ravel(), [1, -1.032949, 5.206919, -4.215879], atol=1e-6)
    assert res.det_coef_coint.item() == pytest.approx(-6.059932, abs=1e-6)
    table = res.select_rank(method="mc", **QUICK)
    np.testing.assert_allclose(table.statistic, [49.1444, 19.0569, 8.6950, 2.3522], atol=1e-4)
    largest = res.mc_test("rank = 0", statistic="maxeig", **QUICK)
    assert largest.statistic == pytest.approx(30.09, abs=0.005)


@pytest.mark.parametrize(
    ("terms", "rank", "lags", "seasons", "with_exog"),
    [
        ("n", 1, 0, 0, False),
        ("ci", 1, 1, 4, False),
        ("co", 2, 2, 0, True),
        ("coli", 1, 2, 4, True),
        ("colo", 3, 1, 3, False),
        ("cili", 2, 0, 0, True),
        ("cilo", 1, 1, 0, False),
    ],
)
def test_estimates_and_forecasts_are_statsmodels(terms, rank, lags, seasons, with_exog):
    x = np.random.default_rng(0).standard_normal((59, 2))
    exog, future = (x[:55], x[55:]) if with_exog else (None, None)
    options = {"k_ar_diff": lags, "coint_rank": rank, "deterministic": terms, "seasons": seasons}
    theirs = vecm.VECM(DANISH, exog, first_season=min(seasons, 2), **options).fit()
    ours = mmc.from_statsmodels(theirs)
    names = ["alpha", "beta", "gamma", "det_coef", "det_coef_coint", "sigma_u", "llf", "var_rep"]
    names += ["stderr_alpha", "stderr_gamma", "fittedvalues", "resid", "k_ar", "nobs"]
    # With several relations, statsmodels puts the standard errors of beta in the wrong places.
    for name in names + ["stderr_beta"] * (rank == 1):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-4, 1e-8, name)
    errors = ours.bse.filter(regex="^ec").to_numpy().reshape(rank, -1).T.ravel()
    np.testing.assert_allclose(errors, theirs.stderr_coint[rank:].ravel("F"), 1e-4)
    forecasts = (fit.predict(4, 0.1, future) for fit in (ours, theirs))
    np.testing.assert_allclose(*forecasts, rtol=1e-5)
    np.testing.assert_allclose(ours.irf(5).orth_irfs, theirs.irf(5).orth_irfs, 1e-4, 1e-8)
    np.testing.assert_allclose(ours.irf(5).stderr(), theirs.irf(5).stderr(), 1e-4, 1e-8)
    assert str(ours.forecast(4, future).index[-1].date()) == "1988-07-01"


def test_standard_errors_of_several_vectors_follow_their_series():
    plain, scaled = (mmc.VECM(DANISH * [1, 1, unit, 1], coint_rank=2).fit() for unit in (1, 100))
    np.testing.assert_allclose(scaled.stderr_beta * [[1], [1], [100], [1]], plain.stderr_beta, 1e-6)


def test_the_ranks_at_either_end_are_vars():
    full = mmc.VECM(DANISH, coint_rank=4).fit()
    np.testing.assert_allclose(full.var_rep, mmc.VAR(DANISH, order=2).fit().coefs, atol=1e-7)
    none = mmc.VECM(DANISH, coint_rank=0, deterministic="co").fit()
    np.testing.assert_allclose(none.gamma, mmc.VAR(DANISH.diff()).fit().coefs[0], atol=1e-9)
    bare = mmc.VECM(DANISH, k_ar_diff=0, coint_rank=0).fit()
    assert bare.params.empty and "Cointegrating rank" in str(bare.summary())
    np.testing.assert_allclose(bare.forecast(2), DANISH.iloc[[-1, -1]])


def test_relations_are_the_gaps_that_the_loadings_correct():
    res = mmc.VECM(DANISH, k_ar_diff=0, coint_rank=2, deterministic="cili").fit()
    # The trend inside counts from zero at the first row, and enters unlagged.
    gaps = res.relations.to_numpy()[:-1] + res.det_coef_coint[1]
    np.testing.assert_allclose(gaps @ res.alpha.T, res.fittedvalues - DANISH.to_numpy()[:-1], 1e-6)


@pytest.mark.parametrize(("terms", "order"), [("n", -1), ("co", 0), ("colo", 1)])
def test_limiting_pvalues_match_the_tables(terms, order):
    # statsmodels has the critical values of MacKinnon, Haug and Michelis (1999).
    for n in range(1, 9):
        for kind, table in (("trace", coint_tables.c_sjt), ("maxeig", coint_tables.c_sja)):
            assert limiting_pvalue(kind, table(n, order)[1], n, terms) == pytest.approx(0.05, 0.1)


@pytest.mark.parametrize("terms", ["ci", "coli"])
def test_limiting_pvalues_match_long_random_walks(terms):
    walks = np.random.default_rng(0).standard_normal((300, 2)).cumsum(axis=0)
    res = mmc.VECM(walks, k_ar_diff=0, deterministic=terms).fit()
    for kind in ("trace", "maxeig"):
        simulated = res.mc_test("rank = 0", statistic=kind, nsim=1999, rng=0).null_distribution
        pvalues = [limiting_pvalue(kind, value, 2, terms) for value in simulated]
        assert stats.kstest(pvalues, "uniform").statistic < 0.04


@pytest.mark.parametrize(("terms", "drift"), [("ci", 0), ("coli", 5)])
def test_rank_zero_without_lags_is_pivotal(terms, drift):
    def fit(noise):
        seasons = np.array([3.0, -1, 0, -2])[np.arange(30) % 4, None]
        y = walk(noise @ ROOT.T + seasons, drift=drift)[1:]
        return mmc.VECM(y, k_ar_diff=0, deterministic=terms, seasons=4).fit()

    assert_pivotal(fit, (30, 3), "rank = 0", {}, errors=stats.t(4))
    assert (
        fit(np.random.default_rng(0).standard_t(4, (30, 3)))
        .test("rank = 0", errors=stats.t(4), **QUICK)
        .validity
        == "exact"
    )


def test_a_drift_is_searched_unless_the_errors_are_normal():
    res = danish(k_ar_diff=0, deterministic="co")
    assert not res.mc_test("rank = 0", **QUICK).nuisance
    assert "lrm_Intercept" in res.mc_test("rank = 0", errors=stats.t(4), **QUICK).nuisance


TRUTH = {"alpha": (-0.4, 0.1, 0), "beta": (1, -1, 0.5, 2), "gamma": 0.3}
TRUE_POINT = {
    **{f"y{i}_D.y{j}.L1": 0.3 * (i == j) for i in (1, 2, 3) for j in (1, 2, 3)},
    **{"y1_ec1": -0.4, "y2_ec1": 0.1, "y3_ec1": 0, "ec1_y2": -1, "ec1_y3": 0.5},
    **{f"chol(y{i + 1}, y{j + 1})": ROOT[i, j] for i in range(3) for j in range(i + 1)},
    **{"ec1_Intercept": 2, "y1_x1": 1, "y2_x1": 1, "y3_x1": 1},
}


@pytest.mark.parametrize("errors", ["normal", "symmetric", "exchangeable", stats.t(4)])
@pytest.mark.parametrize(
    "hypothesis", ["rank = 1", "ec1_y2 = -1", "y3_ec1 = 0, y1_x1 = 1", "no_autocorrelation"]
)
def test_at_the_true_point_the_data_are_one_more_replication(hypothesis, errors):
    noise, x = np.split(np.random.default_rng(1).standard_normal((42, 4)), [3], axis=1)
    res = mmc.VECM(walk(noise[2:] @ ROOT.T + x[2:], **TRUTH), x).fit()
    experiment = experiment_of(res, hypothesis, errors=errors)
    theta = {name: TRUE_POINT[name] for name in experiment.space.names}
    own = (
        noise[None, 2:]
        if experiment._randomization is None
        else experiment._randomization.unchanged
    )
    simulated, fit = experiment.simulated_with_fit(theta, experiment.prepare(own))
    assert simulated[0] == pytest.approx(experiment.observed(theta))
    assert fit[0] == pytest.approx(experiment.observed_fit(theta))


def test_replications_follow_the_definition():
    noise = np.random.default_rng(1).standard_normal((2, 40, 3))
    res = mmc.VECM(walk(noise[0], **TRUTH)).fit()
    experiment = experiment_of(res, "rank = 1", errors=stats.t(4))
    theta = {name: TRUE_POINT[name] for name in experiment.space.names}
    fits = [
        vecm.VECM(walk(noise[1] @ ROOT.T, **TRUTH), None, coint_rank=r, deterministic="ci").fit()
        for r in (1, 3)
    ]
    trace, first_stage = experiment.simulated_with_fit(theta, noise[1:])
    assert trace[0] == pytest.approx(2 * (fits[1].llf - fits[0].llf))
    at_truth = stats.multivariate_normal(cov=ROOT @ ROOT.T).logpdf(noise[1] @ ROOT.T).sum()
    assert first_stage[0] == pytest.approx(2 * (fits[0].llf - at_truth))


@pytest.mark.parametrize(("rank", "lags"), [(0, 1), (1, 0), (2, 2)])
def test_the_bartlett_correction_follows_its_definition(rank, lags):
    # tr(V_ψ) of Johansen (2002), from the companion form.
    res = danish(coint_rank=rank, k_ar_diff=lags, seasons=0)
    companion = res.model.system.companion(res.params.to_numpy())
    loadings = np.vstack([np.eye(4 * lags, 4), res.beta.T])
    beside = linalg.null_space(res.alpha.T) if rank else np.eye(4)
    omega = res.sigma_u @ beside
    permanent = omega @ np.linalg.solve(beside.T @ omega, omega.T)
    sums = np.linalg.solve(np.eye(len(companion)) - companion, loadings)
    lagged = [DANISH.diff().shift(lag) for lag in range(1, lags + 1)]
    state = np.hstack([*lagged, res.relations.shift()])[lags + 1 :]
    term = np.trace(np.linalg.solve(state.T @ state / res.nobs, sums @ permanent @ sums.T))
    plain = res.mc_test(f"rank = {rank}", **QUICK)
    chosen = res.test(f"rank = {rank}", max_evals=1, **QUICK)
    assert chosen.statistic == pytest.approx(plain.statistic / (1 + term / res.nobs))
    assert chosen.pvalue_asymptotic == plain.pvalue_asymptotic


@pytest.mark.parametrize(
    ("rank", "vector"), [(1, [2, -2, 10, -10]), (1, [1, -1, 5, -5, -6]), (2, [1, -1, 5, -5])]
)
def test_a_known_vectors_likelihood_ratio_is_that_of_a_general_optimizer(rank, vector):
    res = danish(coint_rank=rank)
    columns = res.model.system.columns(DANISH.to_numpy().T[None])[0].T
    short, levels, changes = np.split(columns, [7, 12], axis=1)

    def loss(free):
        beta = [np.append(vector, free[0])[:5], np.append([0, 1], free[1:])][:rank]
        design = np.column_stack([short, levels @ np.transpose(beta)])
        resid = changes - design @ np.linalg.lstsq(design, changes, rcond=None)[0]
        return 53 * np.linalg.slogdet(resid.T @ resid / 53)[1]

    start = [-6 * vector[0], *res.beta[2:, -1], res.det_coef_coint[0, -1]]
    best = optimize.minimize(loss, start, method="Nelder-Mead", options={"fatol": 1e-9})
    test = res.mc_test(res.known_vector(vector), **QUICK)
    expected = best.fun - 53 * np.linalg.slogdet(res.sigma_u)[1]
    assert test.statistic == pytest.approx(expected, abs=1e-4)
    assert test.pvalue_asymptotic == pytest.approx(
        stats.chi2.sf(expected, len(vector) - rank), 1e-3
    )


def test_known_vectors_in_words():
    res = danish(coint_rank=2)
    assert res.known_vector({"lrm": 2, "lry": -2, "ibo": 1}) == (
        "ec1_ibo - 1 * ec2_ibo = 0.5, ec1_ide - 1 * ec2_ide = 0"
    )
    assert res.known_vector([0, 1, 0, 3]) == "ec2_ibo = 0, ec2_ide = 3"


@pytest.mark.parametrize("hypothesis", ["ibo_ec1 = 0, ide_ec2 = 0", "ec1_ibo = 5, ec2_ide = 0"])
def test_other_restrictions_get_the_classical_wald_statistic(hypothesis):
    res = danish(coint_rank=2)
    test = res.mc_test(hypothesis, **QUICK)
    assert test.statistic == pytest.approx(res.wald_test(hypothesis).statistic)
    one_sided = res.mc_test("ec1_ibo = 0", alternative="greater", **QUICK)
    assert one_sided.statistic == pytest.approx(res.tvalues["ec1_ibo"])


def test_the_local_test_is_at_the_restricted_maximum():
    # With zero loadings in three equations, the first given their changes is a plain regression.
    res = danish(k_ar_diff=0, seasons=0)
    point = res.mc_test("lry_ec1 = 0, ibo_ec1 = 0, ide_ec1 = 0", **QUICK).nuisance
    design = sm.add_constant(DANISH.shift().join(DANISH.diff().iloc[:, 1:].add_suffix("_d")))
    plain = sm.OLS(DANISH.lrm.diff(), design, missing="drop").fit().params
    assert point["lrm_ec1"] == pytest.approx(plain.lrm, 1e-4)
    assert point["ec1_ibo"] == pytest.approx(plain.ibo / plain.lrm, 1e-4)


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_the_search_has_the_nulls_unit_roots_and_no_explosive_one(rank):
    res = danish(seasons=0, coint_rank=rank)
    experiment = experiment_of(res, f"rank = {rank}")
    space = experiment.near_estimate(12)
    largest = []
    for unit in np.random.default_rng(0).random((40, space.dim)):
        theta = space.named(space.from_unit(unit))
        first, second = res.model.system.in_levels(pd.Series(theta)[res.params.index].to_numpy())[1]
        roots = np.linalg.eigvals(np.block([[first, second], [np.eye(4, 8)]]))
        roots = roots[np.argsort(abs(roots - 1))]
        np.testing.assert_allclose(roots[: 4 - rank], 1, atol=1e-5)
        assert experiment.admits(theta)
        largest.append(abs(roots[4 - rank :]).max())
    assert max(largest) == pytest.approx(1, abs=1e-5) and min(largest) < 0.99
    explosive = {"lrm_D.lrm.L1": 3.0}
    with pytest.raises(mmc.MMCError, match="not possible"):
        res.mc_test(f"rank = {rank}", nuisance=explosive)


def test_the_search_passes_where_the_first_series_leaves_the_relation():
    noise = np.random.default_rng(3).standard_normal((80, 3))
    res = mmc.VECM(walk(noise, (0, -0.5, 0), (0, 1, -1, 0)), k_ar_diff=0).fit()
    space = experiment_of(res, "rank = 1").near_estimate(5)
    units = np.random.default_rng(0).uniform(0.2, 0.8, (40, space.dim))
    points = pd.DataFrame([space.named(space.from_unit(unit)) for unit in units])
    assert points.ec1_y2.min() < -5 and points.ec1_y2.max() > 5
    assert (points.ec1_y3 / points.ec1_y2).between(-1.5, -0.5).all()


@settings(max_examples=5)
@given(st.permutations(range(4)), st.floats(-8, 8), st.floats(-1e3, 1e3))
def test_the_rank_test_ignores_units_origins_and_order(order, power, origin):
    changed = (DANISH + origin) * [10**power, 1, 1, 1]
    expected = danish().mc_test("rank = 1", **QUICK)
    assert mmc.VECM(changed, seasons=4).fit().mc_test("rank = 1", **QUICK).pvalue == expected.pvalue
    other = mmc.VECM(changed.iloc[:, order], coint_rank=3, seasons=4).fit()
    tests = (res.mc_test("rank<=1", errors="symmetric", **QUICK) for res in (other, danish()))
    np.testing.assert_allclose(*(test.null_distribution for test in tests), rtol=1e-4)


def test_a_replication_depends_on_no_other_in_its_block():
    res = danish(coint_rank=2)
    hypothesis = res.known_vector([1, -1, 5, -5])
    experiment = experiment_of(res, hypothesis)
    noise = experiment.prepare(np.random.default_rng(0).standard_normal((9, 53, 4)))
    together = experiment.simulated(experiment.estimate(), noise)
    alone = [experiment.simulated(experiment.estimate(), row[None])[0] for row in noise]
    np.testing.assert_allclose(together, alone, atol=1e-9)


def test_select_rank_stops_at_the_first_rank_not_rejected():
    noise = np.random.default_rng(0).standard_normal((150, 3))
    res = mmc.VECM(walk(noise, **TRUTH)).fit()
    options = {"nsim": 99, "rng": 0, "max_evals": 10}
    table = res.select_rank(**options)
    assert round_trip(table).attrs["rank"] == table.attrs["rank"] == 1
    assert table.pvalue[:2].tolist() == [res.test(f"rank = {r}", **options).pvalue for r in (0, 1)]
    assert np.isnan(table.pvalue[2]) and table.pvalue_local.notna().all()
    assert mmc.VECM(noise, k_ar_diff=0).fit().select_rank(**options).attrs["rank"] == 3


def test_too_low_a_rank_is_not_taken_for_autocorrelation():
    noise = np.random.default_rng(0).standard_normal((200, 2))
    assert mmc.VECM(noise, k_ar_diff=0).fit().test("rank = 0", **QUICK).validity == "exact"
    smooth = mmc.VECM(noise.cumsum(axis=0).cumsum(axis=0), k_ar_diff=0, deterministic="co").fit()
    with pytest.warns(mmc.MMCWarning, match="Raise k_ar_diff"):
        assert smooth.test("rank = 0", **QUICK).validity == "asymptotic"


def test_diagnostics_have_statsmodels_statistics():
    theirs = vecm.VECM(DANISH, deterministic="co", seasons=4).fit()
    table = mmc.from_statsmodels(theirs).diagnostics(lags=6, **QUICK)
    peers = {
        "jarque-bera": theirs.test_normality(),
        "portmanteau": theirs.test_whiteness(6, 0.05, True),
    }
    for name, peer in peers.items():
        assert table.statistic[name] == pytest.approx(peer.test_statistic)
        assert table.pvalue_asymptotic[name] == pytest.approx(peer.pvalue)


def test_a_statistic_of_the_users_is_simulated_at_the_null_rank():
    def spread(y):
        return np.std(y[:, 2] - y[:, 3])

    test = danish().mc_test("rank = 0", statistic=spread, errors="symmetric", **QUICK)
    assert "lrm_D.lry.L1" in test.nuisance and "lrm_ec1" not in test.nuisance


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DANISH, {"coint_rank": 5}, "above the number of series, 4; got 5"),
        (DANISH, {"coint_rank": -1}, "coint_rank"),
        (DANISH, {"k_ar_diff": 1.5}, "k_ar_diff"),
        (DANISH, {"deterministic": "coci"}, "Valid: 'n', 'ci'"),
        (DANISH, {"seasons": 4, "first_season": 4}, "first_season"),
        (DANISH[["lrm"]], {}, "two or more series"),
        (DANISH[:14], {}, "needs at least 15, and there are 14"),
        (DANISH[:1], {}, "Too few rows"),
        (DANISH, {"seasons": 52}, "Too few rows"),
        (DANISH.eval("gap = ibo - ide + 2"), {}, "'gap' is an exact combination of"),
        (DANISH.eval("gap = ibo - ide + 2"), {"deterministic": "n"}, "exact combination"),
        (DANISH.assign(k=2.0), {}, "'k' is constant"),
        (DANISH.assign(t=np.arange(55.0)), {}, "'t' follows exactly from"),
        (DANISH.assign(before=DANISH.ibo.shift()), {}, "'before' follows exactly from"),
        (DANISH, {"exog": np.ones(55)}, "constant, and so collinear with 'Intercept'"),
        (DANISH, {"exog": DANISH.ibo.shift().rename("old")}, "'ibo.L1' is collinear with 'old'"),
        (DANISH, {"exog": np.eye(55)[0]}, "zero in every row in the rows that the lags leave"),
    ],
)
def test_bad_models(data, options, message):
    with pytest.raises(mmc.MMCError, match=message):
        mmc.VECM(data, **options)


def test_the_fewest_rows_can_be_tested():
    assert mmc.VECM(DANISH[:15]).fit().mc_test("rank = 1", **QUICK).n_failed == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.test("rank = 4"), "whole number from 0 to 3"),
        (lambda res: res.test("rank = -1"), "whole number from 0 to 3"),
        (lambda res: res.test("rank = 0.5"), "whole number from 0 to 3"),
        (lambda res: res.test("rank"), "'rank = 0'"),
        (lambda res: res.test("rank = 0", lags=2), "for diagnostics"),
        (lambda res: res.test("rank = 0", alternative="less"), "no sign"),
        (lambda res: res.test("lrm_ec1 = 0", statistic="lr"), "Valid: 'wald'"),
        (lambda res: res.induced_test("rank = 0"), "no parts"),
        (lambda res: res.known_vector([1, -1]), "one number for each"),
        (lambda res: res.known_vector([0, 0, 1, -1]), "Put first a series"),
        (lambda res: res.known_vector([1, np.nan, 0, 0]), "vector"),
        (lambda res: res.known_vector({"lrm": 1, "lyr": 1}), "Did you mean 'lry'"),
        (lambda res: danish(coint_rank=0).known_vector([1, 0, 0, 0]), "coint_rank=0"),
        (lambda res: danish(coint_rank=4).known_vector([1, 0, 0, 0]), "full rank"),
        (lambda res: res.select_rank(5), "alpha"),
        (lambda res: res.select_rank(method="trace"), "statistic='trace'"),
        (lambda res: res.forecast(2, np.ones(2)), "leave exog_future out"),
        (lambda res: res.predict(DANISH), "number of periods"),
        (lambda res: mmc.from_statsmodels(vecm.VECM(DANISH)), r"Call its fit\(\)"),
        (
            lambda res: mmc.from_statsmodels(vecm.VECM(DANISH, None, np.eye(55)[:, 9:10]).fit()),
            "exog_coint",
        ),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(mmc.MMCError, match=message):
        call(danish())


def test_series_that_merely_grow_are_not_called_cointegrated_exactly():
    growing = np.cumsum(0.5 + np.random.default_rng(0).standard_normal((100, 2)), axis=0)
    with pytest.warns(mmc.MMCWarning, match="The series drift.*deterministic='co'"):
        test = mmc.VECM(growing, k_ar_diff=0).fit().test("rank = 0", **QUICK)
    assert test.validity == "asymptotic" and "the series have no drift" in test.assumptions
    test = mmc.VECM(growing, k_ar_diff=0, deterministic="co").fit().test("rank = 0", **QUICK)
    assert test.validity == "exact" and not test.reject() and "drift" not in str(test)


def test_a_trend_among_the_regressors_leaves_no_table():
    def usual(column):
        res = mmc.VECM(DANISH, pd.DataFrame({"x": column}, DANISH.index), deterministic="co").fit()
        return res.mc_test("rank = 0", **QUICK).pvalue_asymptotic

    assert usual(np.arange(55.0)) is None and 0 < usual(np.cos(np.arange(55.0))) < 1


@pytest.mark.parametrize("deterministic", ["ci", "coli"])
def test_responses_at_rank_zero(deterministic):
    res = danish(coint_rank=0, deterministic=deterministic)
    np.testing.assert_allclose(res.irf(2).irfs[1], np.eye(4) + res.gamma)


@pytest.mark.parametrize("terms", ["lo", "cilo"])
def test_a_trend_in_the_changes_does_not_allow_for_a_drift(terms):
    growing = np.cumsum(1 + np.random.default_rng(0).standard_normal((100, 2)), axis=0)
    res = mmc.VECM(growing, k_ar_diff=0, deterministic=terms).fit()
    with pytest.warns(mmc.MMCWarning, match="The series drift.*deterministic='colo'"):
        assert res.test("rank = 0", **QUICK).validity == "asymptotic"


def test_a_unit_root_test_on_a_fitted_relation_is_not_exact():
    walks = np.random.default_rng(0).standard_normal((100, 3)).cumsum(axis=0)
    gaps = mmc.VECM(walks).fit().relations.assign(walk=walks[:, 0])
    static = mmc.OLS(walks[:, 0], walks[:, 1:]).fit()
    resid = static.resid
    for model in (
        mmc.ARTrend(gaps.ec1.rename("gap")),
        mmc.ARTrend.from_formula("I(100 * ec1) ~ 1", gaps),
        mmc.ARTrend.from_formula("resid ~ 1", gaps.set_axis(resid.index)),
        mmc.ARTrend.from_formula("static.resid ~ 1", gaps.set_axis(static.resid.index)),
    ):
        with pytest.warns(mmc.MMCWarning, match="residual of another fit"):
            assert model.fit().test("unit_root", nsim=19, rng=0).validity == "asymptotic"
    other = mmc.ARTrend.from_formula("walk ~ 1", gaps).fit()
    assert other.test("unit_root", nsim=19, rng=0).validity == "exact"
