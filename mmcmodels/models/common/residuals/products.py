"""The regressors of White's test, which can outnumber what memory holds."""

from collections.abc import Iterator

import numpy as np

from mmcmodels.core.linalg import sum_squares, unit_columns, upper_factor
from mmcmodels.core.types import Array

_BLOCK_CELLS = 2**22
_KEPT_CELLS = 2**24


class Products:
    """The span of the products of all pairs of columns. They are made in blocks of rows."""

    def __init__(self, columns: Array) -> None:
        self._columns = np.ascontiguousarray(columns.T)
        self._count = len(self._columns) * (len(self._columns) + 1) // 2
        self._kept: list[tuple[slice, Array]] = []
        if self._count * len(columns) <= _KEPT_CELLS:
            self._kept = list(self._blocks())
        triangle = np.empty((0, self._count))
        for _, block in self._kept or self._blocks():
            triangle = upper_factor(np.hstack([triangle.T, block]).T)
        lengths = np.linalg.norm(triangle, axis=0)
        _, singular, right = np.linalg.svd(unit_columns(triangle), full_matrices=False)
        self.rank = int((singular > 1e-9).sum())
        self._whitener = right[: self.rank].T / singular[: self.rank]
        self._whitener /= np.where(lengths > 0, lengths, 1.0)[:, None]

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        step = _BLOCK_CELLS // self._count
        for start in range(0, self._columns.shape[1], step):
            rows = slice(start, start + step)
            part = self._columns[:, rows]
            yield rows, np.vstack([column * part[i:] for i, column in enumerate(part)])

    def explained(self, samples: Array) -> Array:
        """The explained sum of squares of each sample, one a row."""
        scores = np.zeros((len(samples), self._count))
        for rows, block in self._kept or self._blocks():
            scores += samples[:, rows] @ block.T
        return sum_squares(scores @ self._whitener)
