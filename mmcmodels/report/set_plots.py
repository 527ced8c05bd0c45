"""The plot of several confidence sets of any shape."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mmcmodels.core.types import Interval
from mmcmodels.report.plots import axes, finish, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def stacked_sets(
    ax: "Axes | None",
    sets: Mapping[str, tuple[list[Interval], float]],
    common: list[Interval],
    title: str,
) -> "Figure":
    """Each set's pieces and estimate, one above the other. An arrow marks an infinite end."""
    ax = axes(ax)
    marks = np.concatenate([np.append(pieces, estimate) for pieces, estimate in sets.values()])
    marks = marks[np.isfinite(marks)] if np.isfinite(marks).any() else np.zeros(1)
    margin = 0.15 * (np.ptp(marks) or 1.0)
    window = (marks.min() - margin, marks.max() + margin)
    for row, (pieces, estimate) in enumerate(sets.values()):
        color = f"C{row}"
        ax.plot(estimate, row, "o", color=color)
        for piece in pieces:
            ends = np.clip(piece, *window)
            ax.plot(ends, [row, row], color=color)
            for end, shown, arrow in zip(piece, ends, "<>", strict=True):
                ax.plot(shown, row, "|" if np.isfinite(end) else arrow, color=color, markersize=10)
    for i, piece in enumerate(common):
        label = None if i else "intersection"
        ax.axvspan(*np.clip(piece, *window), color="0.5", alpha=0.2, linewidth=0, label=label)
    labels = [label if pieces else f"{label} (empty)" for label, (pieces, _) in sets.items()]
    ax.set_yticks(range(len(sets)), [plain(label) for label in labels])
    ax.set_ylim(len(sets) - 0.5, -0.5)
    return finish(ax, title, "value", "")
