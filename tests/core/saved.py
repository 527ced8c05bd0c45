"""One object of every class that can be saved.

``python -m tests.core.saved`` writes the folder of the current format. No folder is ever rewritten:
a new format gets a new one, and the old files must go on loading.
"""

import copy
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import mmcmodels as mmc
from mmcmodels.core.storage import FORMAT
from tests.core.values import VALUES
from tests.zoo import EVERY, TESTABLE, clean


def round_trip(value, **objects):
    file = io.BytesIO()
    value.save(file)
    file.seek(0)
    return mmc.load(file, **objects)


def every_way(value):
    yield round_trip(value)
    yield pickle.loads(pickle.dumps(value))
    yield copy.copy(value)
    yield copy.deepcopy(value)


def line(params, data):
    return data.y - params["a"] - params["b"] * data.x


def objects():
    data = clean(weights=(1, 1, 1))
    found = {repr(case): case.fit(data, time="date") for case in EVERY}
    ma, vectors = found["MARegression"], mmc.intersection_test([[1, 2], [2, 1]], [[1, 1], [1, 1]])
    knots = np.array([15.0, 25.0])  # noqa: F841, the formula reads it
    binned = data.assign(bin=pd.cut(data.w, 3))
    return found | {
        "two_stage": ma.mmc_test("x = 1", nuisance="two-stage", nsim=39, rng=0),
        "spline": mmc.OLS.from_formula("y ~ bs(x, knots=knots) + bin", binned).fit(),
        "masked": mmc.OLS(np.ma.masked_greater(data.y.to_numpy(), 80), data[["x"]]).fit(),
        "laws": mmc.power_study(
            lambda rng, law, order: law.rvs(random_state=rng),
            {"t": lambda draw, rng: stats.norm.cdf(draw)},
            grid={"law": [stats.t(3), stats.norm(scale=2)], "order": [(1, 0), (1, 1)]},
            nrep=9,
            rng=0,
        ),
        "nonlinear": mmc.CMR(line, data, ["x"], {"a": (0, 99), "b": (-5, 5)}).fit(),
        "common_sample": EVERY[4].fit(data.assign(z=data.z.shift())),
        "boundary": found["GBM"].american_option(0.03, [0.06, 0.08], "put"),
        "option": mmc.AmericanOption(100, 1, 0.05, 0.02, 0.3, "put"),
        "mc": found["GBM"].mc_test(nsim=19, rng=0),
        "mmc": ma.mmc_test("x = 0.5", nsim=19, rng=0),
        "chosen": found["ARTrend"].test("x = 0.5", nsim=39, rng=0),
        "chosen_set": found["OLS"].conf_set("x", method="auto", nsim=39, rng=0),
        "induced": found["ARTrend"].induced_test(),
        "intersection": vectors,
        "region": vectors.conf_set(),
        "set": ma.conf_set("x", method="induced"),
        "table": ma.compare_tests("x = 0.5", nsim=19, rng=0),
        "study": mmc.power_study(
            lambda rng, a: a, {"t": lambda a, rng: rng.random()}, grid={"a": [1, 2]}, nrep=9, rng=0
        ),
    }


def fingerprint(value):
    """Its numbers, as they should be after loading in any release."""
    if getattr(value, "pvalue_fit", None) is not None:
        return [value.pvalue, value.pvalue_test, value.pvalue_fit, *value.visited_stages[0]]
    if isinstance(value, mmc.Results):
        return [*value.params, *value.bse, *np.ravel(value.resid)[:3]]
    for name in ("pvalue", "intervals", "values", "pvalues", "sigma"):
        if hasattr(value, name):
            return np.ravel(getattr(value, name)).tolist()
    raise TypeError(value)


if __name__ == "__main__":
    import json

    from tests.core import saved  # so that `line` is stored under its importable name

    folder = Path(__file__).with_name(f"format{FORMAT}")
    folder.mkdir()
    everything = saved.objects()
    for name, value in everything.items():
        value.save(folder / f"{name}.npz")
    (folder / "expected.json").write_text(
        json.dumps({n: fingerprint(v) for n, v in everything.items()}) + "\n"
    )
    mmc.Estimate(np.zeros(1), np.eye(1), extra=VALUES).save(folder / "values.npz")
    pvalues = {repr(case): case.numbers(everything[repr(case)])[-1] for case in TESTABLE}
    (folder / "pvalues.json").write_text(json.dumps(pvalues) + "\n")
