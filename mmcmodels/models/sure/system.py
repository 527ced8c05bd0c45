"""Estimators of a system of regressions, for many samples at once.

Each equation's coefficients are coordinates in an orthonormal basis of its regressors. With Z a
basis of all regressors, every estimator needs only Z′U and U′U, so its cost is free of the number
of periods. Replications lie on the last axis.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from mmcmodels.core.linalg import (
    Design,
    back_substitute,
    cholesky,
    inverses,
    log_det,
    residuals,
    span,
)
from mmcmodels.core.types import Array

_MANY_EQUATIONS = 6


def cross_products(resid: Array) -> Array:
    """From (n, periods, equations) to (equations, equations, n)."""
    return (resid.transpose(0, 2, 1) @ resid).transpose(1, 2, 0)


@dataclass(frozen=True)
class SUREMoments:
    """Z′U, of shape (rank, equations, n), and U′U outside the span of Z."""

    inside: Array
    outside: Array

    def mixed(self, root: Array) -> "SUREMoments":
        """The moments of U @ root.T."""
        half = root @ self.outside.reshape(len(root), -1)
        return SUREMoments(root @ self.inside, root @ half.reshape(self.outside.shape))

    def take(self, samples: Array) -> "SUREMoments":
        return SUREMoments(self.inside[..., samples], self.outside[..., samples])

    def products(self) -> Array:
        inside = self.inside
        if inside.shape[1] < _MANY_EQUATIONS:
            return np.einsum("rin,rjn->ijn", inside, inside) + self.outside
        products = np.empty_like(self.outside)
        for i in range(len(products)):  # symmetry halves the work
            np.einsum("rn,rjn->jn", inside[:, i], inside[:, i:], out=products[i, i:])
            products[i + 1 :, i] = products[i, i + 1 :]
        products += self.outside
        return products


class Nearest:
    """Least squares under restrictions `rows`, in the system's orthonormal coordinates."""

    def __init__(self, rows: Array) -> None:
        self._axes, triangle = np.linalg.qr(rows.T)
        self._to_axes = np.linalg.inv(triangle).T

    def step(self, gaps: Array) -> Array:
        """From OLS, given the restrictions' gaps there."""
        return -self._axes @ (self._to_axes @ gaps)

    @property
    def projector(self) -> Array:
        return np.eye(len(self._axes)) - self._axes @ self._axes.T


class SURESystem:
    """`present` marks the periods of each equation; its regressors are zero elsewhere."""

    def __init__(self, regressors: Sequence[Array], present: Array) -> None:
        self.designs = [Design(matrix) for matrix in regressors]
        self.present = present
        self.is_balanced = bool(present.all())
        self.nobs, self.size = present.shape
        counts = np.array([matrix.shape[1] for matrix in regressors])
        self.owner = np.repeat(np.arange(self.size), counts)
        ends = counts.cumsum().tolist()
        self.columns = [slice(*pair) for pair in itertools.pairwise([0, *ends])]
        self.membership = (self.owner == np.arange(self.size)[:, None]).astype(float)
        self.overlap = present.T @ present.astype(float)
        self.df = np.diag(self.overlap) - counts
        self.bases = np.hstack([design.basis for design in self.designs])
        self.to_params = linalg.block_diag(*(design.to_params for design in self.designs))
        self.cross = self.bases.T @ self.bases
        self.common = span(self.bases)
        self.loadings = self.common.T @ self.bases
        self._diagonal = (np.arange(len(self.owner)), self.owner)

    @property
    def rows_for_ml(self) -> int:
        """With fewer periods the likelihood can be unbounded."""
        return self.common.shape[1] + self.size

    def collinear_equations(self, y: Array) -> list[int]:
        """Equations whose errors can be made collinear, so that the likelihood is unbounded.

        That takes a combination of outcomes that those same equations' regressors explain. An
        outcome that only another equation's regressors explain, as in a recursive system, is safe.
        """
        resid = self.ols_by_rows(y[None])[1][0]
        resid /= np.linalg.norm(resid, axis=0)
        members = np.arange(self.size)
        while len(members):
            regressors = span(self.bases[:, np.isin(self.owner, members)])
            rest = residuals(resid[:, members].T, regressors)
            sizes, combinations = np.linalg.eigh(rest @ rest.T)
            involved = (abs(combinations[:, sizes < 1e-11]) > 1e-5).any(axis=1)
            if involved.all():
                break
            members = members[involved]
        return members.tolist()

    def moments(self, errors: Array) -> SUREMoments:
        """From errors of shape (n, periods, equations)."""
        inside = self.common.T @ errors
        rest = errors - self.common @ inside
        outside = rest.transpose(0, 2, 1) @ rest
        return SUREMoments(*(np.ascontiguousarray(m.transpose(1, 2, 0)) for m in (inside, outside)))

    def means(self, exog: Array, params: Array) -> Array:
        """A column an equation, from all regressors side by side; NaN in the periods it lacks."""
        return np.where(self.present, exog * params @ self.membership.T, np.nan)

    def less(self, moments: SUREMoments, coefficients: Array) -> SUREMoments:
        inside = np.empty_like(moments.inside)
        for i, columns in enumerate(self.columns):
            np.matmul(self.loadings[:, columns], coefficients[columns], out=inside[:, i])
        return SUREMoments(np.subtract(moments.inside, inside, out=inside), moments.outside)

    def _scores(self, moments: SUREMoments) -> Array:
        """Each basis vector times each equation's errors: (coefficients, equations, n)."""
        return np.tensordot(self.loadings.T, moments.inside, 1)

    def ols(self, moments: SUREMoments) -> tuple[Array, SUREMoments]:
        """The coefficients, and the moments of the residuals."""
        coefficients = np.vstack(
            [self.loadings[:, own].T @ moments.inside[:, i] for i, own in enumerate(self.columns)]
        )
        return coefficients, self.less(moments, coefficients)

    def ols_by_rows(self, errors: Array) -> tuple[Array, Array]:
        """The coefficients and the residuals, zero where absent, for equations of any periods."""
        errors = np.where(self.present, errors, 0.0)
        coefficients = (self.bases.T @ errors)[:, self._diagonal[0], self.owner]
        return coefficients.T, errors - self.fitted(coefficients.T)

    def fitted(self, coefficients: Array) -> Array:
        """From (coefficients, n) to (n, periods, equations)."""
        return self.bases @ (coefficients.T[:, :, None] * self.membership.T)

    def unbiased(self, products: Array) -> Array:
        """The residual covariance with each equation's own degrees of freedom."""
        correction = np.sqrt(np.diag(self.overlap) / self.df)
        return (
            products * (np.outer(correction, correction) / np.maximum(self.overlap, 1))[..., None]
        )

    def gls_panel(self, resid: SUREMoments, sigma: Array, rows: Array) -> Array:
        """Factor the GLS information H = L L′, with `rows` and then the score solved through L."""
        count = len(self.owner)
        n = sigma.shape[-1]
        precision = inverses(sigma)[self.owner]
        panel = np.empty((count + len(rows) + 1, count, n))
        np.multiply(precision[:, self.owner], self.cross[..., None], out=panel[:count])
        panel[count:-1] = rows[..., None]
        panel[-1] = np.einsum("kjn,kjn->kn", self._scores(resid), precision)
        return cholesky(panel)

    def gls_gaps(self, panel: Array, gaps: Array) -> tuple[Array, Array]:
        """From the restrictions' gaps at OLS: their covariance, and the gaps at GLS."""
        solved = panel[len(self.owner) : -1]
        cov = np.einsum("ikn,jkn->ijn", solved, solved)
        return cov, gaps + np.einsum("ikn,kn->in", solved, panel[-1])

    def gls_step(self, resid: SUREMoments, sigma: Array, rows: Array, gaps: Array) -> Array:
        """What takes OLS to GLS, subject to ``rows @ step = -gaps``."""
        panel = self.gls_panel(resid, sigma, rows)
        target = panel[-1]
        if len(rows):
            cov, gaps = self.gls_gaps(panel, gaps)
            factor = cholesky(np.concatenate([cov, gaps[None]]))
            multipliers = back_substitute(factor, factor[-1])
            target = target - np.einsum("ikn,in->kn", panel[len(self.owner) : -1], multipliers)
        return back_substitute(panel, target)

    def iterate(
        self, resid: SUREMoments, rows: Array, gaps: Array, tolerance: float = 1e-7, most: int = 40
    ) -> tuple[Array, Array]:
        """Iterated GLS: the ML step from OLS, and the log-determinant of the residual products.

        Plain iteration crawls when the errors are nearly collinear, so each pair of steps is
        extrapolated (the SQUAREM scheme), and the leap kept if it gains.
        """
        sigma = resid.products()
        units = np.sqrt(np.diagonal(sigma).T)[self.owner]
        steps = self.gls_step(resid, sigma, rows, gaps)
        sigma = self.less(resid, steps).products()
        criterion = log_det(sigma)
        active = np.arange(sigma.shape[-1])
        for _ in range(most):
            first = self.gls_step(resid, sigma, rows, gaps)
            second = self.gls_step(resid, self.less(resid, first).products(), rows, gaps)
            move = first - steps[:, active]
            bend = second - 2 * first + steps[:, active]
            sizes = np.linalg.norm(np.array([move, bend]) / units[:, active], axis=1)
            stride = np.clip(sizes[0] / np.maximum(sizes[1], 1e-300), 1, 100)
            leap = steps[:, active] + 2 * stride * move + stride**2 * bend
            leap = self.gls_step(resid, self.less(resid, leap).products(), rows, gaps)
            plain, bold = (self.less(resid, step).products() for step in (second, leap))
            gains = log_det(bold) < log_det(plain)
            steps[:, active] = np.where(gains, leap, second)
            sigma = np.where(gains, bold, plain)
            reached = log_det(sigma)
            going = criterion[active] - reached > tolerance
            criterion[active] = reached
            if not going.any():
                break
            active = active[going]
            resid = resid.take(going)
            sigma = sigma[..., going]
            gaps = gaps[:, going]
        return steps, criterion


def residual_covariance(system: SURESystem, y: Array) -> Array:
    return system.unbiased(cross_products(system.ols_by_rows(y[None])[1]))[..., 0]
