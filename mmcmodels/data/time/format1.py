"""Time as it was read for files of format 1, whose fits must keep their rows and their order."""

import contextlib
import contextvars
import re
from collections.abc import Iterator

import pandas as pd

from mmcmodels.core.errors import quietly
from mmcmodels.data.time import finding

_IS_LOADING = contextvars.ContextVar("is_loading_format_1", default=False)
_NAMES = ("date", "time", "year", "period")
_COULD_BE_EITHER_WAY = re.compile(r"(0?\d|1[0-2])[-/.](0?\d|1[0-2])[-/.]\d+.*")


@contextlib.contextmanager
def loading(is_format_1: bool) -> Iterator[None]:
    token = _IS_LOADING.set(is_format_1)
    try:
        yield
    finally:
        _IS_LOADING.reset(token)


def is_loading() -> bool:
    return _IS_LOADING.get()


def time_of_index(index: pd.Index) -> pd.Index | None:
    """Only dates that can be read one way, and numbers under a name for time."""
    if not (finding.looks_like_dates(index) or str(index.name).lower() in _NAMES):
        return None
    if all(_COULD_BE_EITHER_WAY.fullmatch(str(value)) for value in index):
        return None
    with quietly():
        return finding.time_of_index(index, time_series=False)
