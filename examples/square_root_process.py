"""Your own diffusion: give the drift and the diffusion, and the rest follows."""

from typing import ClassVar

import numpy as np
import statsmodels.api as sm

import mmcmodels as mmc


class SquareRoot(mmc.Diffusion):
    limits: ClassVar = {"kappa": (0, np.inf), "mu": (0, np.inf)}  # where the process exists

    def drift(self, x, kappa, mu):
        return kappa * (mu - x)

    def diffusion(self, x, sigma):
        return sigma * np.sqrt(x)


if __name__ == "__main__":
    unemployment = sm.datasets.macrodata.load_pandas().data.unemp[:160]
    res = SquareRoot(unemployment, dt=0.25).fit(rng=0)
    print(res.summary(), end="\n\n")
    print(res.mc_test("specification", rng=0))
