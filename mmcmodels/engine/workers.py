"""Running tasks here or through joblib, with a bar that only long runs show."""

import numbers
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Self, TypeVar

import joblib
from tqdm.auto import tqdm

from mmcmodels.core.errors import MMCError

Output = TypeVar("Output")
PATIENCE = 2.0  # seconds before a bar appears unasked


def check_jobs(n_jobs: object) -> int:
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0 or abs(int(n_jobs)) > 4096:
        raise MMCError(f"n_jobs must be from 1 to 4096 workers, or -1 for all; got {n_jobs!r}.")
    return int(n_jobs)


def run_tasks(
    function: Callable[..., Output], tasks: Sequence[tuple[object, ...]], n_jobs: int
) -> Iterator[Output]:
    """Yield ``function(*task)`` for each task, in order."""
    if n_jobs == 1:
        return (function(*task) for task in tasks)
    # Without max_nbytes, joblib would hand large arrays over as read-only files.
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
    return parallel(joblib.delayed(function)(*task) for task in tasks)


class Progress:
    """A tqdm bar: always if `show`, never if false, and after a wait if None."""

    def __init__(self, show: bool | None, unit: str, total: int | None = None) -> None:
        wait = PATIENCE
        if show is not None:
            wait = 0.0 if show else float("inf")
        self._due = time.monotonic() + wait
        self._settings = {"unit": f" {unit}", "total": total, "leave": False}
        self._done = 0
        self._bar: tqdm | None = None

    def advance(self, count: int = 1) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._due:
            self._bar = tqdm(initial=self._done, **self._settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
