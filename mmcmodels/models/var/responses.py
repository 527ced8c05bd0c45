"""Impulse responses of a vector autoregression, and the shares of variance that they give."""

import math

import numpy as np
from statsmodels.tsa.vector_ar import var_model
from statsmodels.tsa.vector_ar.irf import IRAnalysis

from mmcmodels.core import limits
from mmcmodels.core.arguments import (
    check_count,
    check_horizon,
    check_level,
    listing,
    strict,
)
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array, Seed
from mmcmodels.engine.seeds import Stream, generator, resolve_seed
from mmcmodels.models.var.bootstrap import bootstrap_responses
from mmcmodels.models.var.estimates import VAREstimates
from mmcmodels.report.impulse_bands import ImpulseBands


class VARResponses(VAREstimates):
    def ma_rep(self, maxn: int = 10) -> Array:
        """The responses to each equation's error: the matrices of the moving-average form.

        Parameters
        ----------
        maxn : int
            The longest lag.

        Returns
        -------
        ndarray
            Entry [h, i, j] is the response of series i to a unit error in equation j, after h
            periods, for h from 0 to `maxn`.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> res.ma_rep(4)[0].tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        return self._peer.ma_rep(check_horizon("maxn", maxn))

    def orth_ma_rep(self, maxn: int = 10) -> Array:
        """`ma_rep` for shocks made orthogonal by the Cholesky factor of `sigma_u`.

        Parameters
        ----------
        maxn : int
            The longest lag.

        Returns
        -------
        ndarray
            Entry [h, i, j] is the response of series i to shock j, of one standard deviation, after
            h periods.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> res.orth_ma_rep(4)[0].round(2).tolist()
        [[2.49, 0.0], [-0.03, 0.34]]
        """
        return self._peer.orth_ma_rep(check_horizon("maxn", maxn))

    @strict
    def irf(self, periods: int = 10, var_decomp: Array | None = None) -> IRAnalysis:
        """Impulse responses, as in statsmodels. For bootstrap bands, use `irf_bands`.

        Parameters
        ----------
        periods : int
            The longest horizon.
        var_decomp : ndarray, optional
            A matrix P with PP′ = `sigma_u`, which makes the shocks orthogonal. By default, the
            Cholesky factor.

        Returns
        -------
        statsmodels' IRAnalysis
            With ``irfs``, ``orth_irfs``, ``plot()`` and ``plot_cum_effects()``.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> res.irf(8).orth_irfs.shape
        (9, 2, 2)
        """
        return self._peer.irf(check_horizon("periods", periods), var_decomp)

    @strict
    def irf_bands(
        self,
        periods: int = 10,
        alpha: float = 0.05,
        *,
        orth: bool = True,
        nsim: int = 999,
        rng: Seed = None,
    ) -> ImpulseBands:
        """Impulse responses with bands from a bootstrap that corrects the bias of least squares.

        The bands are asymptotic, and assume i.i.d. errors and stationary series. They cover too
        seldom if a root is near one.

        Parameters
        ----------
        periods : int
            The longest horizon.
        alpha : float
            0.05 gives 95% bands.
        orth : bool
            If true, shocks of one standard deviation, made orthogonal by the Cholesky factor of
            `sigma_u`: a shock moves at once only its own series and those after it. If false, a
            shock of one unit to one equation's error.
        nsim : int
            The number of replications for the bias, and again for the bands.
        rng : int or Generator, optional
            The seed of the random draws.

        Returns
        -------
        ImpulseBands
            With ``to_frame()`` and ``plot()``.

        References
        ----------
        Kilian (1998).

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> res = mmc.VAR.from_formula("infl + unemp ~ 1", macrodata.load_pandas().data).fit()
        >>> table = res.irf_bands(8, nsim=199, rng=0).to_frame()
        >>> table.loc["unemp", "infl"].shape
        (9, 3)
        """
        periods = check_horizon("periods", periods)
        alpha = check_level(alpha)
        if not isinstance(orth, bool | np.bool_):
            raise MMCError(f"orth must be True or False; got {orth!r}.")
        fewest = math.ceil(round(2 / alpha, 6)) - 1
        nsim = check_count(f"With alpha={alpha:g}, nsim", nsim, fewest, limits.NSIM)
        cells = nsim * (periods + 1 + self.k_ar) * self.neqs**2
        check_count("nsim × (periods + lags) × series²", cells, 1, limits.CELLS)
        seed = resolve_seed(rng)
        model = self.model
        draws = bootstrap_responses(
            model.system, model.endog, periods, orth, nsim, generator(seed, Stream.NOISE)
        )
        # With 999 draws and 95% bands, the 25th from each end.
        lower, upper = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull")
        notes = []
        if not self.is_stable():
            notes.append(
                "The fit has a root of 1 or more, so its bias is not corrected, and the bands are "
                "unreliable at long horizons."
            )
            warn(notes[0])
        if orth:
            notes.append(f"The shocks are made orthogonal in the order {listing(self.names)}.")
        return ImpulseBands(
            irfs=self.orth_ma_rep(periods) if orth else self.ma_rep(periods),
            lower=lower,
            upper=upper,
            names=tuple(self.names),
            alpha=alpha,
            orth=bool(orth),
            nsim=nsim,
            seed=seed,
            notes=tuple(notes),
        )

    @strict
    def fevd(self, periods: int = 10, var_decomp: Array | None = None) -> var_model.FEVD:
        """Each shock's share in the variance of the forecast errors.

        Parameters
        ----------
        periods : int
            The longest horizon.
        var_decomp : ndarray, optional
            As for `irf`.

        Returns
        -------
        statsmodels' FEVD
            Its ``decomp`` is indexed by series, horizon and shock. It has ``summary()`` and
            ``plot()``.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> res.fevd(8).decomp[1, -1].round(2).tolist()
        [0.01, 0.99]
        """
        return self._peer.fevd(check_horizon("periods", periods), var_decomp)
