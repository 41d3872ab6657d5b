"""The shape that every planner has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from privflow.convex.oracles import ORACLES
from privflow.errors import InputError, check_choice, check_positive, check_whole
from privflow.limits import check_limit
from privflow.mediator.bounds import BETA, check_beta
from privflow.model.arrays import Floats, Ints
from privflow.model.game import Game
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator

Settings = Mapping[str, Any]
Posts = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Options:
    """The user's choices. None leaves `rounds` (T) and `threshold` (ζ, in latency units) to the planner."""

    oracle: str = "auto"
    beta: float = BETA
    rounds: int | None = None
    threshold: float | None = None
    trace: bool = False
    seed: int | None = None
    group: int = 1

    def __post_init__(self) -> None:
        check_choice("oracle", self.oracle, ORACLES)
        check_beta(self.beta)
        check_positive("the threshold (ζ)", self.threshold or 0, zero=True)
        if self.rounds is not None:
            object.__setattr__(self, "rounds", check_whole("rounds", self.rounds))
            check_limit("rounds", self.rounds or 0)


@dataclass(frozen=True, eq=False)
class Plan:
    """`posts`, `congestion` and `threshold` go on the billboard; the rest is private.

    `shares` are the reported demands' path shares. `drawn` is set by a planner that had to round them itself.
    """

    posts: Posts
    congestion: Floats
    threshold: float
    shares: Paths
    drawn: Paths | None = None
    trace: Any = None


class Planner(Protocol):
    """A source of a billboard, and of a fractional flow for each player."""

    def settings(self, network: Network, n: int, budget: Budget, options: Options) -> Settings:
        """Every choice of the run. It is not shown the reports, so it cannot leak them."""

    def plan(self, game: Game, settings: Settings, curator: Curator, options: Options) -> Plan:
        """Run on the reports. Whatever is posted has passed through the curator."""

    def replay(self, network: Network, settings: Settings, posts: Posts, origins: Ints, destinations: Ints) -> Paths:
        """The path shares of any demands, sorted by origin, from the billboard alone."""

    def check_posts(self, network: Network, settings: Settings, posts: Posts) -> bool:
        """Whether posts read from a file are safe to replay."""

    def seconds(self, game: Game, settings: Settings) -> float:
        """A rough running time. It reads the reports, so only studies may use it."""


def check_rounds(rounds: int, network: Network, where: str = "") -> None:
    check_limit("rounds", rounds, where)
    check_limit("rounds × links", rounds * network.m, where)


def need_delta(method: str, budget: Budget) -> None:
    if budget.delta == 0:
        raise InputError(f"the {method} method needs delta (δ) above 0; only histogram runs at δ = 0")


def most_demands(network: Network, n: int) -> int:
    """A public bound on how many different demands can load a link."""
    starts, ends = (set(end.tolist()) & set(network.zones.tolist()) for end in (network.tail, network.head))
    return min(n, len(starts) * len(ends) - len(starts & ends))


def are_prices(values: NDArray[Any], *shape: int) -> bool:
    """Whether shortest-path code, which checks nothing, can be given `values`."""
    return values.dtype == float and values.shape == shape and bool(((values >= 0) & (values < 1e300)).all())
