"""Randomization tests of uniform hypotheses on common regressors (Gungor and Luger 2016).

A replication flips or permutes whole periods. The errors' cross-products are the same in all, so
with U the whitened errors and Q a basis of the regressors, both statistics need only A = Q′U.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.errors import warn
from mmcmodels.core.linalg import residuals, span, upper_factor
from mmcmodels.core.types import Array
from mmcmodels.engine.directional import Directional
from mmcmodels.engine.randomization import Randomization
from mmcmodels.engine.standardized import StandardizedDirections
from mmcmodels.models.common.randomization import weak_designs
from mmcmodels.models.common.randomization.coefficients import prefers_two_stages, require_a_centre
from mmcmodels.models.common.randomization.null_errors import independent_columns, without_unmoved
from mmcmodels.models.sure.system import SURESystem
from mmcmodels.models.sure.uniform import Uniform


@dataclass(frozen=True)
class _Whitened:
    """`root` is the triangle that takes `errors`, a row an equation, back to the raw ones."""

    root: Array
    errors: Array
    moved_basis: Array  # (replications, regressors, periods)
    loadings: Array  # A, of shape (replications, regressors, equations)


class RandomizedSystem(Directional):
    """The Wald statistic if `is_joint`, and otherwise the mean of the equations' F ratios."""

    signed = False

    def __init__(
        self,
        system: SURESystem,
        exog: Array,
        y: Array,
        restriction: Restriction,
        uniform: Uniform,
        randomization: Randomization,
        is_joint: bool,
    ) -> None:
        self._randomization = self._mover = randomization
        self._is_joint = is_joint
        self.statistic_name = "Wald" if self._is_joint else "mean F ratio of the equations"
        self.nobs = system.nobs
        self._df = system.nobs - system.common.shape[1]
        self._restrictions = len(restriction)
        tested = uniform.tested
        free = span(residuals(system.common.T, tested).T, rescale=False, tolerance=1e-6)
        require_a_centre(randomization, system.common, free)
        self._anchors = span(
            without_unmoved(free, free, randomization), rescale=False, tolerance=1e-6
        )
        self._untested = self._anchors.shape[1]
        self._basis = np.hstack([self._anchors, tested]).T
        names, offset, to_params = restriction.solved
        mixed = without_unmoved(
            (y - system.means(exog, offset)) @ uniform.mixtures, free, randomization
        )
        resid = residuals(mixed.T, self._anchors)
        root = self._root_of(resid)
        self._resid = linalg.solve_triangular(root, resid, lower=True)
        self.block_bytes = 2**17 * randomization.unchanged.itemsize
        if tested.shape[1] == 1:
            direction = tested[:, 0]
            obstacle = weak_designs.too_narrow(
                direction, self._anchors, randomization, "the hypothesis"
            )
            if obstacle:
                self.notes = (obstacle,)
                warn(obstacle)
        self.space = None
        self._radius = 0.0
        if self._untested:
            # How each free coefficient moves the mixtures' means along the anchors.
            effects = np.einsum(
                "zk,kj,km->mzj",
                self._anchors.T @ exog,
                to_params,
                uniform.mixtures[system.owner],
                optimize=True,
            )
            self._set_space(names, effects, mixed.T @ self._anchors, root)
            if prefers_two_stages(randomization):
                self.default_nuisance = "two-stage"

    def _set_space(self, names: Sequence[str], effects: Array, means: Array, root: Array) -> None:
        flat = effects.reshape(len(root), -1)
        whitened = linalg.solve_triangular(root, flat, lower=True).reshape(means.size, -1)
        sizes = np.linalg.norm(whitened, axis=0)
        kept = independent_columns(whitened, np.where(sizes > 1e-11 * sizes.max(), sizes, np.inf))
        to_params = np.linalg.inv(whitened[:, kept[: means.size]])
        center = to_params @ linalg.solve_triangular(root, means, lower=True).ravel()
        self._radius = (np.sqrt(means.size) + 2) / np.sqrt(self.nobs)
        self.space = StandardizedDirections(
            [names[j] for j in kept], center, self._radius * to_params
        )
        self.cov = to_params @ to_params.T / self.nobs

    def _root_of(self, errors: Array) -> Array:
        if not self._is_joint:
            return np.diag(np.linalg.norm(errors, axis=1))
        triangle = upper_factor(errors.T).T
        return triangle * np.sign(np.diag(triangle))

    def _whitened(self, vector: Array, noise: Array) -> _Whitened:
        shifts = vector[1:].reshape(len(self._resid), self._untested)
        raw = vector[0] * self._resid - self._radius * shifts @ self._anchors.T
        root = self._root_of(raw)
        errors = linalg.solve_triangular(root, raw, lower=True, check_finite=False)
        shape = (len(noise), *self._basis.shape)
        moved = self._mover.undo(noise, np.broadcast_to(self._basis, shape))
        loadings = (moved.reshape(-1, self.nobs) @ errors.T).reshape(*shape[:2], -1)
        return _Whitened(root, errors, moved, loadings)

    def _gains(self, loadings: Array) -> Array:
        """The tested rows of (I - AA′)⁻¹, whose diagonal gives the Wald statistic."""
        rest = np.eye(loadings.shape[1]) - loadings @ loadings.swapaxes(1, 2)
        # A rearrangement that fits perfectly gets a huge statistic, and does not fail.
        return np.linalg.inv(rest + 1e-15 * np.eye(rest.shape[1]))[:, self._untested :]

    def at_vector(self, vector: Array, noise: Array) -> tuple[Array, Array]:
        loadings = self._whitened(vector, noise).loadings
        squares = loadings**2
        fits = self.nobs * squares[:, : self._untested].sum(axis=(1, 2))
        if self._is_joint:
            gains = np.diagonal(self._gains(loadings), self._untested, 1, 2)
            return self.nobs * (gains - 1).sum(axis=1), fits
        ratios = squares[:, self._untested :].sum(axis=1) / (1 - squares.sum(axis=1))
        return ratios.sum(axis=1) * self._df / self._restrictions, fits

    def _of_statistic(self, loadings: Array) -> Array:
        """Half of its derivative in the loadings."""
        if self._is_joint:
            gains = self._gains(loadings)
            return self.nobs * gains.swapaxes(1, 2) @ (gains @ loadings)
        rest = 1 - (loadings**2).sum(axis=1, keepdims=True)
        tested = loadings.copy()
        tested[:, : self._untested] = 0
        explained = (tested**2).sum(axis=1, keepdims=True)
        return (tested / rest + explained * loadings / rest**2) * self._df / self._restrictions

    def slopes(self, vector: Array, noise: Array, weights: Array) -> Array:
        at = self._whitened(vector, noise)
        of_fit = self.nobs * at.loadings
        of_fit[:, self._untested :] = 0
        gradients = []
        for weight, half in zip(weights, (self._of_statistic(at.loadings), of_fit), strict=True):
            flat = (2 * weight[:, None, None] * half).reshape(-1, len(at.root)).T
            turning = flat @ at.loadings.reshape(-1, len(at.root))  # whitening undoes this part
            if not self._is_joint:
                turning = np.diag(np.diag(turning))
            of_errors = flat @ at.moved_basis.reshape(-1, self.nobs) - turning @ at.errors
            of_raw = linalg.solve_triangular(at.root.T, of_errors, check_finite=False)
            of_shifts = -self._radius * of_raw @ self._anchors
            gradients.append(np.append(np.sum(of_raw * self._resid), of_shifts))
        return np.array(gradients)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        if not self._is_joint:
            return {}
        wald = float(self.observed({}))
        return {"Wald": (wald, float(special.chdtrc(self._restrictions, wald)))}
