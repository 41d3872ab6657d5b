"""One look for every picture."""

from typing import Any

from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_METHODS = ("histogram", "paper", "frank-wolfe", "pgd", "auto")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, 4.2), layout="constrained")[1]
    return ax


def method_style(method: str) -> dict[str, Any]:
    place = _METHODS.index(method)
    return {"color": COLOURS[place], "marker": "os^Dv"[place]}


def finish(ax: Axes, x_label: str, y_label: str) -> Axes:
    """The legend goes below the axes, where it covers no data."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False, fontsize=9)
    return ax
