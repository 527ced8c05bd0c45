import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.diagnostic import linear_reset

import mmcmodels as mmc
from tests import datasets
from tests.models.helpers import assert_pivotal

DATA = datasets.macro()[1:61]
X = np.column_stack([np.ones(25), np.random.default_rng(0).lognormal(size=(25, 2))])


def fit(formula="growth ~ unemp + infl", data=DATA):
    return mmc.OLS.from_formula(formula, data).fit()


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("power", [2, 3, 4])
@pytest.mark.parametrize(("statistic", "kind"), [("reset", "fitted"), ("reset-exog", "exog")])
@pytest.mark.parametrize("formula", ["growth ~ unemp + infl", "growth ~ 0 + unemp + infl"])
def test_matches_statsmodels(formula, statistic, kind, power):
    res = fit(formula)
    theirs = linear_reset(sm.OLS(res.model.endog, res.model.exog).fit(), power, kind, use_f=True)
    ours = res.mc_test("linearity", statistic=statistic, power=power, rng=0)
    expected = [float(theirs.statistic), float(theirs.pvalue)]
    assert [ours.statistic, ours.pvalue_asymptotic] == pytest.approx(expected, rel=1e-6)
    assert ours.pvalue == pytest.approx(theirs.pvalue, abs=0.05) and ours.validity == "exact"


@pytest.mark.parametrize("statistic", ["reset", "reset-exog"])
def test_given_the_added_columns_the_ratio_is_that_of_the_noise(statistic):
    def from_noise(noise):
        return mmc.OLS(X @ [3, -2, 1] + 4 * noise, X).fit()

    assert_pivotal(from_noise, (25,), "linearity", {}, statistic=statistic)


def test_other_distributions_need_fixed_columns_for_an_exact_test():
    options = {"errors": stats.expon(), "nsim": 19}
    assert fit().mc_test("linearity", **options).validity == "asymptotic"
    assert fit().mc_test("linearity", statistic="reset-exog", **options).validity == "exact"
    assert fit("growth ~ unemp").mc_test("linearity", **options).validity == "exact"
    assert "validity is asymptotic" in " ".join(str(fit().diagnostics(**options)).split())


@settings(max_examples=6)
@given(st.floats(-1e6, 1e6), st.floats(1e-2, 1e6))
def test_ratio_ignores_the_units(shift, scale):
    moved = fit(data=DATA.assign(growth=shift + scale * DATA.growth))
    plain, other = (res.mc_test("linearity", nsim=1).statistic for res in (fit(), moved))
    assert other == pytest.approx(plain, rel=1e-4)


def test_the_table_gains_a_row_and_keeps_the_others():
    res, options = fit(), {"nsim": 199, "rng": 0}
    table = res.diagnostics(lags=3, power=2, **options)
    overall = (
        mmc.OLS(res.model.endog, res.model.exog).fit().mc_test("specification", lags=3, **options)
    )
    assert table.pvalue.drop("reset").tolist() == [*overall.components.pvalue, overall.pvalue]
    assert list(table.index[-2:]) == ["reset", "all together"]
    assert table.pvalue["reset"] == res.mc_test("linearity", power=2, **options).pvalue


@pytest.mark.parametrize("formula", ["growth ~ 1", "growth ~ C(quarter)"])
def test_means_of_groups_are_always_linear(formula):
    with pytest.raises(mmc.NotAvailableError, match="add nothing"):
        fit(formula).mc_test("linearity")
    assert "No row for RESET" in str(fit(formula).diagnostics(nsim=19))


def test_bad_requests():
    with pytest.raises(mmc.MMCError, match="power must be"):
        fit().mc_test("linearity", power=1)
    with pytest.raises(mmc.NotAvailableError, match="no residual"):
        fit(data=DATA[:5]).mc_test("linearity")
