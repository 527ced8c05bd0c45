"""Results of a system of regressions."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from mmcmodels.base.data_model import regressors_from
from mmcmodels.base.restriction import Hypothesis
from mmcmodels.base.results import Results
from mmcmodels.base.runner import Runner
from mmcmodels.core.arguments import check_keywords, strict, unknown
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Rows
from mmcmodels.engine.nuisance import Given
from mmcmodels.models.sure.covariance import as_correlation, definite
from mmcmodels.models.sure.equations import RowsByEquation
from mmcmodels.models.sure.uniform import CovarianceRequest
from mmcmodels.report.summary import Block


def _among(regressors: Sequence[str], shared: list[str]) -> list[str]:
    """The model's names for the user's, whatever their spaces and quotes."""
    spelling = {"".join(name.split()): name for name in shared}
    spelling |= {key[3:-2]: name for key, name in spelling.items() if key.startswith("Q(")}
    names = []
    for name in np.ravel(regressors).tolist():
        if (key := "".join(str(name).split())) not in spelling:
            raise unknown("regressor common to these equations:", name, shared)
        names.append(spelling[key])
    return names


class SUREResults(Results):
    """Results of `SURE`. ``resid`` and ``fittedvalues`` have a column an equation, and ``nobs``
    counts periods."""

    @property
    def sigma(self) -> pd.DataFrame:
        """The covariance matrix of the errors that the fit used."""
        return pd.DataFrame(
            self.estimate.extra["sigma"], self.model.labels, self.model.labels, copy=True
        )

    @property
    def resid_corr(self) -> pd.DataFrame:
        """The correlations of the residuals, over the periods that each pair shares."""
        resid = self.resid.fillna(0.0)
        present = self.resid.notna().astype(float)
        squares = (resid**2).T @ present
        return resid.T @ resid / np.sqrt(squares * squares.T)

    @property
    def rsquared(self) -> pd.Series:
        """Each equation's R²."""
        return 1 - (self.resid**2).sum() / (self._variation() ** 2).sum()

    @property
    def system_rsquared(self) -> float:
        """McElroy's R². Where the covariance cannot be inverted, its diagonal stands in."""
        sigma = self.sigma.to_numpy()
        if not self.model.allows_gls:
            sigma = np.diag(np.diag(sigma))
        scale = np.sqrt(np.diag(sigma))
        precision = np.linalg.inv(as_correlation(sigma))
        resid = self.resid.fillna(0.0).to_numpy() / scale
        total = self._variation().fillna(0.0).to_numpy() / scale
        return float(1 - np.sum(resid @ precision * resid) / np.sum(total @ precision * total))

    def _variation(self) -> pd.DataFrame:
        endog = self.model.sample.tables["endog"]
        return endog - endog.mean()

    @property
    def innovations(self) -> np.ndarray:
        root = np.linalg.cholesky(definite(self.sigma.to_numpy()))
        if self.model.system.is_balanced:
            return np.linalg.solve(root, self.resid.to_numpy().T)
        return (self.resid / np.linalg.norm(root, axis=1)).to_numpy()[self.model.system.present]

    def equal_across(self, *regressors: str, equations: Iterable[object] | None = None) -> str:
        """The hypothesis that these regressors have one coefficient in every equation.

        Parameters
        ----------
        *regressors : str
            By default, all that the equations share.
        equations : sequence, optional
            By default, all.

        Examples
        --------
        >>> res = mmc.SURE.from_formula("invest ~ value", firms, groups="firm", time="year").fit()
        >>> res.equal_across("value", equations=["Chrysler", "US Steel"])
        'Chrysler_value = US Steel_value'
        """
        labels, shared = self._shared(equations)
        if len(labels) < 2 or not shared:
            raise MMCError("equal_across needs two or more equations that share a regressor.")
        names = _among(regressors, shared) or shared
        return ", ".join(" = ".join(f"{label}_{name}" for label in labels) for name in names)

    def zero_across(self, *regressors: str, equations: Iterable[object] | None = None) -> str:
        """The hypothesis that these regressors have a coefficient of zero in every equation.

        If the equations have the same regressors, `mc_test` of it is exact. For the intercepts of
        a factor model that is the test of Gibbons, Ross and Shanken (1989).

        Parameters
        ----------
        *regressors : str
            By default, all that the equations share.
        equations : sequence, optional
            By default, all.

        Examples
        --------
        >>> res = mmc.SURE.from_formula("invest ~ value", firms, groups="firm", time="year").fit()
        >>> res.zero_across("Intercept", equations=["Chrysler", "US Steel"])
        'Chrysler_Intercept = 0, US Steel_Intercept = 0'
        """
        labels, shared = self._shared(equations)
        if not shared:
            raise MMCError("zero_across needs equations that share a regressor.")
        names = _among(regressors, shared) or shared
        return ", ".join(f"{label}_{name} = 0" for name in names for label in labels)

    def _shared(self, equations: Iterable[object] | None) -> tuple[list[str], list[str]]:
        """The labels of these equations, and the regressors that all of them have."""
        own = self.model.regressor_names
        if isinstance(equations, str):
            equations = [equations]
        labels = list(own) if equations is None else list(dict.fromkeys(map(str, equations)))
        check_keywords("equations", labels, own)
        shared = [n for n in own[labels[0]] if all(n in own[e] for e in labels)] if labels else []
        return labels, shared

    def _runner(
        self,
        hypothesis: Hypothesis | None,
        caller: str,
        keywords: Collection[str],
        given: Mapping[str, object],
    ) -> Runner:
        """A user may name the covariance in ``nuisance`` even where the test is free of it."""
        runner = super()._runner(hypothesis, caller, keywords, given)
        wanted = runner.arguments.wanted
        names = wanted.space.names if isinstance(wanted, Given) else runner.arguments.point or ()
        if not any(name.startswith(("corr(", "var(")) for name in names):
            return runner
        return dataclasses.replace(runner, request=CovarianceRequest(**vars(runner.request)))

    @strict
    def predict(
        self, exog: RowsByEquation | None = None, transform: bool = True
    ) -> pd.DataFrame | pd.Series:
        """The equations' means, one column each, for one frame or a dict with data for each.

        Long data that have the column of the groups give one Series, with each row from its own
        equation.
        """
        if exog is None:
            return self.fittedvalues
        model = self.model
        if isinstance(exog, pd.DataFrame) and model.groups in exog.columns:
            labels = model.labels_in(exog)
            parts = {e: exog.iloc[(labels == e).to_numpy()] for e in labels.cat.categories}
            check_keywords("the equations", parts, model.labels)
            values = np.full(len(exog), np.nan)
            for label, part in parts.items():
                values[labels == label] = self._predict_one(label, part, transform)
            return pd.Series(values, exog.index)
        if isinstance(exog, Mapping) and set(map(str, exog)) <= set(model.labels):
            parts = {str(label): data for label, data in exog.items()}
        else:
            parts = dict.fromkeys(model.labels, exog)
        return pd.DataFrame({e: self._predict_one(e, data, transform) for e, data in parts.items()})

    def _predict_one(self, label: str, exog: Rows, transform: bool) -> pd.Series:
        names = self.model.regressor_names[label]
        formulas = self.model._formulas
        table = regressors_from(exog, formulas[label] if formulas and transform else None, names)
        return table @ self.params[[f"{label}_{name}" for name in names]].to_numpy()

    def _head(self) -> dict[str, object]:
        head = {k.replace("Observations", "Periods"): v for k, v in super()._head().items()}
        return head | {
            "Equations": len(self.model.labels),
            "System R-squared": self.system_rsquared,
        }

    def _coefficient_blocks(self, table: pd.DataFrame) -> list[Block]:
        blocks = []
        rsquared = self.rsquared
        counts = self.resid.count()
        for label, names in self.model.regressor_names.items():
            rows = table.loc[[f"{label}_{name}" for name in names]].set_axis(names)
            title = (
                f"Equation {label}: {counts[label]} observations, R-squared {rsquared[label]:.4f}"
            )
            blocks.append(Block.of_frame(rows, title))
        shown = pd.DataFrame(
            [[f"{r:.3f}".replace("nan", "") for r in row] for row in self.resid_corr.to_numpy()],
            index=[f"{i} {label}" for i, label in enumerate(self.model.labels, 1)],
            columns=range(1, len(blocks) + 1),
        )
        return [*blocks, Block.of_frame(shown, "Residual correlations")]
