"""Loading makes a model again from its arguments, which a later check must not refuse."""

import contextlib
import contextvars
from collections.abc import Iterator

from mmcmodels.core.errors import MMCError

_IS_LOADING = contextvars.ContextVar("is_loading", default=False)


@contextlib.contextmanager
def saved_model() -> Iterator[None]:
    token = _IS_LOADING.set(True)
    try:
        yield
    finally:
        _IS_LOADING.reset(token)


def refuse_unless_saved(message: str) -> None:
    """For data that an earlier release accepted."""
    if not _IS_LOADING.get():
        raise MMCError(message)
