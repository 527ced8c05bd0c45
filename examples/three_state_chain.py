"""Section 2 of Domínguez and Lobato: GMM's moment has two roots, and only one is the truth.

Consumption growth X takes three values, and E[X^(-θ) | the last state] = K. The paper's transition
matrix has nearly equal rows, so its false root almost satisfies that too. These rows differ more.
"""

import numpy as np
import pandas as pd
from scipy import optimize

import mmcmodels as mmc

STATES = np.array([0.8, 1.0, 1.2])
THETA, K = 2.19, 1.038


def transition_row(stay_level):
    """Probabilities with this weight on the middle state, and E[X^(-θ)] = K."""
    low, _, high = STATES**-THETA
    fall = (K - stay_level - (1 - stay_level) * high) / (low - high)
    return [fall, stay_level, 1 - stay_level - fall]


def simulate(rng, nobs):
    thresholds = np.cumsum([transition_row(p) for p in (0.05, 0.9, 0.3)], axis=1)
    states = [1]
    for uniform in rng.random(nobs):
        states.append(int(np.searchsorted(thresholds[states[-1], :2], uniform)))
    return pd.DataFrame({"growth": STATES[states[1:]], "last": STATES[states[:-1]]})


def moment(params, data):
    return data.growth ** -params["theta"] - K


def gmm_roots(data):
    """The zeros of the unconditional moment, on either side of its minimum."""

    def mean(theta):
        return moment({"theta": theta}, data).mean()

    bottom = optimize.minimize_scalar(mean, bounds=(-10, 10)).x
    return optimize.brentq(mean, -10, bottom), optimize.brentq(mean, bottom, 10)


def fit(data):
    return mmc.CMR(moment, data, given=["last"], bounds={"theta": (-10, 10)}).fit()


if __name__ == "__main__":
    data = simulate(np.random.default_rng(0), 5000)
    print(
        "The truth is {}. GMM's moment is zero at {:.2f} and {:.2f}.\n".format(
            THETA, *gmm_roots(data)
        )
    )
    res = fit(data)
    print(res.summary())
    res.plot_criterion().savefig("three_state_chain.png")
