"""Results of a vector error-correction model."""

import functools
import re
from collections.abc import Mapping
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from statsmodels.tsa.vector_ar import vecm
from statsmodels.tsa.vector_ar.irf import IRAnalysis

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.data_model import RESIDUALS
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.protocols import AnyModel
from mmcmodels.base.restriction import Hypothesis
from mmcmodels.base.results import Results
from mmcmodels.core.arguments import (
    as_floats,
    check_choice,
    check_horizon,
    check_level,
    listing,
    strict,
)
from mmcmodels.core.errors import MMCError, quietly
from mmcmodels.core.types import Array, Rows
from mmcmodels.engine.results import MCResult, MMCResult
from mmcmodels.engine.seeds import resolve_seed
from mmcmodels.models.common import diagnostic_table, system_diagnostics
from mmcmodels.models.common.timeline import Timeline
from mmcmodels.models.vecm.experiments import RANK_STATISTICS
from mmcmodels.report.outcome import weakest
from mmcmodels.report.summary import Block
from mmcmodels.report.table import Table

_RANK = re.compile(r"\s*rank\s*(?:<=|==?)\s*([-+.\d]+)\s*")
_OF_A_SEARCH = ("nuisance", "search", "stop_above", "max_evals")


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


class VECMResults(Results):
    """Results of `VECM`, with the numbers of statsmodels' ``VECMResults``.

    ``params`` and ``bse`` are one Series: each equation's coefficients, and then the free entries
    of the cointegrating vectors. Standard errors, forecast intervals and the bands of `irf` are
    asymptotic.
    """

    def __init__(
        self, model: AnyModel, estimate: Estimate, fit_options: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(model, estimate, fit_options)
        self.df_model = len(self.model.regressor_names)
        self.df_resid = self.nobs - self.df_model

    @property
    def names(self) -> list[str]:
        """The series' names."""
        return list(self.model.labels)

    @property
    def neqs(self) -> int:
        """The number of equations."""
        return len(self.names)

    @property
    def k_ar(self) -> int:
        """The number of lags in levels, which is one more than ``k_ar_diff``."""
        return int(self.model.k_ar_diff) + 1

    @property
    def coint_rank(self) -> int:
        """The number of cointegrating relations."""
        return int(self.model.coint_rank)

    def _matrices(self, values: pd.Series) -> dict[str, Array]:
        system = self.model.system
        coefs, vectors = system.split(np.array(self.model._values(values)))
        parts = np.split(coefs, [system.outside.shape[1], system.n_short], axis=1)
        parts += np.split(vectors, [self.neqs])
        return dict(zip(("outside", "gamma", "alpha", "beta", "inside"), parts, strict=True))

    @property
    def alpha(self) -> Array:
        """The loadings: a row for each equation, and a column for each relation."""
        return self._matrices(self.params)["alpha"]

    @property
    def beta(self) -> Array:
        """The cointegrating vectors, as columns. The top rows are an identity matrix."""
        return self._matrices(self.params)["beta"]

    @property
    def gamma(self) -> Array:
        """The coefficients of the lagged differences: a row an equation, and lag one first."""
        return self._matrices(self.params)["gamma"]

    @property
    def det_coef(self) -> Array:
        """The coefficients of the constant, seasons, trend and regressors outside the relations."""
        return self._matrices(self.params)["outside"]

    @property
    def det_coef_coint(self) -> Array:
        """The coefficients of the constant and trend inside the relations, a column for each."""
        return self._matrices(self.params)["inside"]

    @property
    def stderr_alpha(self) -> Array:
        """The standard errors of `alpha`."""
        return self._matrices(self.bse)["alpha"]

    @property
    def stderr_beta(self) -> Array:
        """The standard errors of `beta`, which are zero in the top rows."""
        return self._matrices(self.bse)["beta"] - np.eye(self.neqs, self.coint_rank)

    @property
    def stderr_gamma(self) -> Array:
        """The standard errors of `gamma`."""
        return self._matrices(self.bse)["gamma"]

    @property
    def sigma_u(self) -> Array:
        """The covariance matrix of the residuals, over the number of rows."""
        resid = self.resid.to_numpy()
        return resid.T @ resid / self.nobs

    @property
    def eigenvalues(self) -> Array:
        """Johansen's eigenvalues, the largest first."""
        return np.array(self.estimate.extra["eigenvalues"])

    @property
    def var_rep(self) -> Array:
        """The lag matrices of the same model as a VAR in levels."""
        return self.model.system.in_levels(self.model._values(self.params))[1]

    @property
    def relations(self) -> pd.DataFrame:
        """The gap from each cointegrating relation, with its constant and trend, in every row."""
        model = self.model
        gaps = model.endog @ self.beta + model._terms[1].to_numpy() @ self.det_coef_coint
        relations = pd.DataFrame(gaps, model.sample.index, model.relation_names)
        relations.attrs[RESIDUALS] = list(relations)  # they were chosen to look stationary
        return relations

    @property
    def innovations(self) -> Array:
        return np.linalg.solve(np.linalg.cholesky(self.sigma_u), self.resid.to_numpy().T)

    def _errors_by_equation(self) -> Array:
        return self.resid.to_numpy().T

    def _at_rank(self, rank: int) -> "VECMResults":
        if rank == self.coint_rank:
            return self
        results: VECMResults = self.model._at_rank(rank).fit(**self.fit_options)
        return results

    def _closest_fit(self) -> ClassicalResults:
        """Too low a rank leaves autocorrelation, which is for the test of the rank to find."""
        return self._at_rank(self.neqs)

    def _about(self, hypothesis: Hypothesis | None) -> tuple[Results, Hypothesis | None]:
        """A rank is tested on the fit of that rank."""
        if not (isinstance(hypothesis, str) and (match := _RANK.fullmatch(hypothesis))):
            return self, hypothesis
        if not (match[1].isdigit() and int(match[1]) < self.neqs):
            raise MMCError(
                f"With {self.neqs} series, the rank to test must be a whole number from 0 to "
                f"{self.neqs - 1}, since the alternative is a higher one; got {hypothesis!r}."
            )
        return self._at_rank(int(match[1])), f"rank = {int(match[1])}"

    def _entries(self, vector: ArrayLike | Mapping[str, float]) -> dict[str, float]:
        names = self.model.level_names
        if isinstance(vector, pd.Series) and vector.index.inferred_type == "string":
            vector = vector.to_dict()
        if isinstance(vector, Mapping):
            given = {check_choice("series", name, names): v for name, v in vector.items()}
            given = dict.fromkeys(self.names, 0.0) | given
            return dict(zip(given, as_floats("vector", list(given.values())), strict=True))
        values = as_floats("vector", vector)
        if values.shape not in ((self.neqs,), (len(names),)):
            inside = f", and perhaps {listing(names[self.neqs :])}" if names[self.neqs :] else ""
            raise MMCError(
                f"vector needs one number for each of {listing(self.names)}{inside}; got shape "
                f"{values.shape}."
            )
        return dict(zip(names, values, strict=False))

    @strict
    def known_vector(self, vector: ArrayLike | Mapping[str, float]) -> str:
        """The hypothesis that this combination of the series is a cointegrating relation.

        Parameters
        ----------
        vector : sequence or dict
            A number for each series, in any scale. In a dict, series that are left out get zero. A
            constant or trend inside the relation is free, unless the vector gives it too.

        Returns
        -------
        str
            For ``test``, ``compare_tests`` or any other test.

        Examples
        --------
        >>> from statsmodels.datasets import danish_data
        >>> res = mmc.VECM.from_formula("ibo + ide ~ 1", danish_data.load_pandas().data).fit()
        >>> res.known_vector([1, -1])
        'ec1_ide = -1'
        """
        entries = self._entries(vector)
        leading = self.names[: self.coint_rank]
        weights = np.array([entries.pop(name) for name in leading])
        if not leading:
            raise MMCError("A model with coint_rank=0 has no cointegrating vector to test.")
        if not entries:
            raise MMCError("At full rank every combination is stationary: lower coint_rank.")
        if not weights.any():
            raise MMCError(
                f"The relations are normalized on {listing(leading)}, which this vector leaves "
                "out. Put first a series that it has."
            )
        scale = weights[np.flatnonzero(weights)[0]]
        pairs = list(zip(weights / scale, self.model.relation_names, strict=True))

        def left_side(name: str) -> str:
            terms = [f"{_number(w)} * {relation}_{name}" for w, relation in pairs if w]
            return " + ".join(term.removeprefix("1 * ") for term in terms).replace("+ -", "- ")

        return ", ".join(f"{left_side(name)} = {_number(v / scale)}" for name, v in entries.items())

    def select_rank(
        self, alpha: float = 0.05, *, method: Literal["auto", "mc"] = "auto", **options: Any
    ) -> Table:
        """Test the ranks 0, 1, ... in turn, and choose the first that is not rejected.

        The chance of choosing too high a rank is then at most `alpha`.

        Parameters
        ----------
        alpha : float
            The level of each test.
        method : {"auto", "mc"}
            ``"auto"`` is `test`. ``"mc"`` is the local test, or bootstrap, which is asymptotic.
        **options
            The arguments of that test, such as ``statistic``, ``errors`` and ``rng``.

        Returns
        -------
        Table
            A row for each rank, with the ``eigenvalue``, the ``statistic`` and its asymptotic and
            local p-values. ``pvalue`` is that of the test that decides, up to the rank chosen.
            That rank is ``attrs["rank"]``.

        References
        ----------
        Johansen (1995, 2002); Cavaliere, Rahbek and Taylor (2012).

        Examples
        --------
        >>> from statsmodels.datasets import danish_data
        >>> danish = danish_data.load_pandas().data
        >>> res = mmc.VECM.from_formula("lrm + ibo ~ 1", danish, k_ar_diff=0).fit()
        >>> res.select_rank(nsim=199, rng=0).attrs["rank"]
        1
        """
        alpha = check_level(alpha)
        if method in RANK_STATISTICS:  # as in statsmodels' select_coint_rank
            raise MMCError(f"method chooses the kind of test. Pass statistic={method!r}.")
        is_local = check_choice("method", method, ("auto", "mc")) == "mc"
        options["rng"] = resolve_seed(options.get("rng"))
        of_local = {name: v for name, v in options.items() if name not in _OF_A_SEARCH}
        rows = []
        tests: list[MCResult] = []
        rank = 0
        for null, eigenvalue in enumerate(self.eigenvalues):
            hypothesis = f"rank = {null}"
            pvalue = np.nan
            if null == rank:
                run = self.mc_test if is_local else self.test
                tests.append(cast(MCResult, run(hypothesis, **options)))
                pvalue = tests[-1].pvalue
                rank += tests[-1].reject(alpha)
            with quietly():
                local = self.mc_test(hypothesis, **of_local)
            rows.append(
                [eigenvalue, local.statistic, local.pvalue_asymptotic, local.pvalue, pvalue]
            )
        columns = ["eigenvalue", "statistic", "pvalue_asymptotic", "pvalue_local", "pvalue"]
        frame = pd.DataFrame(rows, columns=columns, dtype=float).rename_axis("rank")
        assumptions = dict.fromkeys(words for test in tests for words in test.assumptions)
        kind = "MMC" if isinstance(tests[-1], MMCResult) else "MC"
        notes = [
            f"The rank chosen is {rank}, the lowest that is not rejected at the level {alpha:g}.",
            f"The table shows the {local.statistic_name}. pvalue is from the {kind} test of the "
            f"{tests[-1].statistic_name}, with {local.nsim} replications (seed {local.seed}). "
            f"Validity: {weakest(*(test.validity for test in tests))}. Assumed: "
            f"{'; '.join(assumptions)}.",
            *dict.fromkeys(note for test in tests for note in test.notes),
        ]
        table = Table._of(frame, "Tests of the cointegrating rank", notes, local.seed)
        table.attrs["rank"] = rank
        return table

    def diagnostics(self, **options: Any) -> Table:
        """Tests of the residuals of all equations together, by local Monte Carlo tests.

        The p-values are asymptotic. For a test that keeps its level, pass a row's hypothesis to
        `test`.

        Parameters
        ----------
        **options
            ``lags`` and the arguments of `mc_test`.

        Returns
        -------
        Table
            A row for each diagnostic, with its ``hypothesis``, ``statistic``, ``pvalue_asymptotic``
            and ``pvalue``.

        Examples
        --------
        >>> from statsmodels.datasets import danish_data
        >>> res = mmc.VECM.from_formula("ibo + ide ~ 1", danish_data.load_pandas().data).fit()
        >>> list(res.diagnostics(nsim=99, rng=0).index)
        ['jarque-bera', 'portmanteau', 'arch', 'all together']
        """
        return diagnostic_table.local(self, system_diagnostics.TESTED_BY, options)

    @functools.cached_property
    def _peer(self) -> vecm.VECMResults:
        """These estimates as statsmodels' results."""
        model = self.model
        system = model.system
        edges = [system.outside.shape[1], system.n_short, -self.neqs]
        outside, lagged, levels, changes = np.split(system.columns(model.endog.T[None])[0], edges)
        exog = model.exog if model.exog.size else None
        beta = np.vstack([self.beta, self.det_coef_coint])
        deterministic = model.deterministic
        if not self.coint_rank:  # statsmodels then takes no terms inside the relations
            beta, levels = self.beta, levels[: self.neqs]
            deterministic = deterministic.replace("ci", "").replace("li", "") or "n"
        return vecm.VECMResults(
            model.endog.T,
            exog,
            None,
            self.k_ar,
            self.coint_rank,
            self.alpha,
            beta,
            np.hstack([self.gamma, self.det_coef]),
            self.sigma_u,
            deterministic=deterministic,
            seasons=model.seasons,
            first_season=model.first_season,
            delta_y_1_T=changes,
            y_lag1=levels,
            delta_x=np.vstack([lagged, outside]),
            model=vecm.VECM(pd.DataFrame(model.endog, columns=self.names)),
            names=self.names,
        )

    def ma_rep(self, maxn: int = 10) -> Array:
        """The responses of the levels to each equation's error.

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
        >>> from statsmodels.datasets import danish_data
        >>> res = mmc.VECM(danish_data.load_pandas().data[["ibo", "ide"]]).fit()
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
        >>> from statsmodels.datasets import danish_data
        >>> res = mmc.VECM(danish_data.load_pandas().data[["ibo", "ide"]]).fit()
        >>> res.orth_ma_rep(4).shape
        (5, 2, 2)
        """
        return self._peer.orth_ma_rep(check_horizon("maxn", maxn))

    @strict
    def irf(self, periods: int = 10) -> IRAnalysis:
        """Impulse responses of the levels, as in statsmodels.

        Parameters
        ----------
        periods : int
            The longest horizon.

        Returns
        -------
        statsmodels' IRAnalysis
            With ``irfs``, ``orth_irfs`` and ``plot()``.

        Examples
        --------
        >>> from statsmodels.datasets import danish_data
        >>> res = mmc.VECM(danish_data.load_pandas().data[["ibo", "ide"]]).fit()
        >>> res.irf(8).orth_irfs.shape
        (9, 2, 2)
        """
        return self._peer.irf(check_horizon("periods", periods))

    @strict
    def forecast(self, steps: int = 1, exog_future: Rows | None = None) -> pd.DataFrame:
        """Forecasts of the levels, labelled by time.

        Parameters
        ----------
        steps : int
            The number of periods.
        exog_future : DataFrame or array_like, optional
            The regressors for those periods. Rows that have times are matched by them.

        Returns
        -------
        DataFrame
            A row for each period, and a column for each series.

        Examples
        --------
        >>> from statsmodels.datasets import danish_data
        >>> res = mmc.VECM.from_formula("ibo + ide ~ 1", danish_data.load_pandas().data).fit()
        >>> res.forecast(2).shape
        (2, 2)
        """
        return self._forecast(steps, exog_future, "exog_future")

    def _forecast(self, steps: int, future: Rows | None, what: str) -> pd.DataFrame:
        model = self.model
        steps = check_horizon("steps", steps)
        if future is not None and not model.exog_names:
            raise MMCError(f"This model has no exogenous regressors: leave {what} out.")
        timeline = Timeline(model, formula=model._formula)
        exog = timeline.regressors_after(future, timeline.ahead(steps), what)
        system = model._system_after(model.endog, model._terms_with(np.vstack([model.exog, exog])))
        path = system.paths(model._values(self.params), np.zeros((steps, self.neqs, 1)))[0]
        index = timeline.labels(timeline.known + steps)[timeline.known :]
        return pd.DataFrame(path.T[self.k_ar :], index, self.names)

    @strict
    def predict(  # type: ignore[override]
        self, steps: int = 5, alpha: float | None = None, exog_fc: Rows | None = None
    ) -> Array | tuple[Array, Array, Array]:
        """Forecasts of the levels as arrays, as in statsmodels. `forecast` labels them.

        Parameters
        ----------
        steps : int
            The number of periods.
        alpha : float, optional
            0.05 adds 95% intervals, which ignore the error in the estimates.
        exog_fc : DataFrame or array_like, optional
            The regressors for those periods.

        Returns
        -------
        ndarray or (point, lower, upper)
            Each array has a row for each period and a column for each series. With `alpha` there
            are three.

        Examples
        --------
        >>> from statsmodels.datasets import danish_data
        >>> res = mmc.VECM(danish_data.load_pandas().data[["ibo", "ide"]]).fit()
        >>> point, lower, upper = res.predict(2, alpha=0.05)
        >>> point.round(2).tolist()
        [[0.12, 0.08], [0.12, 0.08]]
        """
        if np.ndim(steps):
            raise MMCError("predict takes a number of periods. For the sample, use fittedvalues.")
        point = self._forecast(steps, exog_fc, "exog_fc").to_numpy()
        if alpha is None:
            return point
        variances = np.cumsum((self.orth_ma_rep(steps)[:-1] ** 2).sum(axis=2), axis=0)
        reach = special.ndtri(1 - check_level(alpha) / 2) * np.sqrt(variances)
        return point, point - reach, point + reach

    def _head(self) -> dict[str, object]:
        return super()._head() | {
            "Equations": self.neqs,
            "Cointegrating rank": self.coint_rank,
            "Lagged differences": self.k_ar - 1,
            "Deterministic terms": self.model.deterministic,
        }

    def _coefficient_blocks(self, table: pd.DataFrame) -> list[Block]:
        model = self.model
        free = model.level_names[self.coint_rank :]
        blocks = [
            (relation, free, f"Relation {relation} = {label} + the sum of coef × term")
            for relation, label in zip(model.relation_names, self.names, strict=False)
        ]
        for label, deviation in zip(self.names, np.sqrt(np.diag(self.sigma_u)), strict=True):
            title = f"Change in {label}: S.D. of innovations {deviation:.4g}"
            blocks.append((label, model.regressor_names, title))
        return [
            Block.of_frame(table.loc[[f"{owner}_{name}" for name in names]].set_axis(names), title)
            for owner, names, title in blocks
            if names
        ]
