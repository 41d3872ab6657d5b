"""How `auto` chooses a planner."""

from privflow.errors import check_choice
from privflow.mediator.plan import Planner
from privflow.mediator.registry import PLANNERS, checked
from privflow.model.network import Network
from privflow.privacy import Budget

# Beyond this many zone pairs a table is slow to make noisy and to solve, and holds mostly noise.
AUTO_CELLS = 1_000_000
# Where any node may be an end, nobody has said where trips are, and most cells will be empty.
AUTO_CELLS_ANY_NODE = 100_000


def find_planner(method: str | Planner, network: Network, budget: Budget) -> tuple[Planner, str]:
    """The planner that `method` is, names or leaves to `auto`, and the reason for it."""
    if not isinstance(method, str):
        return checked(method), "it was asked for"
    name, reason = choose_planner(method, network, budget)
    return PLANNERS[name], reason


def choose_planner(method: str, network: Network, budget: Budget) -> tuple[str, str]:
    """The planner's name and the reason for it, from the zones and the budget alone."""
    check_choice("method", method, ["auto", *PLANNERS])
    if method != "auto":
        return method, "it was asked for"
    zones, any_node = len(network.zones), len(network.zones) == len(network.nodes)
    most = AUTO_CELLS_ANY_NODE if any_node else AUTO_CELLS
    size = f"{'any node may be an end, and ' * any_node}{zones:,} zones make {zones**2:,} pairs"
    if zones**2 <= most:
        return "histogram", f"{size}, few enough to count each (at most {most:,})"
    if budget.delta == 0:
        return "histogram", "only a histogram runs at δ = 0"
    return "frank-wolfe", f"{size}, too many to count each (over {most:,}), so link loads are measured"
