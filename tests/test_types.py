"""A type checker accepts a user's script, and catches each slip in it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
from typing import assert_type

import numpy as np

import mmcmodels as mmc

y, x = np.zeros(9), np.zeros((9, 2))
res = mmc.OLS.from_formula("y ~ x", {"y": y, "x": y}).fit()
assert_type(res, mmc.OLSResults)
assert_type(mmc.MARegression(y, x, order=2).fit("mm"), mmc.MAResults)
assert_type(mmc.ARTrend(y, order="aic", missing="raise").fit(), mmc.ARTrendResults)
assert_type(mmc.ARRegression(y, x).fit(), mmc.DynamicResults)
assert_type(mmc.SURE([y, y], x).fit("ml"), mmc.SUREResults)
assert_type(mmc.CMR.from_formula("y ~ x", {"y": y, "x": y}).fit(), mmc.CMRResults)
assert_type(mmc.GBM(y, dt=1).fit().american_option(0.03), mmc.BoundaryResults)
assert_type(mmc.OrnsteinUhlenbeck(y, dt=1).fit("ml"), mmc.DiffusionResults)
assert_type(res.mmc_test("x = 0", nuisance={"a": (0, 1)}, errors=mmc.StudentT(5)), mmc.MMCResult)
assert_type(res.conf_set("x", method="mc", nsim=99), mmc.ConfidenceSet)


class OwnResults(mmc.Results):
    pass


class Own(mmc.Model):
    results_class = OwnResults

    def estimate(self, endog: np.ndarray) -> mmc.Estimate:
        return mmc.Estimate([endog.mean()], [[1.0]])

    def subtests(self, request: mmc.Request) -> mmc.Subtests:
        restriction: mmc.Restriction = request.restriction
        raise mmc.NotAvailableError(str(restriction.fixed))

    def scan(self, results: mmc.ClassicalResults, name: str, method: str) -> mmc.Scan:
        return mmc.Scan(0.0, 1.0)


assert_type(Own(y).fit(), OwnResults)

res.mmc_tset("x = 0")  # slip
res.mmc_test("x = 0").pvalu  # slip
res.mc_test("x = 0").certified  # slip
res.mc_test("x = 0", alternative="bigger")  # slip
res.mmc_test("x = 0", nuisance="two_stage")  # slip
res.mmc_test("x = 0", nsim="999")  # slip
res.conf_set("x", method="exact")  # slip
res.mc_test("x = 0").validity == "exactly"  # slip
mmc.MARegression(y, x).fit("mle")  # slip
mmc.MARegression(y, x).fit().fvalue  # slip
mmc.ARTrend(y, trend="t")  # slip
mmc.ARTrend(y).fitt()  # slip
mmc.GBM(y, dt=1).fit().american_option(0.03, kind="pot")  # slip
"""


@pytest.mark.slow
def test_mypy_finds_the_slips_and_nothing_else(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    options = ["--strict-equality", "--ignore-missing-imports", "--follow-imports=silent"]
    output = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(Path(__file__).parents[1])},
        capture_output=True,
        text=True,
    ).stdout
    found = {int(line.split(":")[1]) for line in output.splitlines() if ": error:" in line}
    slips = {i for i, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# slip")}
    assert found == slips, output
