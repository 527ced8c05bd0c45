"""Public-domain data that ship with statsmodels."""

import numpy as np
import statsmodels.api as sm

FIVE_FIRMS = ["General Motors", "Chrysler", "General Electric", "Westinghouse", "US Steel"]


def macro():
    data = sm.datasets.macrodata.load_pandas().data
    data["growth"] = 400 * np.log(data.realgdp).diff()
    return data


def firms(names=FIVE_FIRMS):
    data = sm.datasets.grunfeld.load_pandas().data
    return data[data.firm.isin(names)]
