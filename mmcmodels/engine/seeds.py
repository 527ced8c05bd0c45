"""Random streams. One whole number, the seed, names every draw of a run."""

import enum
import numbers
import secrets

import numpy as np

from mmcmodels.core.errors import MMCError


class Stream(enum.IntEnum):
    """What a stream is for. These never coincide with ``default_rng(seed)``, which may have
    generated the user's data, nor with one another."""

    NOISE = 0x4D4D4301
    TIES = enum.auto()
    SEARCH = enum.auto()
    FIT = enum.auto()
    SAMPLE = enum.auto()
    TEST = enum.auto()
    CHECK = enum.auto()


def resolve_seed(rng: object) -> int:
    if rng is None:
        return secrets.randbits(63)
    if isinstance(rng, np.random.SeedSequence):
        rng = np.random.default_rng(rng)
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return int.from_bytes(rng.bytes(8), "little") >> 1
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    raise MMCError(f"rng must be None, a whole number from 0 up or a NumPy Generator; got {rng!r}.")


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), index))
    return np.random.Generator(np.random.SFC64(sequence))
