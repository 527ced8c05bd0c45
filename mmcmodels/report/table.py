"""A table of several tests."""

from collections.abc import Iterable
from typing import Any, Self

import pandas as pd

from mmcmodels.core.storage import Storable
from mmcmodels.report.summary import Block, Printable, Summary


class Table(Printable, Storable, pd.DataFrame):
    """A ``pandas.DataFrame`` that prints as a summary, with a title and notes.

    Whatever is derived from it, a slice for instance, is a plain frame.

    Examples
    --------
    >>> table = mmc.OLS.from_formula("growth ~ year", macro).fit().diagnostics(rng=0)
    >>> list(table.columns)
    ['hypothesis', 'statistic', 'pvalue_asymptotic', 'pvalue']
    """

    @classmethod
    def _of(cls, frame: pd.DataFrame, title: str, notes: Iterable[str], seed: int) -> Self:
        table = cls(frame)
        table.attrs.update(title=title, notes=tuple(notes), seed=seed)
        return table

    def _state(self) -> dict[str, Any]:
        return {"frame": self.to_frame(), **self.attrs}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        table = cls(state["frame"])
        table.attrs.update({name: value for name, value in state.items() if name != "frame"})
        return table

    @property
    def seed(self) -> int:
        """Pass this as ``rng`` to repeat the run."""
        return self.attrs["seed"]

    def to_frame(self) -> pd.DataFrame:
        """The same numbers as a plain frame."""
        return pd.DataFrame(self, copy=True)

    def summary(self) -> Summary:
        """The table as text, HTML, LaTeX or CSV."""
        return Summary(self.attrs["title"], [Block.of_frame(self)], self.attrs["notes"])
