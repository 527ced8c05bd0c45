"""Remembering the work done at a nuisance point, which every block of noise asks for in turn."""

import functools
from collections.abc import Callable
from typing import TypeVar

from mmcmodels.core.types import Point

Owner = TypeVar("Owner")
Value = TypeVar("Value")


def at_last_point(method: Callable[[Owner, Point], Value]) -> Callable[[Owner, Point], Value]:
    """Keep a method's result for the last point, on the object, so that both pickle together."""
    slot = f"_last_{method.__name__}"

    @functools.wraps(method)
    def remembering(self: Owner, theta: Point) -> Value:
        last: tuple[Point, Value] | None = vars(self).get(slot)
        if last is None or last[0] != theta:
            last = (dict(theta), method(self, theta))
            vars(self)[slot] = last
        return last[1]

    return remembering
