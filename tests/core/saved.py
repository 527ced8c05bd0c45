"""One object of every class that can be saved.

The files in ``format1`` were written by ``python -m tests.core.saved``. They are never rewritten:
a new format gets a new folder, and these must go on loading.
"""

from pathlib import Path

import numpy as np

import mmcmodels as mmc
from mmcmodels.core.storage import FORMAT
from tests.zoo import EVERY, clean


def line(params, data):
    return data.y - params["a"] - params["b"] * data.x


def objects():
    data = clean()
    found = {repr(case): case.fit(data, time="date") for case in EVERY}
    ma, vectors = found["MARegression"], mmc.intersection_test([[1, 2], [2, 1]], [[1, 1], [1, 1]])
    return found | {
        "nonlinear": mmc.CMR(line, data, ["x"], {"a": (0, 99), "b": (-5, 5)}).fit(),
        "common_sample": EVERY[4].fit(data.assign(z=data.z.shift())),
        "boundary": found["GBM"].american_option(0.03, [0.06, 0.08], "put"),
        "option": mmc.AmericanOption(100, 1, 0.05, 0.02, 0.3, "put"),
        "mc": found["GBM"].mc_test(nsim=19, rng=0),
        "mmc": ma.mmc_test("x = 0.5", nsim=19, rng=0),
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
