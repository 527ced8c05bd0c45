"""The library's exceptions and its warning."""

import contextlib
import contextvars
import os
import sys
import warnings
from collections.abc import Iterator
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_IS_QUIET = contextvars.ContextVar("is_quiet", default=False)


class MMCError(ValueError):
    """Bad input, or a request that cannot be met. The message names the cause.

    Examples
    --------
    >>> mmc.induced_test([0.01, 1.5])
    Traceback (most recent call last):
    mmcmodels.core.errors.MMCError: pvalues must lie between 0 and 1; got 1.5.
    """


class NotAvailableError(MMCError):
    """The model has no such test. Tables of several tests report this and go on.

    Examples
    --------
    >>> from statsmodels.datasets import macrodata
    >>> macro = macrodata.load_pandas().data
    >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
    >>> mmc.MARegression.from_formula("growth ~ 1", macro).fit().induced_test("ma.L1 = 0")
    Traceback (most recent call last):
    mmcmodels.core.errors.NotAvailableError: The induced test is for the regression coefficients...
    """


class AllFailedError(MMCError):
    """No replication gave a finite statistic."""


class MissingExtraError(MMCError, ImportError):
    """An optional dependency is not installed."""


class MMCWarning(UserWarning):
    """A result stands, but needs care.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", mmc.MMCWarning)
    """


def is_library_frame(frame: FrameType) -> bool:
    return frame.f_code.co_filename.startswith(_PACKAGE)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hold back the library's warnings, in this thread alone: warning filters are global."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def warn(message: str) -> None:
    """Issue an `MMCWarning` that points at the user's line."""
    if _IS_QUIET.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and is_library_frame(frame):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, MMCWarning, stacklevel=level)
