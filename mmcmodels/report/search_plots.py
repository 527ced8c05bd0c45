"""The p-value over the nuisance space, from the points that a search counted."""

import contextlib
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import interpolate, spatial

from mmcmodels.core.types import Point
from mmcmodels.report.plots import axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAXIMUM: dict[str, Any] = {"color": "C3", "markersize": 13, "label": "maximum", "zorder": 5}
_RULED_OUT: dict[str, Any] = {"color": "0.55", "markersize": 5, "label": "ruled out by the data"}


def pvalue_surface(ax: "Axes | None", trace: pd.DataFrame, best: Point, title: str) -> "Figure":
    """`trace` starts at the estimate. That of a two-stage test has a column ``ruled_out``."""
    ax = axes(ax)
    names = [name for name in best if trace[name].nunique() > 1]
    if len(names) == 1:
        return _along_line(ax, trace, best, names[0], title)
    if len(names) == 2:
        return _on_plane(ax, trace, best, names, title)
    if "ruled_out" in trace:
        return _against_fit(ax, trace, len(names), title)
    order = np.arange(1, len(trace) + 1)
    ax.plot(order, trace.pvalue, ".", markersize=3, label="points evaluated")
    ax.step(order, trace.pvalue.cummax(), where="post", color="C3", label="largest so far")
    return finish(ax, title, f"evaluation ({len(names)} nuisance parameters)", "p-value")


def _along_line(ax: "Axes", trace: pd.DataFrame, best: Point, name: str, title: str) -> "Figure":
    if "ruled_out" in trace and trace[name][~trace.ruled_out].nunique() > 1:
        low, high = trace[name][~trace.ruled_out].agg(["min", "max"])
        trace = trace[trace[name].between(2 * low - high, 2 * high - low)]
    line = trace.sort_values(name)
    top = trace.pvalue.max()
    ax.plot(line[name], line.pvalue, ".-", markersize=3, label="points evaluated")
    ax.plot(best[name], top, "*", **_MAXIMUM)
    if "ruled_out" in trace:
        out = line[line.ruled_out]
        ax.plot(line[name], line.pvalue_test, ":", color="0.3", label="the statistic alone")
        ax.plot(out[name], out.pvalue_test, "x", **_RULED_OUT)
        top = max(top, line.pvalue_test.max())
    ax.set_ylim(0, 1.1 * top)
    ax.set_xscale(_scale_for(trace[name]))
    return finish(ax, title, name, "p-value")


def _fill_between_points(
    ax: "Axes", trace: pd.DataFrame, names: list[str], are_logs: list[bool]
) -> None:
    pairs = list(zip(names, are_logs, strict=True))
    places = [np.log(trace[name]) if is_log else trace[name] for name, is_log in pairs]
    lines = [np.linspace(place.min(), place.max(), 120) for place in places]
    nodes = tuple(np.meshgrid(*lines))
    fill = interpolate.griddata(np.column_stack(places), trace.pvalue, nodes, rescale=True)
    across, up = (np.exp(v) if is_log else v for v, is_log in zip(lines, are_logs, strict=True))
    ax.pcolormesh(across, up, fill, alpha=0.7, vmin=trace.pvalue.min(), vmax=trace.pvalue.max())


def _on_plane(
    ax: "Axes", trace: pd.DataFrame, best: Point, names: list[str], title: str
) -> "Figure":
    x, y = names
    ax.plot(trace[x].iloc[0], trace[y].iloc[0], "o", color="k", label="estimate", zorder=5)
    scales = {"xscale": _scale_for(trace[x]), "yscale": _scale_for(trace[y])}
    if "ruled_out" in trace and not trace.ruled_out.all():
        ax.plot(trace[x][trace.ruled_out], trace[y][trace.ruled_out], "x", **_RULED_OUT)
        trace = trace[~trace.ruled_out]
    dots = trace.sort_values("pvalue")
    colors = {"vmin": trace.pvalue.min(), "vmax": trace.pvalue.max()}
    if "symlog" not in scales.values() and len(trace) > 3:
        with contextlib.suppress(spatial.QhullError):  # unless the points lie on a line
            _fill_between_points(ax, trace, names, [scale == "log" for scale in scales.values()])
    cloud = ax.scatter(dots[x], dots[y], 10, dots.pvalue, **colors)
    ax.figure.colorbar(cloud, ax=ax, label="p-value")
    ax.plot(best[x], best[y], "*", **_MAXIMUM)
    ax.use_sticky_edges = False
    ax.set(**scales)
    ax.margins(0.03)
    figure = finish(ax, title, x, y)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    return figure


def _against_fit(ax: "Axes", trace: pd.DataFrame, count: int, title: str) -> "Figure":
    """Too many dimensions to draw, so each point is placed by its two p-values."""
    kept = trace[~trace.ruled_out]
    out = trace[trace.ruled_out]
    estimate = trace.iloc[0]
    top = trace.loc[trace.pvalue.idxmax()]
    ax.plot(kept.pvalue_fit, kept.pvalue_test, ".", label="not ruled out")
    ax.plot(out.pvalue_fit, out.pvalue_test, "x", **_RULED_OUT)
    ax.plot(estimate.pvalue_fit, estimate.pvalue_test, "o", color="k", label="estimate")
    ax.plot(top.pvalue_fit, top.pvalue_test, "*", **_MAXIMUM)
    ax.set(xscale="log", ylim=(0, 1.15 * trace.pvalue_test.max()))
    xlabel = f"p-value of the fit at each point counted ({count} nuisance parameters)"
    return finish(ax, title, xlabel, "p-value of the statistic alone, before its weight")


def _scale_for(values: pd.Series) -> str:
    if values.min() > 0 and values.max() > 50 * values.min():
        return "log"
    return "symlog" if values.abs().max() > 100 * max(values.abs().median(), 1) else "linear"
