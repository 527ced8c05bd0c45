"""The score statistic of systems, against its definition written out."""

import numpy as np
import pytest
from scipy import linalg

import mmcmodels as mmc
from tests.models.helpers import assert_pivotal, experiment_of
from tests.validation.designs import factor_model, system, system_covariance
from tests.validation.scenarios_papers import three_series, var_sample

EQUAL = " = ".join(f"eq{i}_x1" for i in range(1, 6))
SCORE = {"statistic": "score", "nsim": 19, "rng": 0}


def naive_score(y, x, matrix, values, imposed=0):
    """`y` has a column an equation, and `x` is block diagonal. FGLS under the null, twice: with the
    covariance of the OLS residuals, then with that of its own. The first rows are constraints."""

    def weights(params):
        resid = (y.T.ravel() - x @ params).reshape(y.T.shape)
        return np.kron(np.linalg.inv(resid @ resid.T / len(y)), np.eye(len(y)))

    def gls(weight, count):
        rows = matrix[:count]
        bordered = np.block([[x.T @ weight @ x, rows.T], [rows, np.zeros((count, count))]])
        right = np.append(x.T @ weight @ y.T.ravel(), values[:count])
        return np.linalg.solve(bordered, right)[: x.shape[1]]

    weight = weights(gls(weights(np.linalg.lstsq(x, y.T.ravel(), rcond=None)[0]), len(matrix)))
    free = linalg.null_space(matrix[:imposed]) if imposed else np.eye(x.shape[1])
    gradient = free.T @ x.T @ weight @ (y.T.ravel() - x @ gls(weight, len(matrix)))
    return gradient @ np.linalg.solve(free.T @ x.T @ weight @ x @ free, gradient)


def of_system(res, hypothesis, imposed=0):
    rows = res._runner(hypothesis, "", (), {}).request.restriction
    x = linalg.block_diag(*res.model._regressors)
    return naive_score(res.model.endog, x, rows.matrix, rows.values, imposed)


@pytest.mark.parametrize("hypothesis", [EQUAL, "eq1_const = 1", "eq2_x2 + eq3_x1 = 2, eq1_x1 = 1"])
def test_system_statistic_is_the_score(hypothesis):
    res = system(np.random.default_rng(0), 0.5, (0.7, 5))
    assert res.mc_test(hypothesis, **SCORE).statistic == pytest.approx(of_system(res, hypothesis))


@pytest.mark.parametrize("hypothesis", ["eq1_const = 0, eq2_const = 0", "eq1_x1 = eq2_x1"])
def test_uniform_hypothesis_has_an_exact_score_test(hypothesis):
    res = factor_model(np.random.default_rng(0), 0.5, (0.3, 2))
    test = res.mc_test(hypothesis, **SCORE)
    assert test.validity == "exact" and test.statistic == pytest.approx(of_system(res, hypothesis))


def test_constrained_fit_has_the_score_of_the_further_restrictions():
    res = system(np.random.default_rng(0), 0.5, (0.7, 5))
    constrained = res.model.fit(constraints="eq1_x2 = eq2_x2")
    expected = of_system(res, f"eq1_x2 = eq2_x2, {EQUAL}", imposed=1)
    assert constrained.mc_test(EQUAL, **SCORE).statistic == pytest.approx(expected)


@pytest.mark.parametrize("fit", [system, factor_model])
def test_one_sided_score_has_the_sign_of_the_estimate(fit):
    res = fit(np.random.default_rng(0), 0.5, (0.3, 2))
    for value, sign in ((-2, 1), (5, -1)):
        signed = res.mc_test(f"eq1_x1 = {value}", alternative="greater", **SCORE).statistic
        squared = res.mc_test(f"eq1_x1 = {value}", **SCORE).statistic
        assert signed == pytest.approx(sign * np.sqrt(squared))


def test_replications_get_both_statistics_as_the_data_do():
    model = system(np.random.default_rng(0), 0, (0, 1)).model
    root = np.linalg.cholesky(0.9 + 0.1 * np.eye(5)) * np.geomspace(1, 10, 5)[:, None]
    theta = system_covariance((0.9, 10))

    def fit(noise):
        y = [x @ [i, 2, -i] + 3 * noise @ root[i] for i, x in enumerate(model._regressors)]
        return mmc.SURE(y, model._regressors).fit()

    assert_pivotal(fit, (20, 5), EQUAL, theta, statistic="score")
    noise = np.random.default_rng(1).standard_normal((1, 20, 5))
    experiment = experiment_of(fit(noise[0]), EQUAL, statistic="score")
    simulated = experiment.simulated_with_fit(theta, experiment.prepare(noise))[1]
    assert simulated[0] == pytest.approx(experiment.observed_fit(theta))


@pytest.mark.parametrize(
    "hypothesis", ["y1_y2.L1 = 0, y1_y2.L2 = 0", "y1_y2.L1 + y3_y1.L2 = 0.1, y2_Intercept = 0"]
)
def test_var_statistic_is_the_score(hypothesis):
    res = mmc.VAR(var_sample(np.random.default_rng(0), *three_series(0.9), 40), order=2).fit()
    model = res.model
    rows = res._runner(hypothesis, "", (), {}).request.restriction
    x = np.kron(np.eye(3), model.system.design(model.endog))
    expected = naive_score(model.endog[2:], x, rows.matrix, rows.values)
    assert res.mc_test(hypothesis, **SCORE).statistic == pytest.approx(expected)
