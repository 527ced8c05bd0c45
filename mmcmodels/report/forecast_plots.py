"""The plot of a series with its predictions."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mmcmodels.report.plots import axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _drawable(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.total_seconds()
    return labels if labels.dtype.kind in "iufM" else labels.astype(str)


def series_and_band(
    ax: "Axes | None", observed: pd.Series, band: pd.DataFrame, label: str, title: str
) -> "Figure":
    """`band` has the column ``mean`` and, if it has a `label`, ``lower`` and ``upper``."""
    ax = axes(ax)
    times = _drawable(band.index)
    is_lone = len(band) == 1
    if len(observed):
        ax.plot(_drawable(observed.index), observed.to_numpy(), color="0.2", lw=1, label="data")
    marker = "o" if is_lone else None
    ax.plot(times, band["mean"].to_numpy(), color="C0", marker=marker, label="prediction")
    if label and is_lone:
        ax.vlines(times, band.lower, band.upper, "C0", alpha=0.3, linewidth=6, label=label)
    elif label:
        ends = band[["lower", "upper"]].to_numpy().T
        ends = np.where(np.isfinite(ends), ends, np.nan)
        ax.fill_between(times, *ends, color="C0", alpha=0.25, linewidth=0, label=label)
    if isinstance(times, pd.DatetimeIndex):
        from matplotlib import dates

        locator = ax.xaxis.get_major_locator()
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=times.tz))
    return finish(ax, title, str(band.index.name or ""), str(observed.name))
