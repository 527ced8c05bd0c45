"""The t or F ratio of a regression whose errors are rearranged.

Its numerator is the errors' projection on the tested directions, and its denominator a sum of
squares that is linear in the residuals. Both are forms in the vector of `NullErrors`. For several
restrictions the denominator is the trace of their covariance, which keeps that so.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import residuals, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.engine.directional import Directional, TwoStageForms
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.randomization import Randomization, SignFlips
from mmcmodels.induced.combine import f_tail, t_pvalue
from mmcmodels.models.common.randomization.leverage import Leverage
from mmcmodels.models.common.randomization.null_errors import NullErrors

Variance: TypeAlias = Literal["robust", "sandwich", "classical"]
_CELLS = 2**17  # handled at once, to stay in the cache


@dataclass(frozen=True)
class SplitRegression:
    """`basis` is orthonormal, and `tested` is its last columns. `df` is that of the residuals."""

    basis: Array
    tested: Array
    df: int


def _variance_name(variance: Variance, randomization: Randomization) -> str:
    if variance == "classical":
        return "classical variance"
    kind = "CR" if randomization.noun == "cluster" else "HC"
    return f"jackknife variance ({kind}3)" if variance == "robust" else f"{kind}1 variance"


def _score_weights(
    variance: Variance,
    regression: SplitRegression,
    leverage: Leverage,
    randomization: Randomization,
) -> Array:
    """A column for each restriction. Its variance adds up each unit's (weights @ residuals)²."""
    rows, count = regression.tested.shape
    units = randomization.count
    if variance == "classical":
        return np.full((rows, count), regression.df**-0.5)
    if variance == "sandwich":
        return regression.tested * np.sqrt(units / (units - 1) * (rows - 1) / regression.df)
    factor = (units - 1) / units if randomization.noun == "cluster" else 1.0
    return leverage.jackknifed(regression.tested) * np.sqrt(factor)


class RandomizedRatio(Directional):
    """`usual` holds the p-values of other tests, by name, for comparison."""

    def __init__(
        self,
        errors: NullErrors,
        regression: SplitRegression,
        randomization: Randomization,
        variance: Variance,
        *,
        signed: bool,
    ) -> None:
        self.space = errors.space
        self.cov = errors.cov
        self.nobs = len(regression.basis)
        self.signed = signed
        self.alternative = "absolute" if signed else "greater"
        self.statistic_name = (
            f"{'t' if signed else 'F'} ratio, {_variance_name(variance, randomization)}"
        )
        self.variance = variance
        self.usual: dict[str, tuple[float, float]] = {}
        self._randomization = self._mover = randomization
        self._count = regression.tested.shape[1]
        self._df = randomization.count - 1 if randomization.noun == "cluster" else regression.df
        leverage = Leverage(regression.basis, randomization.units)
        weights = _score_weights(variance, regression, leverage, randomization)
        arrays = [errors.columns.T, regression.basis, errors.anchors, weights]
        units = randomization.units
        is_clustered = randomization.noun == "cluster" and variance != "classical"
        if is_clustered and isinstance(randomization, SignFlips):
            # All that matters of a cluster lies in a few coordinates, however many its rows.
            arrays = [leverage.rotation @ array for array in arrays]
            units = leverage.owners
            self._mover = SignFlips(units, is_clustered=True)
        columns, self._basis, self._anchors, self._weights = arrays
        self._columns = np.ascontiguousarray(columns.T)
        self._tested = np.ascontiguousarray(self._basis[:, -self._count :])
        self._to_anchors = self._basis.T @ self._anchors
        self._summing = None
        if is_clustered:
            count, rows = self._count, len(units)
            places = (units[:, None] * count + np.arange(count)).ravel()
            entries = self._weights.ravel(), (np.arange(rows).repeat(count), places)
            self._summing = sparse.csr_array(entries)
        self._lengths = np.linalg.norm(self._weights, axis=1)
        self.block_bytes = max(_CELLS * randomization.unchanged.nbytes // len(units), 1)
        self._check_variance()

    def _check_variance(self) -> None:
        resid = residuals(self._columns[:1], self._basis)
        size = np.sum(self._tested**2 * resid[0, :, None] ** 2) + 1e-6
        if sum_squares(self._scores(resid))[0] < 1e-18 * size:
            raise NotAvailableError(
                f"The {self.statistic_name} does not exist: each {self._mover.noun} that bears on "
                "this hypothesis fits itself, so nothing is left to measure its variance."
            )

    def _scores(self, resid: Array) -> Array:
        """Their squares sum to the denominator."""
        if self._summing is None:
            return resid * self._lengths
        flat = resid.reshape(-1, resid.shape[-1]) @ self._summing
        return flat.reshape(*resid.shape[:-1], -1)

    def _parts(self, rows: Array, noise: Array) -> tuple[Array, Array, Array]:
        """The projections on the tested directions, the scores, and those on the anchors."""
        moved = self._mover.apply(noise, rows)
        flat = moved.reshape(-1, moved.shape[-1])
        inside = np.dot(flat, self._basis)
        fitted = np.dot(inside, self._basis.T)
        resid = np.subtract(flat, fitted, out=fitted).reshape(moved.shape)
        anchored = np.dot(inside, self._to_anchors).reshape(*moved.shape[:-1], -1)
        tested = inside[:, -self._count :].reshape(*moved.shape[:-1], -1)
        return tested, self._scores(resid), anchored

    def at_vector(self, vector: Array, noise: Array) -> tuple[Array, Array]:
        tested, scores, anchored = self._parts(vector @ self._columns, noise)
        below = sum_squares(scores)
        ratios = tested[:, 0] / np.sqrt(below) if self.signed else sum_squares(tested) / below
        return ratios, sum_squares(anchored)

    def slopes(self, vector: Array, noise: Array, weights: Array) -> Array:
        tested, scores, anchored = self._parts(vector @ self._columns, noise)
        below = sum_squares(scores)[:, None]
        if self.signed:
            of_tested = below**-0.5
            of_scores = -tested * below**-1.5 * scores
        else:
            of_tested = 2 * tested / below
            of_scores = -2 * sum_squares(tested)[:, None] / below**2 * scores
        summing = self._summing
        of_resid = of_scores * self._lengths if summing is None else of_scores @ summing.T
        of_test = np.dot(of_tested, self._tested.T) + residuals(of_resid, self._basis)
        of_fit = np.dot(2 * anchored, self._anchors.T)
        back = self._mover.undo(noise, np.stack([of_test, of_fit], axis=1))
        return np.einsum("sn,nst->st", weights, back) @ self._columns.T

    def forms(self, noise: Array) -> TwoStageForms:
        pieces = np.array_split(
            noise, min(1 + len(noise) * self._columns.size // _CELLS, len(noise))
        )
        return TwoStageForms.joined([self._forms(piece) for piece in pieces])

    def _forms(self, noise: Array) -> TwoStageForms:
        tested, scores, anchored = self._parts(self._columns, noise)
        top = tested[..., 0] if self.signed else tested @ tested.swapaxes(1, 2)
        test = QuadraticForms(top, scores @ scores.swapaxes(1, 2))
        return TwoStageForms(test, anchored @ anchored.swapaxes(1, 2))

    def _wald(self) -> float | None:
        """The usual F ratio, with the whole covariance matrix; None if that is singular."""
        errors = self._columns[0]
        resid = residuals(errors, self._basis)
        scores = self._weights * resid[:, None]
        if self._summing is not None:
            scores = self._scores(resid).reshape(-1, self._count)
        cov = scores.T @ scores
        if self._df < self._count or np.linalg.cond(cov) > 1e12:
            return None
        gaps = errors @ self._tested
        return float(gaps @ np.linalg.solve(cov, gaps)) / self._count

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        usual = dict(self.usual)
        if self.variance == "classical" or self.statistic_moves:
            return usual
        if self.signed:
            ratio = float(self.observed({}))
            usual["Robust"] = (ratio, t_pvalue(ratio, self._df, alternative))
        elif (wald := self._wald()) is not None:
            usual["Robust"] = (wald, float(f_tail(wald, self._count, self._df)))
        return usual
