"""The noise of a run: drawn once, in blocks that bound memory.

Replications are cut into short runs, each with a stream of its own. The cut depends only on the
size of one replication's noise, so neither the blocks nor the workers can change a draw.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.seeds import Stream, generator
from mmcmodels.engine.workers import Progress, run_tasks

# These three decide which numbers a seed gives.
_PILOT_ROWS = 8
_RUN_ROWS = 200
_RUN_BYTES = 2**20

BLOCK_ROWS = 4096
KEPT_BYTES = 2**28  # prepared noise beyond this is drawn again for each nuisance point
_PART_BYTES = 2**28  # beyond this, a part of the noise is not set aside

Run = tuple[int, int]  # the index of its stream, and its number of replications
Noise: TypeAlias = "Array | tuple[Noise, ...] | dict[str, Noise]"  # one row a replication
Output = TypeVar("Output")
Work: TypeAlias = Callable[[Any], Output]  # on whatever the experiment's `prepare` makes


def map_arrays(function: Callable[..., Any], *trees: Any) -> Any:
    """Apply a function to matching arrays in tuples and dicts of arrays."""
    first = trees[0]
    if isinstance(first, dict):
        return {key: map_arrays(function, *(tree[key] for tree in trees)) for key in first}
    if isinstance(first, tuple):
        return tuple(map_arrays(function, *parts) for parts in zip(*trees, strict=True))
    return function(*trees)


def arrays_in(tree: object) -> list[Array]:
    if dataclasses.is_dataclass(tree):
        tree = vars(tree)
    if isinstance(tree, dict | tuple | list):
        parts = tree.values() if isinstance(tree, dict) else tree
        return [array for part in parts for array in arrays_in(part)]
    return [tree] if isinstance(tree, np.ndarray) else []


def _bytes(tree: object) -> int:
    return sum(array.nbytes for array in arrays_in(tree))


def _draw(experiment: Experiment, seed: int, run: Run) -> Noise:
    index, size = run
    noise = map_arrays(np.asarray, experiment.draw(generator(seed, Stream.NOISE, index), size))
    for array in arrays_in(noise):
        if array.shape[:1] != (size,):
            raise MMCError(
                f"draw(rng, size) must return one row a replication; for size={size} it returned "
                f"shape {array.shape}."
            )
    return noise


def _joined(parts: list[Noise]) -> Noise:
    return map_arrays(lambda *arrays: np.concatenate(arrays), *parts)


def _taken(noise: Noise, rows: Array) -> Noise:
    return map_arrays(lambda array: array[rows], noise)


def _noise(experiment: Experiment, seed: int, block: list[Run], pilot: Noise) -> Noise:
    parts = [_draw(experiment, seed, run) if run[0] else pilot for run in block]
    return parts[0] if len(parts) == 1 and parts[0] is not pilot else _joined(parts)


def _prepare(experiment: Experiment, seed: int, block: list[Run], pilot: Noise) -> object:
    return experiment.prepare(_noise(experiment, seed, block, pilot))


def _call(work: Work[Output], prepared: object) -> Output:
    with np.errstate(all="ignore"):  # failures show as NaN, and are counted
        return work(prepared)


def _in_worker(
    work: Work[Output], experiment: Experiment, seed: int, block: list[Run], pilot: Noise
) -> Output:
    return _call(work, _prepare(experiment, seed, block, pilot))


@dataclasses.dataclass(frozen=True)
class Part:
    """Some of the replications, prepared once, for a search to evaluate many times."""

    rows: Array
    blocks: list[Any]
    n_jobs: int

    def collect(self, work: Work[Output]) -> list[Output]:
        tasks = [(work, block) for block in self.blocks]
        return list(run_tasks(_call, tasks, self.n_jobs if len(tasks) > 1 else 1))


class Draws:
    """The replications of one experiment under one seed."""

    def __init__(
        self, experiment: Experiment, nsim: int, seed: int, n_jobs: int, *, keep: bool
    ) -> None:
        self.experiment = experiment
        self.nsim = nsim
        self.seed = seed
        self.n_jobs = n_jobs
        first = nsim if nsim <= _PILOT_ROWS + 1 else _PILOT_ROWS
        self._pilot = _draw(experiment, seed, (0, first))
        row_bytes = max(_bytes(self._pilot) // first, 1)
        # No run has one row: SciPy's samplers drop the leading axis of a single draw.
        run_rows = int(np.clip(_RUN_BYTES // row_bytes, 2, _RUN_ROWS))
        sizes = np.diff([0, *range(first, nsim - 1, run_rows), nsim]).tolist()
        block_rows = min(experiment.block_bytes // row_bytes, BLOCK_ROWS)
        self._blocks: list[list[Run]] = []
        rows = block_rows
        for run in enumerate(sizes):
            if rows + run[1] > block_rows:
                self._blocks.append([])
                rows = 0
            self._blocks[-1].append(run)
            rows += run[1]
        self._row_bytes = row_bytes
        self._block_rows = max(block_rows, run_rows)
        self._kept: list[Any] = []
        self._kept_noise: list[Any] = []
        self._room = KEPT_BYTES if keep else 0

    def tie_breakers(self) -> Array:
        """A uniform for the data, then one for each replication."""
        return generator(self.seed, Stream.TIES).random(self.nsim + 1)

    def _prepared(self) -> Iterator[Any]:
        yield from self._kept[:]
        for block in self._blocks[len(self._kept) :]:
            prepared = _prepare(self.experiment, self.seed, block, self._pilot)
            self._room -= _bytes(prepared)
            if self._room > 0:
                self._kept.append(prepared)
            yield prepared

    def _unprepared(self) -> Iterator[Any]:
        is_plain = type(self.experiment).prepare is Experiment.prepare
        kept = self._kept if is_plain else self._kept_noise
        yield from kept[:]
        for block in self._blocks[len(kept) :]:
            noise = _noise(self.experiment, self.seed, block, self._pilot)
            self._room -= _bytes(noise)
            if self._room > 0:
                kept.append(noise)
            yield noise

    def part(self, rows: Array) -> Part | None:
        """The replications at these sorted positions, or None if that would save little."""
        if len(rows) > 0.7 * self.nsim or len(rows) * self._row_bytes > _PART_BYTES:
            return None
        pieces = []
        first = 0
        for noise, block in zip(self._unprepared(), self._blocks, strict=True):
            last = first + sum(size for _, size in block)
            pieces.append(_taken(noise, rows[(first <= rows) & (rows < last)] - first))
            first = last
        noise = _joined(pieces)
        shares = np.array_split(np.arange(len(rows)), -(-len(rows) // self._block_rows))
        blocks = [self.experiment.prepare(_taken(noise, share)) for share in shares]
        return Part(rows, blocks, self.n_jobs)

    def collect(self, work: Work[Output], progress: Progress | None = None) -> list[Output]:
        """Do some work on each prepared block."""
        outputs: Iterator[Output]
        if self.n_jobs == 1:
            outputs = (_call(work, block) for block in self._prepared())
        else:
            tasks = [
                (work, self.experiment, self.seed, block, None if i else self._pilot)
                for i, block in enumerate(self._blocks)
            ]
            outputs = run_tasks(_in_worker, tasks, self.n_jobs)
        collected = []
        for output, block in zip(outputs, self._blocks, strict=True):
            collected.append(output)
            if progress:
                progress.advance(sum(size for _, size in block))
        return collected
