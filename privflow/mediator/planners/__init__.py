"""The planners, and how `auto` chooses among them."""

from privflow.errors import check_choice
from privflow.mediator.plan import Planner
from privflow.mediator.planners.frank_wolfe import FrankWolfe
from privflow.mediator.planners.histogram import Histogram
from privflow.mediator.planners.noisy_gradient import NoisyGradient
from privflow.mediator.planners.paper import Paper
from privflow.model.network import Network
from privflow.privacy import Budget

PLANNERS: dict[str, Planner] = {
    "paper": Paper(),
    "pgd": NoisyGradient(),
    "frank-wolfe": FrankWolfe(),
    "histogram": Histogram(),
}
METHODS = ("auto", *PLANNERS)
# Beyond this many zone pairs a table is slow to make noisy and to solve, and holds mostly noise.
AUTO_CELLS = 1_000_000
# Where any node may be an end, nobody has said where trips are, and most cells will be empty.
AUTO_CELLS_ANY_NODE = 100_000


def choose_planner(method: str, network: Network, budget: Budget) -> tuple[str, str]:
    """The planner's name and the reason for it, from the zones and the budget alone."""
    check_choice("method", method, METHODS)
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
