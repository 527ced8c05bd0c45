"""Running tasks through joblib, where that saves time. Who does a task never changes its output."""

import math
import numbers
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

import joblib
import numpy as np
from joblib.parallel import LokyBackend, get_active_backend

from mmcmodels.core.errors import MMCError, warn

Output = TypeVar("Output")

# The seconds of work that repay each step.
START = 3.0  # starting workers, which import the library
CALL = 0.05  # one call of joblib
_SHARE = 0.5  # seconds of tasks that are sent together
_IDLE = 250.0  # seconds, soon after which joblib ends idle workers
_LARGE_BLOCK = 2**24  # bytes


def check_jobs(n_jobs: object) -> int:
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0 or abs(int(n_jobs)) > 4096:
        raise MMCError(f"n_jobs must be from 1 to 4096 workers, or -1 for all; got {n_jobs!r}.")
    return int(n_jobs)


def _pickled(value: object) -> bytes:
    """Lambdas and local classes too."""
    return pickle.dumps(joblib.wrap_non_picklable_objects(value, keep_wrapper=False))


def _in_turn(share: Sequence[Callable[[], Output]] | bytes) -> list[Output]:
    # Until it has freed one large block, glibc returns each array's pages to the system. A new
    # worker would then spend half its time on getting them back.
    np.empty(_LARGE_BLOCK, np.uint8)
    tasks = pickle.loads(share) if isinstance(share, bytes) else share
    return [task() for task in tasks]


def _uses_threads() -> bool:
    return bool(getattr(get_active_backend()[0], "uses_threads", False))


def _through_joblib(shares: list[Sequence[Callable[[], Output]]], n_jobs: int) -> Iterator[Output]:
    # As bytes, large arrays do not arrive as read-only files. joblib's option for that would
    # restart its workers, and so end a Parallel that the user has open.
    sent = shares if _uses_threads() else map(_pickled, shares)
    has_generator = get_active_backend()[0].supports_return_generator
    parallel = joblib.Parallel(
        n_jobs, return_as="generator" if has_generator else "list", batch_size=1
    )
    for outputs in parallel(joblib.delayed(_in_turn)(share) for share in sent):
        yield from outputs


class Workers:
    """Times one task of a batch, and from that decides where the batch runs.

    `batches` is about how many there will be, which together may repay starting the workers.
    """

    last_used = -math.inf

    def __init__(self, n_jobs: int, batches: int = 1) -> None:
        self._n_jobs = n_jobs
        self._batches = batches
        self._seconds: dict[str, float] = {}
        self._is_checked = False

    def _can_send(self, task: Callable[[], object]) -> bool:
        if not (self._is_checked or _uses_threads()):
            self._is_checked = True
            try:
                _pickled(task)
            except Exception as error:
                self._n_jobs = 1
                warn(f"n_jobs has no effect, as the work cannot be sent to a worker: {error}")
        return self._n_jobs != 1

    def _repays(self, seconds: float) -> bool:
        are_running = time.monotonic() < Workers.last_used + _IDLE
        is_long = seconds >= CALL and (are_running or seconds * self._batches >= START)
        return is_long and joblib.effective_n_jobs(self._n_jobs) > 1

    def _share(self, tasks: Sequence[Callable[[], Output]], seconds: float) -> Iterator[Output]:
        workers = joblib.effective_n_jobs(self._n_jobs)
        count = int(min(workers * (1 + seconds / _SHARE // workers), len(tasks)))
        ends = [len(tasks) * i // count for i in range(count + 1)]
        yield from _through_joblib([tasks[a:b] for a, b in pairwise(ends)], self._n_jobs)
        Workers.last_used = time.monotonic()

    def run(self, kind: str, tasks: Sequence[Callable[[], Output]]) -> Iterator[Output]:
        """Yield each task's output, in order. Tasks of one `kind` take about as long."""
        done: dict[int, Output] = {}
        if self._n_jobs != 1 and len(tasks) > 1:
            if self._batches == 1 and type(get_active_backend()[0]) is not LokyBackend:
                self._seconds[kind] = START  # a backend that the user chose gets all the work
            if kind not in self._seconds or not self._repays(self._seconds[kind] * len(tasks)):
                start = time.perf_counter()
                done[len(tasks) // 2] = tasks[len(tasks) // 2]()
                self._seconds[kind] = time.perf_counter() - start
            seconds = self._seconds[kind] * len(tasks)
            if self._repays(seconds) and self._can_send(tasks[0]):
                # The timed task goes too: workers may hold another version of the user's code.
                yield from self._share(tasks, seconds)
                return
        for index, task in enumerate(tasks):
            yield done[index] if index in done else task()
