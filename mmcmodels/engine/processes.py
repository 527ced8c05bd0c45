"""Worker processes that keep a run's large objects, the residents, from one task to the next.

A search asks for thousands of tasks of a few milliseconds. joblib takes longer than that to pass
one on, and cannot say which worker gets it. So each of these has a pipe of its own.

The caller sends a pickled order only to a worker that is idle, and so reading: otherwise each
could wait for the other to empty the pipe. The worker answers each task, and then says it is idle.
"""

import contextlib
import io
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

import joblib
from joblib.externals.loky.backend.process import LokyProcess

Task: TypeAlias = Callable[[], Any]

_IDLE_SECONDS = 300.0
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# A fresh glibc process returns each block's arrays to the system, and then faults them in again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
_STOP = b""


def pack(residents: Sequence[object]) -> bytes:
    """Lambdas and classes of a script or a notebook travel by value."""
    return pickle.dumps(joblib.wrap_non_picklable_objects(tuple(residents), keep_wrapper=False))


class _Sender(pickle.Pickler):
    """Writes a resident's number in place of the resident."""

    def __init__(self, file: io.BytesIO, residents: Sequence[object]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._numbers = {id(resident): i for i, resident in enumerate(residents)}

    def persistent_id(self, value: object) -> int | None:
        return self._numbers.get(id(value))


class _Receiver(pickle.Unpickler):
    def __init__(self, message: bytes, residents: Sequence[object]) -> None:
        super().__init__(io.BytesIO(message))
        self._residents = residents

    def persistent_load(self, number: int) -> object:
        return self._residents[number]


def _serve(pipe: Connection) -> None:
    """A worker's life. It ends when the caller does, has no more work, or on any error.

    The caller then does the unanswered tasks itself, and so meets the error with its traceback.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller ends its workers
    residents: Sequence[object] = ()
    with contextlib.suppress(Exception):
        pipe.send(None)
        while pipe.poll(_IDLE_SECONDS):
            message = pipe.recv_bytes()
            if message == _STOP:
                continue
            order = _Receiver(message, residents).load()
            if isinstance(order, tuple):
                sys.path[:], folder, packed = order
                os.chdir(folder)
                residents = pickle.loads(packed)
            else:
                for index, task in order.items():
                    if pipe.poll():
                        break
                    pipe.send((index, task()))
            pipe.send(None)


class Worker:
    """The caller's end of a worker. Nothing here waits for it to start.

    Attributes
    ----------
    owner : object
        Whose residents it has.
    owed : set of int
        The tasks that it has yet to answer.
    """

    def __init__(self, threads: int) -> None:
        self.pipe, far_end = Pipe()
        limits = {name: os.environ.get(name, str(threads)) for name in _THREAD_LIMITS}
        limits |= {name: os.environ.get(name, value) for name, value in _KEEP_MEMORY.items()}
        # Unlike multiprocessing's, loky's processes neither fork nor run the user's script again.
        self._process = LokyProcess(target=_serve, args=(far_end,), daemon=True, env=limits)
        self._process.start()
        far_end.close()
        self.is_idle = False
        self.owner: object = None
        self.owed: set[int] = set()
        self._has_surplus = False

    @property
    def is_lost(self) -> bool:
        return self.pipe.closed

    def _send(self, message: bytes) -> None:
        self.is_idle = False
        with contextlib.suppress(OSError):  # `answers` finds it gone
            self.pipe.send_bytes(message)

    def house(self, owner: object, packed: bytes) -> None:
        self.owner = owner
        self._send(pickle.dumps((sys.path, os.getcwd(), packed)))

    def assign(self, tasks: dict[int, Task], residents: Sequence[object]) -> None:
        file = io.BytesIO()
        _Sender(file, residents).dump(tasks)
        self.owed = set(tasks)
        self._send(file.getvalue())

    def give_back(self) -> int:
        """The last of its tasks, whose answer will be ignored."""
        index = max(self.owed)
        self.owed.remove(index)
        self._has_surplus = True
        return index

    def cancel(self) -> None:
        if self.owed or self._has_surplus:
            self.owed = set()
            self._has_surplus = False
            self._send(_STOP)

    def answers(self) -> Iterator[tuple[int, Any]]:
        """Those that have come, each with its task's number."""
        try:
            while not self.is_lost and self.pipe.poll():
                answer = self.pipe.recv()
                if answer is None:
                    self.is_idle = True
                    self._has_surplus = False
                elif answer[0] in self.owed:
                    self.owed.remove(answer[0])
                    yield answer
        except (EOFError, OSError):
            self.end()

    def end(self) -> None:
        self.is_idle = False
        self.pipe.close()
        self._process.terminate()
        self._process.join(1.0)
