"""The routing game Γ = (G, ℓ, s)."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from privflow.errors import InputError, check_type, check_whole, warn
from privflow.limits import check_limit
from privflow.model.demand import Demand
from privflow.model.latencies import Assumption
from privflow.model.network import Network


class Game:
    """A network and a demand: a `Demand`, or `{(origin, destination): trips}` with None for ⊥.

    In a `scaled` game one real person stands behind several players, so no run on it is private.
    """

    def __init__(
        self, network: Network, demand: Demand | Mapping[Any, float], name: str = "game", *, scaled: bool = False
    ) -> None:
        check_type("the network", network, Network)
        if isinstance(demand, Demand):
            demand.check(network)
        else:
            demand = Demand.from_mapping(network, demand)
        if demand.total <= 0:
            raise InputError("the demand is empty: there are no trips")
        check_limit("players", demand.total)
        network.latencies.check_up_to(demand.total)
        self.network, self.demand, self.name, self.scaled = network, demand, name, scaled

    @property
    def n(self) -> float:
        """The number of players; an int unless the trip table is fractional."""
        return int(self.demand.total) if self.demand.is_whole else self.demand.total

    @property
    def m(self) -> int:
        """The number of links."""
        return self.network.m

    @property
    def gamma(self) -> float:
        """γ, the largest slope of any latency on [0, n]."""
        return self.assumption.gamma

    @cached_property
    def assumption(self) -> Assumption:
        return self.network.latencies.assumption(self.n)

    def whole(self) -> "Game":
        """This game with whole players, rounded by largest remainder with a warning if need be."""
        if self.demand.is_whole:
            return self
        rounded = self.demand.rounded()
        if (players := int(rounded.total)) == 0:
            raise InputError(f"the demand is empty: {self.n:g} trips round to no whole player")
        warn(f"the trips are fractional: rounded by largest remainder to {players:,} whole players")
        return Game(self.network, rounded, self.name, scaled=self.scaled)

    def by_person(self, trips_per_person: int) -> "Game":
        """This game with a person as the unit of privacy, of whose trips only the first few are counted."""
        return Game(self.network, self.demand.by_person(self.network, trips_per_person), self.name, scaled=self.scaled)

    def counted(self) -> "Game":
        """The whole players that the mediator's statistics see.

        After `by_person`, everyone has exactly K places. Those that she leaves unused opt out, so n is
        K times the number of people, however much they travel.
        """
        people = self.demand.people
        if people is None or people.limit is None:
            return self.whole()
        trips = people.counted_trips(people.limit)
        demand = Demand.from_rows(self.network, people.origins, people.destinations, trips * 1.0)
        unused = people.count * people.limit - trips.sum()
        return Game(self.network, demand.with_trips(demand.trips, float(unused)), self.name, scaled=self.scaled)

    def with_players(self, players: int) -> "Game":
        """Demand and capacities scaled together to `players`, so that congestion stays the same."""
        players = check_whole("players", players)
        check_limit("players", players)
        network = replace(self.network, latencies=self.network.latencies.stretched(players / self.n))
        return Game(network, self.demand.rounded(players), self.name, scaled=True)

    def trips(self) -> dict[Any, float]:
        """The demand as `{(origin, destination): trips}`, with None for those who opt out."""
        names, demand = self.network.names, self.demand
        pairs = zip(names(demand.origins), names(demand.destinations), strict=True)
        table: dict[Any, float] = dict(zip(pairs, demand.trips.tolist(), strict=True))
        return table | ({None: demand.opted_out} if demand.opted_out else {})

    def with_report(self, truth: tuple[Hashable, Hashable] | None, report: tuple[Hashable, Hashable] | None) -> "Game":
        """The neighbouring game in which one player with demand `truth` says `report` (None is ⊥)."""
        table = self.trips()
        old, new = (
            pair and tuple(self.network.nodes[self.network.zone(end)] for end in pair) for pair in (truth, report)
        )
        if table.get(old, 0) < 1:
            raise InputError(f"no player has the demand {truth!r}")
        table[old] -= 1
        table[new] = table.get(new, 0) + 1
        return Game(self.network, table, self.name, scaled=self.scaled)

    def __repr__(self) -> str:
        return f"Game({self.name!r}: {self.n:,.10g} players on {self.network})"
