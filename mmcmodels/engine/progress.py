"""A progress bar that only long runs show."""

import sys
import time
from typing import Self

from tqdm.auto import tqdm

PATIENCE = 2.0  # seconds before a bar appears unasked
LOG_INTERVAL = 60.0  # seconds between lines, where a bar cannot be redrawn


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
