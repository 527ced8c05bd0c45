"""Fits of `VAR`, `IV`, `Logit` and clustered `OLS`, and their tests, as release f9564be saved them.

``python -m tests.core.saved_fits`` wrote them in the folder of format 2. It rewrites no file.
"""

import json
from pathlib import Path

import numpy as np
import statsmodels.api as sm

import mmcmodels as mmc
from tests.core.saved import fingerprint

FOLDER = Path(__file__).with_name("format2")
RECORD = FOLDER / "fits.json"
HYPOTHESES = {
    "VAR": "ibo_lry.L1 = 0, ibo_lry.L2 = 0",
    "IV": "COPPERPRICE = -30",
    "Logit": "PSI = 0",
    "clustered": "capital = 0.03",
}


def fits():
    danish, copper, spector, grunfeld = (
        getattr(sm.datasets, name).load_pandas().data
        for name in ("danish_data", "copper", "spector", "grunfeld")
    )
    demand = "WORLDCONSUMPTION ~ INCOMEINDEX + ALUMPRICE + [COPPERPRICE ~ INVENTORYINDEX + TIME]"
    return {
        "VAR": mmc.VAR.from_formula("lrm + lry + ibo ~ 1", danish, order=2).fit(),
        "IV": mmc.IV.from_formula(demand, copper).fit(),
        "Logit": mmc.Logit.from_formula("GRADE ~ GPA + TUCE + PSI", spector).fit(),
        "clustered": mmc.OLS.from_formula(
            "invest ~ value + capital", grunfeld, groups="firm"
        ).fit(),
    }


def numbers(res, hypothesis):
    local = res.mc_test(hypothesis, rng=0)
    return {
        "fit": fingerprint(res),
        "statistic": local.statistic,
        "replications": np.quantile(local.null_distribution, [0.1, 0.5, 0.9]).tolist(),
        "mc": local.pvalue,
    }


if __name__ == "__main__":
    record = {}
    with RECORD.open("x") as file:
        for name, res in fits().items():
            test = res.mmc_test(HYPOTHESES[name], rng=0)
            res.save(FOLDER / f"{name}.npz")
            test.save(FOLDER / f"{name}_test.npz")
            record[name] = numbers(res, HYPOTHESES[name])
            record[name] |= {"mmc": test.pvalue, "certified": bool(test.certified)}
        print(json.dumps(record), file=file)
