"""What an exact solver returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from privflow.convex.objective import relative_gap
from privflow.model.arrays import Floats
from privflow.model.flow import Flow
from privflow.model.paths import Paths

if TYPE_CHECKING:
    import pandas as pd

# The relative gap, a matter of solver tolerance, below which an integer routing counts as proved optimal.
PROVED = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A feasible flow, and a proved `lower_bound` on the `objective`, the total that was minimised.

    `converged` says whether the gap that was asked for was reached. `duals` are link prices in
    latency units. `tolls` are the marginal-cost tolls at this flow, or for the selfish target
    the fixed tolls that were given.
    """

    target: str
    solver: str
    flow: Flow
    objective: float
    lower_bound: float
    converged: bool
    duals: Floats
    tolls: Floats
    seconds: float
    gaps: tuple[float, ...] = ()

    @property
    def gap(self) -> float:
        """(objective − lower_bound) / objective."""
        return relative_gap(self.objective, self.lower_bound)

    @property
    def status(self) -> str:
        """ "optimal", "stopped short", or for whole players "within gap" if not proved optimal."""
        if not self.converged:
            return "stopped short"
        return "within gap" if self.target == "integer" and self.gap > PROVED else "optimal"

    @property
    def loads(self) -> Floats:
        return self.flow.loads

    @property
    def shares(self) -> Paths:
        """Each pair's paths, weighted by its share on each."""
        return self.flow.paths.shares()

    @property
    def total_cost(self) -> float:
        return self.flow.total_cost

    @property
    def average_cost(self) -> float:
        return self.flow.average_cost

    @property
    def beckmann(self) -> float:
        """Σ ∫ℓ, without tolls."""
        return float(self.flow.game.network.latencies.integral(self.loads).sum())

    def to_dict(self) -> dict[str, Any]:
        """The figures, as `--json` prints them."""
        names = ["target", "solver", "status", "converged", "total_cost", "average_cost"]
        names += ["beckmann"] * (self.target == "selfish") + ["lower_bound", "gap", "seconds"]
        return {"players": self.flow.game.n} | {name: getattr(self, name) for name in names}

    def to_frame(self) -> "pd.DataFrame":
        """One row per link, as in `links.csv`."""
        import pandas as pd

        return pd.DataFrame(self.columns()).set_index("link")

    def columns(self) -> dict[str, list]:
        network = self.flow.game.network
        return network.columns(flow=self.loads, latency=network.latencies(self.loads), toll=self.tolls)

    def __repr__(self) -> str:
        return (
            f"Solution({self.target} by {self.solver}: {self.status}, "
            f"average cost {self.average_cost:.10g}, gap {self.gap:.1e})"
        )
