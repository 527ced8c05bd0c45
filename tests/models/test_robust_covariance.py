"""What a robust covariance cannot measure is NaN, and every classical test uses the same one."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mmcmodels as mmc

NO_ERROR = "No standard error"


def panel(groups, rows, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"g": np.repeat(range(groups), rows), "t": np.tile(range(rows), groups)})
    columns = {n: rng.normal(size=groups)[data.g] + rng.normal(size=len(data)) for n in "xzy"}
    return data.assign(**columns, w=columns["z"] + rng.normal(size=len(data)))


@pytest.mark.parametrize(
    ("groups", "formula", "name"),
    [(2, "y ~ g * I(t > 4)", "g:I(t > 4)[T.True]"), (9, "y ~ x + d + C(g) + C(t)", "d")],
)
def test_one_treated_cluster_has_no_standard_error(groups, formula, name):
    data = panel(groups, 10).assign(d=lambda d: 1 * ((d.g == 0) & (d.t > 4)))
    with pytest.warns(mmc.MMCWarning, match=NO_ERROR):
        res = mmc.OLS.from_formula(formula, data, groups="g").fit()
    assert np.isnan([res.bse[name], res.pvalues[name], res.t_test({name: 0}).pvalue]).all()
    assert "cannot identify" in str(mmc.summary_col([res]))


@pytest.mark.parametrize(
    ("model", "right", "options"),
    [
        *((mmc.OLS, "x", {"cov_type": kind}) for kind in ("HC0", "HC1", "HC2", "HC3")),
        (mmc.IV, "x + [w ~ z]", {"cov_type": "HC0"}),
        (mmc.CMR, "x", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:The conditions include dummies")
def test_a_dummy_for_one_row_has_no_standard_error(model, right, options):
    data = panel(5, 10).assign(event=lambda d: 1 * (d.index == 9))
    with pytest.warns(mmc.MMCWarning, match=f"{NO_ERROR} for 'event'"):
        res = model.from_formula(f"y ~ event + {right}", data).fit(**options)
    assert res.bse.isna().to_dict() == {name: name == "event" for name in res.params.index}
    with pytest.warns(mmc.MMCWarning, match="no Wald test"):
        assert np.isnan(res.f_test("event = 0, x = 0").pvalue)
    assert res.wald_test("x = 0").pvalue == pytest.approx(res.pvalues["x"])


def test_a_contrast_keeps_the_variance_that_it_has():
    data = panel(3, 10).assign(g=lambda d: d.g.mask(d.index == 0, -1))  # the base has one row
    with pytest.warns(mmc.MMCWarning, match=NO_ERROR):
        fitted = mmc.OLS.from_formula("y ~ C(g)", data).fit(cov_type="HC0")
    file = io.BytesIO()
    fitted.save(file)
    res = mmc.load(io.BytesIO(file.getvalue()))
    others = smf.ols("y ~ C(g)", data[1:]).fit(cov_type="HC0")
    assert res.bse.isna().all() and res.HC0_se.isna().all()
    assert res.t_test("C(g)[T.1] = C(g)[T.0]").sd.item() == pytest.approx(others.bse.iloc[1])
    errors = res.get_prediction(data[:2]).se_mean
    np.testing.assert_allclose(errors, [np.nan, others.bse.iloc[0]])


@pytest.mark.parametrize(("model", "right"), [(mmc.OLS, "w"), (mmc.IV, "[w ~ z]")])
def test_singletons_count_for_nothing(model, right):
    core = panel(4, 10)
    more = pd.concat([core, panel(20, 1, 2).assign(g=lambda d: d.g + 100)], ignore_index=True)
    fits = [model.from_formula(f"y ~ C(g) + {right}", d, groups="g").fit() for d in (core, more)]
    assert fits[1].pvalues["w"] == pytest.approx(fits[0].pvalues["w"])
    assert "20 of 24" in " ".join(str(fits[1].summary()).split())


@pytest.mark.parametrize("options", [{}, {"cov_type": "cluster"}, {"cov_type": "HC3"}])
def test_every_f_test_agrees(options):
    data = panel(6, 20)
    res = mmc.OLS.from_formula("y ~ x + z", data, groups="g").fit(**options)
    smaller = mmc.OLS.from_formula("y ~ 1", data).fit()
    assert res.f_test("x = 0, z = 0").pvalue == pytest.approx(res.f_pvalue)
    assert res.compare_f_test(smaller)[1] == pytest.approx(res.f_pvalue)
    tied = mmc.OLS.from_formula("y ~ I(x + z)", data).fit()
    assert res.compare_f_test(tied)[1] == pytest.approx(res.f_test("x = z").pvalue)
    with pytest.raises(mmc.MMCError, match="not nested"):
        res.compare_f_test(mmc.OLS.from_formula("y ~ w", data).fit())
    with pytest.warns(mmc.MMCWarning, match="ignores the fit's robust covariance"):
        res.compare_lr_test(smaller)


def test_more_restrictions_than_clusters_have_no_wald_test():
    res = mmc.OLS.from_formula("y ~ x + z + w", panel(3, 20), groups="g").fit()
    with pytest.warns(mmc.MMCWarning, match="too few clusters"):
        assert np.isnan(res.f_test("x = 0, z = 0, w = 0").pvalue)
    assert np.isnan(res.fvalue)


@pytest.mark.filterwarnings("ignore:Without time=")
def test_exchangeable_clusters_give_one_pvalue_in_any_row_order():
    data = panel(6, 4).assign(d=lambda d: (d.t + d.g) % 2)
    for time in ({}, {"time": "t"}):
        fits = [
            mmc.OLS.from_formula(
                "y ~ d + C(g)", data.sample(frac=1, random_state=seed), groups="g", **time
            ).fit()
            for seed in range(3)
        ]
        tests = [res.mmc_test("d = 0", errors="exchangeable", rng=0) for res in fits]
        assert len({test.pvalue for test in tests}) == 1
        assert ("row for row" in tests[0].assumptions[0]) == bool(time)


@pytest.mark.slow
def test_permuting_within_unequal_clusters_has_level_and_power():
    def rejections(effect):
        count = 0
        for seed in range(200):
            rng = np.random.default_rng(seed)
            g = np.repeat(range(6), [3, 3, 4, 5, 5, 9])
            x = rng.standard_normal(len(g))
            y = effect * x + 3 * rng.standard_normal(6)[g] + rng.exponential(size=len(g))
            res = mmc.OLS(y, np.column_stack([x, np.eye(6)[g]]), groups=g).fit()
            count += res.mc_test("x1 = 0", errors="exchangeable", nsim=39, rng=seed).reject()
        return count / 200

    assert 0.01 < rejections(0) < 0.09 and rejections(0.8) > 0.5


def test_designs_without_power_say_why():
    data = panel(18, 4).assign(arm=lambda d: d.g // 3)
    res = mmc.OLS.from_formula("y ~ C(arm)", data, groups="g").fit()
    with pytest.warns(mmc.MMCWarning, match=r"Only 3 clusters identify.*about 0\.25"):
        res.mc_test("C(arm)[T.1] = 0", nsim=19, rng=0)
    res = mmc.IV.from_formula("y ~ x + [w ~ C(g)]", data, groups="g").fit()
    with pytest.warns(mmc.MMCWarning, match="dummies of the clusters"):
        res.mc_test("w = 0", nsim=19, rng=0)


def test_a_missing_variance_spreads_to_no_other_test():
    data = panel(9, 10).assign(arm=lambda d: np.where(d.g == 0, "c", np.where(d.g < 5, "a", "b")))
    with pytest.warns(mmc.MMCWarning, match=NO_ERROR):
        res = mmc.OLS.from_formula("y ~ arm", data, groups="g").fit()
    expected = [res.pvalues["arm[T.b]"], np.nan]
    np.testing.assert_allclose(res.t_test("arm[T.b] = 0, arm[T.c] = 0").pvalue, expected)
    table = res.t_test_pairwise("arm").result_frame
    np.testing.assert_allclose(table["pvalue-hs"], [*expected, np.nan])
    assert not table["reject-hs"].iloc[1:].any()


def test_a_column_of_years_pairs_the_rows_of_clusters():
    data = panel(6, 4).assign(year=lambda d: 2000 + d.t).sample(frac=1, random_state=0)
    tests = [
        mmc.OLS.from_formula("y ~ x", data, groups="g", **time)
        .fit()
        .mc_test("x = 0", errors="exchangeable")
        for time in ({}, {"time": "year"})
    ]
    assert tests[0].pvalue == tests[1].pvalue and tests[0].nsim == 719
    undated = mmc.OLS.from_formula("y ~ x", data.drop(columns="year"), groups="g").fit()
    with pytest.warns(mmc.MMCWarning, match="pass time="):
        undated.mc_test("x = 0", errors="exchangeable", nsim=19)


def test_instruments_that_span_the_clusters_have_no_first_stage_f():
    res = mmc.IV.from_formula("y ~ [w ~ C(g)]", panel(10, 8), groups="g").fit()
    assert res.first_stage.fvalue.isna().all() and "may be weak" in res.estimate.notes[1]


@pytest.mark.parametrize("kind", ["nonrobust", "HC1"])
def test_a_cubic_in_the_year_loses_no_digits(kind):
    data = panel(20, 4).assign(t=lambda d: 1990 + d.g + d.t / 4)
    fits = [
        mmc.OLS.from_formula(f"y ~ I({t}) + I({t}**2) + I({t}**3)", data).fit(cov_type=kind)
        for t in ("t", "(t - 2000)")
    ]
    np.testing.assert_allclose(*(res.get_prediction().se_mean for res in fits), rtol=1e-5)
    assert fits[0].fvalue == pytest.approx(fits[1].fvalue, rel=1e-5)
    assert fits[0].get_influence().hat_matrix_diag.sum() == pytest.approx(4)


def test_dates_of_birth_are_no_periods():
    data = panel(6, 4)[1:]
    born = data.assign(dob=pd.date_range("1980-01-01", periods=23, freq="37D"))
    fits = [mmc.OLS.from_formula("y ~ x", rows, groups="g").fit() for rows in (data, born)]
    tests = [res.mc_test("x = 0", errors="exchangeable", nsim=99, rng=0) for res in fits]
    assert tests[0].pvalue == tests[1].pvalue
