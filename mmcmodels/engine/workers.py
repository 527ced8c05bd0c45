"""Running long tasks through joblib, and a bar that only long runs show."""

import numbers
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Self, TypeVar

import joblib
from joblib.parallel import LokyBackend, get_active_backend
from tqdm.auto import tqdm

from mmcmodels.core.errors import MMCError

Output = TypeVar("Output")
PATIENCE = 2.0  # seconds before a bar appears unasked
LOG_INTERVAL = 60.0  # seconds between lines, where a bar cannot be redrawn


def check_jobs(n_jobs: object) -> int:
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0 or abs(int(n_jobs)) > 4096:
        raise MMCError(f"n_jobs must be from 1 to 4096 workers, or -1 for all; got {n_jobs!r}.")
    return int(n_jobs)


def backend_is_default() -> bool:
    """False under another of joblib's backends, and inside one of its workers."""
    return type(get_active_backend()[0]) is LokyBackend


def through_joblib(tasks: Sequence[Callable[[], Output]], n_jobs: int) -> Iterator[Output]:
    """Yield each task's output, in order."""
    # Without max_nbytes, joblib would hand large arrays over as read-only files.
    if get_active_backend()[0].supports_return_generator:
        parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
        yield from parallel(joblib.delayed(task)() for task in tasks)
        return
    # The multiprocessing backend returns only whole lists, and by itself pickles no lambda.
    wrapped = [joblib.wrap_non_picklable_objects(task, keep_wrapper=False) for task in tasks]
    size = 8 * joblib.effective_n_jobs(n_jobs)
    with joblib.Parallel(n_jobs=n_jobs, max_nbytes=None) as parallel:
        for first in range(0, len(tasks), size):
            yield from parallel((task, (), {}) for task in wrapped[first : first + size])


def _can_redraw() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or getattr(sys.stderr, "isatty", bool)()


class Progress:
    """A tqdm bar: always if `show`, never if false, and after a wait if None.

    Off a terminal or a notebook it is a line of text, at long intervals. A total that proves too
    small grows.
    """

    def __init__(self, show: bool | None, unit: str, total: int | None = None) -> None:
        self._start = time.monotonic()
        self._can_redraw = _can_redraw()
        wait = PATIENCE if self._can_redraw else LOG_INTERVAL
        if show is not None:
            wait = 0.0 if show else float("inf")
        self._due = self._start + wait
        self._unit = unit
        self._total = total
        self._done = 0
        self._bar: tqdm | None = None

    def expect(self, total: int) -> None:
        """Revise the total."""
        self._total = total
        if self._bar is not None:
            self._bar.total = total
            self._bar.refresh()

    def advance(self, count: int = 1) -> None:
        self._done += count
        if self._total is not None and self._done > self._total:
            self.expect(self._done + self._done // 4)
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._due:
            self._show()

    def _show(self) -> None:
        if self._can_redraw:
            unit = f" {self._unit}"
            self._bar = tqdm(initial=self._done, total=self._total, unit=unit, leave=False)
            return
        now = time.monotonic()
        self._due = now + LOG_INTERVAL
        elapsed = now - self._start
        line = f"{self._done:,} {self._unit} in {tqdm.format_interval(elapsed)}"
        if self._total is not None and self._done:
            left = tqdm.format_interval(elapsed * (self._total / self._done - 1))
            line += f", of {self._total:,}; about {left} left"
        print(line, file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
