"""The network, with flows as widths and tolls as colours."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from numpy.typing import ArrayLike

from privflow.formats.graphs import link_values
from privflow.model.arrays import Floats
from privflow.model.network import Network
from privflow.study.plot.style import axes_or_new

LABELLED_NODES = 60
# Viridis without its palest yellows, which vanish on white.
TOLL_COLOURS = ListedColormap(colormaps["viridis_r"](np.linspace(0.12, 1, 256)))


def network(
    source: Any, ax: Axes | None = None, *, tolls: ArrayLike | None = None, highest_toll: float | None = None
) -> Axes:
    """Draw a map, with flows as widths and tolls as colours. Each direction of a road keeps to its right.

    Args:
        source: A network, game, flow, solution, billboard or outcome. The last two show the public congestion.
        ax: The matplotlib Axes to draw on. By default, a new one.
        tolls: Tolls to show in place of the source's, of shape (m,). Default None.
        highest_toll: The top of the colour scale, to share it between pictures. By default, from the tolls.

    Returns:
        The Axes.
    """
    roads, loads, own_tolls = link_values(source)
    prices = own_tolls if tolls is None else roads.per_link("tolls", tolls)
    ax, points, small = axes_or_new(ax), _positions(roads), len(roads.nodes) <= LABELLED_NODES
    thickest = float(np.clip(70 / np.sqrt(roads.m), 3.0, 7.0))
    widths = np.full(roads.m, thickest / 4) if loads is None else 0.45 + thickest * (loads / (loads.max() or 1))
    curves, order = _curves(roads, points), np.argsort(widths if prices is None else prices, kind="stable")
    lines = LineCollection(list(curves[order]), linewidths=widths[order], colors="0.45")
    if prices is not None:
        top = highest_toll or float(prices.max() if small else np.quantile(prices, 0.99)) or float(prices.max()) or 1.0
        lines = LineCollection(
            list(curves[order]),
            linewidths=widths[order],
            array=prices[order],
            cmap=TOLL_COLOURS,
            norm=Normalize(0, top),
        )
        extend = "max" if prices.max() > top * (1 + 1e-9) else "neither"
        ax.figure.colorbar(lines, ax=ax, label="toll (latency units)", shrink=0.8, extend=extend)
    ax.add_collection(lines)
    if small:
        for curve in curves if roads.m <= 30 else ():
            arrow = {
                "arrowstyle": "-|>,head_length=0.9,head_width=0.3",
                "facecolor": "white",
                "shrinkA": 0,
                "shrinkB": 0,
            }
            ax.annotate("", curve[8], 0.9 * curve[8] + 0.1 * curve[7], arrowprops=arrow | {"linewidth": 0.8})
        for name, point, is_zone in zip(roads.nodes, points, roads.is_zone, strict=True):
            disc = {
                "boxstyle": "round,pad=0.25",
                "facecolor": "white",
                "edgecolor": "black" if is_zone else "0.7",
            }
            ax.text(
                point[0],
                point[1],
                str(name)[:14],
                ha="center",
                va="center",
                fontsize=8,
                bbox=disc,
                parse_math=False,
            )
    ax.margins(0.06)
    ax.autoscale_view()
    ax.set(aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    if loads is not None:
        ax.set_xlabel(f"width shows flow, up to {loads.max():,.0f} players")
    return ax


def _positions(roads: Network) -> Floats:
    """The given coordinates, or a layout by distance in links where some are missing."""
    points = np.zeros((len(roads.nodes), 2))
    if roads.positions is not None and np.isfinite(roads.positions[np.r_[roads.tail, roads.head]]).all():
        points = np.where(np.isfinite(roads.positions), roads.positions, roads.positions[roads.tail[0]])
        if (abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < 5 < abs(points).max():  # degrees
            points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
        return points
    graph = nx.Graph(list(zip(roads.tail.tolist(), roads.head.tolist(), strict=True)))
    layout = nx.kamada_kawai_layout(graph) if len(graph) <= 500 else _pivot_layout(graph)
    points[list(layout)] = list(layout.values())
    return points


def _pivot_layout(graph: Any) -> dict[int, Floats]:
    """The two main components of the distances to a few nodes: quick on any size."""
    nodes = list(graph)
    reach = [nx.single_source_shortest_path_length(graph, pivot) for pivot in nodes[:: len(nodes) // 30]]
    squared = np.array([[hops.get(node, 0) for hops in reach] for node in nodes], float) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return dict(zip(nodes, axes[:, :2] * np.sqrt(sizes[:2]), strict=True))


def _curves(roads: Network, points: Floats) -> Floats:
    """Thirteen points along each link, bowed so that parallel and opposite links stay apart."""
    ends = list(zip(roads.tail.tolist(), roads.head.tolist(), strict=True))
    count, seen, bows = Counter(ends), Counter[tuple[int, int]](), []
    for tail, head in ends:
        two_way = count[head, tail] > 0
        bows.append(
            0.07 + 0.12 * seen[tail, head] if two_way else 0.3 * (seen[tail, head] - (count[tail, head] - 1) / 2)
        )
        seen[tail, head] += 1
    start, span = points[roads.tail, None], (points[roads.head] - points[roads.tail])[:, None]
    along = np.linspace(0, 1, 13)[:, None]
    return np.asarray(
        start + along * span + 4 * along * (1 - along) * np.array(bows)[:, None, None] * span[..., ::-1] * (1, -1)
    )
