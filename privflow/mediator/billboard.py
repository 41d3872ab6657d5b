"""The billboard: everything that a run makes public, and the routes that follow from it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from privflow.errors import InputError, RowError
from privflow.formats.output import PathLike
from privflow.formats.text import unescape_formula
from privflow.mediator.plan import Posts, Settings
from privflow.mediator.planners import PLANNERS
from privflow.mediator.responses import respond
from privflow.mediator.rounding import draw_routes
from privflow.model.arrays import Floats
from privflow.model.demand import Demand
from privflow.model.flow import check_route
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Release, spend

if TYPE_CHECKING:
    import pandas as pd


class Suggestion(NamedTuple):
    """One player's route. `links` indexes the network's links from 0."""

    links: tuple[int, ...]
    nodes: tuple[Hashable, ...]
    toll: float


@dataclass(frozen=True)
class Forecast:
    """The expected cost above the optimum, as fractions: of this run, and of having no mediator."""

    gap: float
    selfish_gap: float
    basis: str

    @property
    def worse_than_selfish(self) -> bool:
        # Below a hundredth of a percent the forecast cannot tell the two apart.
        return self.gap > self.selfish_gap + 1e-4

    def __str__(self) -> str:
        return f"about {percent(self.gap)} above the optimum, against {percent(self.selfish_gap)} with no mediator"


def percent(fraction: float, digits: int = 2) -> str:
    """A fraction as a percentage with `digits` significant digits and no exponent."""
    value = round(100 * fraction, 7) + 0.0
    return (
        f"{value:,.0f}%"
        if abs(value) >= 10**digits
        else f"{np.format_float_positional(value, digits, fractional=False, trim='-')}%"
    )


@dataclass(frozen=True, eq=False, repr=False)
class Billboard:
    """`private` is false after a seed or scaled demand. `costs` are P-BR's prices for staying and for joining."""

    network: Network
    players: int
    method: str
    reason: str
    budget: Budget
    private: bool
    settings: Settings
    ledger: tuple[Release, ...]
    posts: Posts
    congestion: Floats
    tolls: Floats
    costs: tuple[Floats, Floats]
    threshold: float
    forecast: Forecast | None = None

    @property
    def spent(self) -> tuple[float, float]:
        """The (ε, δ) that the ledger adds up to."""
        return spend(self.ledger, self.budget.delta)

    def respond(self, demand: Demand, paths: Paths) -> tuple[Paths, float]:
        """P-BR at this billboard's prices."""
        return respond(self.network, demand.origins, paths, self.costs, self.threshold)

    def _shares(self, origin: Hashable, destination: Hashable) -> tuple[Demand, Paths]:
        # A name copied from a CSV file may still carry the apostrophe that guards spreadsheets.
        ends = [
            unescape_formula(end) if isinstance(end, str) and self.network.find(end) is None else end
            for end in (origin, destination)
        ]
        start, end = (np.array([self.network.zone(name)]) for name in ends)
        try:
            demand = Demand.from_rows(self.network, start, end, np.ones(1))
        except RowError as error:
            raise InputError(error.cause) from None
        shares = PLANNERS[self.method].replay(self.network, self.settings, self.posts, start, end)
        for path in range(len(shares)):
            check_route(self.network, start[0], end[0], list(shares[path]))
        return demand, shares

    def route_distribution(self, origin: Hashable, destination: Hashable) -> dict[tuple[int, ...], float]:
        """The probability of each route for a player with this demand, whether anyone reported it or not."""
        paths = self.respond(*self._shares(origin, destination))[0]
        return {paths[path]: float(paths.weight[path]) for path in range(len(paths))}

    def route(self, origin: Hashable, destination: Hashable, seed: int | None = None) -> Suggestion:
        """One draw from that distribution."""
        demand, shares = self._shares(origin, destination)
        links = list(self.respond(demand, draw_routes(shares, demand, seed))[0][0])
        nodes = self.network.names(np.r_[demand.origins, self.network.head[links]])
        return Suggestion(tuple(links), tuple(nodes), float(self.tolls[links].sum()))

    def columns(self) -> dict[str, list[Any]]:
        return self.network.columns(toll=self.tolls, congestion=self.congestion)

    def to_frame(self) -> "pd.DataFrame":
        """One row per link, as in `tolls.csv`."""
        import pandas as pd

        return pd.DataFrame(self.columns()).set_index("link")

    def summary(self) -> dict[str, str]:
        """What a person wants to know of this run. All of it is public."""
        epsilon, delta = self.spent
        lines = {
            "players": f"{self.players:,} on {self.network.m:,} links",
            "method": f"{self.method}, because {self.reason}",
            "settings": ", ".join(
                f"{key} {value:.6g}" if isinstance(value, float) else f"{key} {value}"
                for key, value in self.settings.items()
            ),
            "privacy": f"spent ε = {epsilon:.4g} of {self.budget.epsilon:g} and δ = {delta:g} of {self.budget.delta:g}",
        }
        if "people" in self.settings:
            people, each = self.settings["people"], self.settings["trips_per_person"]
            lines["players"] = f"{people:,} people with up to {each:,} counted trips each, on {self.network.m:,} links"
            lines["privacy"] += ", for each person"
        lines["privacy"] += "" if self.private else "; NOT PRIVATE, as it is an experiment with a seed or scaled demand"
        return lines | ({"forecast": str(self.forecast)} if self.forecast else {})

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one file, or `billboard.zip` inside a folder."""
        from privflow.mediator.billboard_file import save_billboard

        save_billboard(self, path, overwrite)

    @staticmethod
    def load(path: PathLike) -> "Billboard":
        """Read a billboard file, or the one in a folder or its `public` folder."""
        from privflow.mediator.billboard_file import load_billboard

        return load_billboard(path)

    def __repr__(self) -> str:
        return "\n".join(["Billboard", *(f"  {key}: {value}" for key, value in self.summary().items())])
