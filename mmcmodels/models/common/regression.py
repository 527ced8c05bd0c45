"""Classical t and F tests, as several models use them."""

import numpy as np

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import Design, residuals, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.induced.combine import Subtest, f_subtest, t_subtest


def classical_test(
    design: Design, y: Array, restriction: Restriction, alternative: str | None
) -> tuple[float, Subtest]:
    """The t ratio of one restriction or the F ratio of several, with its test."""
    split = design.split(restriction.matrix, restriction.values)
    gaps = (y - split.offset) @ split.tested / np.sqrt(design.scale(y))
    if len(gaps) > 1:
        ratio = float(np.mean(gaps**2))
        return ratio, f_subtest(ratio, len(gaps), design.df, len(y))
    [row] = restriction.matrix
    [value] = restriction.values
    error = float(np.linalg.norm(row @ design.to_params) * np.sqrt(design.scale(y)))
    test = t_subtest(value + gaps[0] * error, error, value, design.df, len(y), alternative)
    return float(gaps[0]), test


def unexplained(y: Array, basis: Array, label: str) -> float:
    """The sum of squared residuals of a subsample, which must not vanish."""
    ssr = float(sum_squares(residuals(y, basis)))
    if ssr <= 1e-28 * sum_squares(y):
        raise MMCError(f"The subsample {label} has a perfect fit, which leaves no error to test.")
    return ssr


def nested_f(y: Array, null: Array, full: Array, ssr: float) -> Subtest:
    """The F test of one orthonormal basis inside another, given the larger one's `ssr`."""
    df_num = full.shape[1] - null.shape[1]
    df_denom = len(y) - full.shape[1]
    explained = sum_squares(residuals(y, null) @ full)
    return f_subtest(float(explained / df_num / (ssr / df_denom)), df_num, df_denom, len(y))


def subsample_label(first_row: int, step: int) -> str:
    """Rows are counted from one."""
    return f"t = {first_row + 1}, {first_row + 1 + step}, ..."
