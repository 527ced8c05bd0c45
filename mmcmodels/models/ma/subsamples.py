"""Classical tests on rows so far apart that their MA errors are independent."""

import numpy as np

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import Design, residuals, span
from mmcmodels.core.types import Alternative, Array
from mmcmodels.induced.combine import Subtest, t_subtest
from mmcmodels.models.common.regression import nested_f, subsample_label, unexplained


def subsample_tests(
    design: Design,
    endog: Array,
    restriction: Restriction,
    step: int,
    alternative: Alternative | None,
) -> dict[str, Subtest]:
    """A t or F test on every `step`-th row, from each start that identifies what is tested."""
    split = design.split(restriction.matrix, restriction.values)
    parts = {}
    for first in range(step):
        rows = slice(first, None, step)
        label = subsample_label(first, step)
        y = (endog - split.offset)[rows]
        null = span(split.free[rows], rescale=False)
        full = span(design.basis[rows], rescale=False)
        if full.shape[1] == null.shape[1]:
            continue
        ssr = unexplained(y, full, label)
        if len(restriction) > 1:
            parts[label] = nested_f(y, null, full, ssr)
            continue
        [row] = restriction.matrix
        [value] = restriction.values
        df = len(y) - full.shape[1]
        tested = residuals(split.tested[rows, 0], null) / np.linalg.norm(row @ design.to_params)
        precision = tested @ tested
        estimate = value + tested @ y / precision
        error = np.sqrt(ssr / df / precision)
        parts[label] = t_subtest(estimate, error, value, df, len(y), alternative)
    return parts
