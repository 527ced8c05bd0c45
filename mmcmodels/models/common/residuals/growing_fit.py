"""What a regression explains of its first t rows, for every t, at the cost of a few fits.

The rows are cut into stretches. Each starts from a fit of its own, so rounding does not pile up,
and goes on by recursive residuals, which are one matrix product.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from mmcmodels.core.linalg import sum_squares
from mmcmodels.core.types import Array

_ABSENT = 1e-12  # the share of a direction below which the rows so far lack it
_LEVERAGE = 1e3  # of a stretch's rows on the fit before them: more would cost digits
_STRETCH = 64


@dataclass(frozen=True)
class _Stretch:
    """The fit on the rows before `start`, and its updates by the next few rows."""

    start: int
    whitener: Array  # from scores to orthonormal coordinates of that fit
    forecasts: Array  # from those coordinates to the next rows
    decorrelate: Array  # from the errors of these forecasts to recursive residuals

    @classmethod
    def after(cls, start: int, gram: Array, rows: Array) -> "_Stretch":
        """As many of `rows` as bring no new direction, such as a dummy that was zero so far."""
        shares, axes = np.linalg.eigh(gram)
        is_present = shares > _ABSENT
        whitener = axes[:, is_present] / np.sqrt(shares[is_present])
        forecasts = rows @ whitener
        novelty = np.cumsum(sum_squares(rows @ axes[:, ~is_present]))
        novelty += shares[~is_present].max(initial=0)
        forecasts = forecasts[(novelty <= _ABSENT) & (sum_squares(forecasts).cumsum() < _LEVERAGE)]
        identity = np.eye(len(forecasts))
        root = np.linalg.cholesky(identity + forecasts @ forecasts.T)
        decorrelate = linalg.solve_triangular(root, identity, lower=True) if len(root) else root
        return cls(start, whitener, forecasts, decorrelate)


class GrowingFit:
    """Regressions on the first t rows of an orthonormal basis, for t from `first` to `last`."""

    def __init__(self, basis: Array, first: int, last: int) -> None:
        self._basis = np.ascontiguousarray(basis[:last])
        self._first = first
        self._stretches: list[_Stretch] = []
        self.ranks = np.empty(last - first + 1, int)
        longest = max(_STRETCH, basis.shape[1])
        gram = basis[:first].T @ basis[:first]
        start = first
        while start <= last:
            stretch = _Stretch.after(start, gram, self._basis[start : start + longest])
            self._stretches.append(stretch)
            end = start + len(stretch.forecasts) + 1
            self.ranks[start - first : end - first] = stretch.whitener.shape[1]
            gram = gram + self._basis[start:end].T @ self._basis[start:end]
            start = end

    def explained(self, samples: Array) -> Array:
        """The explained sums of squares: a row for each sample, and a column for each t."""
        samples = np.ascontiguousarray(samples[:, : len(self._basis)])
        sums = np.empty((len(samples), len(self.ranks)))
        scores = samples[:, : self._first] @ self._basis[: self._first]
        for stretch in self._stretches:
            start = stretch.start
            end = start + len(stretch.forecasts) + 1
            fit = scores @ stretch.whitener
            new = samples[:, start : end - 1]
            recursive = (new - fit @ stretch.forecasts.T) @ stretch.decorrelate.T
            gains = sums[:, start - self._first : end - self._first]
            gains[:, 0] = sum_squares(fit)
            np.subtract(new**2, recursive**2, out=gains[:, 1:])
            np.cumsum(gains, axis=1, out=gains)
            scores += samples[:, start:end] @ self._basis[start:end]
        return sums
