"""A directed road network: the public part of a routing game."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from privflow.errors import InputError, RowError, check_type
from privflow.limits import check_limit
from privflow.model.arrays import Bools, Floats, Ints, offsets
from privflow.model.latencies import Latencies
from privflow.model.latency import Latency


class Graph(NamedTuple):
    """The network as compiled code reads it: links listed by tail and by head."""

    tail: Ints
    head: Ints
    first_out: Ints
    out_link: Ints
    out_head: Ints
    first_in: Ints
    in_link: Ints
    through: Bools


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes, links and latencies. Arrays index nodes and links from 0; `nodes` holds the names.

    `zones` are the nodes where demands may start and end. A node whose `through` is false may
    start or end a route but never lie inside one. `from_links` is the easy way to make one.
    """

    nodes: tuple[Hashable, ...]
    tail: Ints
    head: Ints
    latencies: Latencies
    zones: Ints
    through: Bools
    positions: Floats | None = None
    link_keys: tuple[Hashable, ...] | None = None  # the edge keys of a networkx multigraph

    def __post_init__(self) -> None:
        if self.m == 0:
            raise InputError("the network has no links")
        if len(self.zones) == 0:
            raise InputError("the network has no zones")
        if (np.diff(self.zones) <= 0).any():
            raise InputError("zones must be sorted node indices with no repeats; use with_zones")
        check_limit("links", self.m)
        check_limit("nodes", len(self.nodes))

    @classmethod
    def from_links(
        cls,
        links: Iterable[tuple[Hashable, Hashable, Latency]],
        *,
        zones: Iterable[Hashable] | None = None,
        no_through: Iterable[Hashable] = (),
        positions: Mapping[Hashable, tuple[float, float]] | None = None,
    ) -> "Network":
        """From `(from, to, latency)` triples. Without `zones`, every node is one."""
        links = list(links)
        for row, link in enumerate(links):
            if len(link) != 3:
                raise RowError("link", row, f"expected (from, to, latency), not {link!r}")
        latencies = Latencies.from_list([link[2] for link in links])
        network = cls.from_ends([link[0] for link in links], [link[1] for link in links], latencies)
        return network.with_zones(zones, no_through).with_positions(positions)

    @classmethod
    def from_ends(
        cls,
        tails: Iterable[Hashable],
        heads: Iterable[Hashable],
        latencies: Latencies,
        nodes: Iterable[Hashable] = (),
    ) -> "Network":
        """From the names at both ends of each link. Nodes beyond `nodes` come in order of appearance."""
        index = {name: number for number, name in enumerate(dict.fromkeys(nodes))}
        ends = [index.setdefault(name, len(index)) for link in zip(tails, heads, strict=True) for name in link]
        tail, head = np.array(ends[::2], np.int32), np.array(ends[1::2], np.int32)
        return cls(tuple(index), tail, head, latencies, np.arange(len(index)), np.ones(len(index), bool))

    def with_zones(self, zones: Iterable[Hashable] | None, no_through: Iterable[Hashable] = ()) -> "Network":
        """With these zones (None keeps them), and with `no_through` closed to through traffic."""
        check_type("zones", () if zones is None else zones, Iterable, "a list of node names")
        through = self.through.copy()
        through[[self.node(name) for name in no_through]] = False
        chosen = self.zones if zones is None else np.unique(np.array([self.node(z) for z in zones], np.int64))
        return replace(self, zones=chosen, through=through)

    def with_positions(self, positions: Mapping[Hashable, tuple[float, float]] | None) -> "Network":
        """With coordinates for maps. Names that are not in the network are passed over."""
        if not positions:
            return self
        points = np.full((len(self.nodes), 2), np.nan)
        for name, point in positions.items():
            if (node := self.find(name)) is not None:
                points[node] = point
        return replace(self, positions=points)

    @property
    def m(self) -> int:
        """The number of links."""
        return len(self.tail)

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        by_text: dict[Hashable, int] = {_as_text(name): node for node, name in enumerate(self.nodes)}
        return by_text | {name: node for node, name in enumerate(self.nodes)}

    def find(self, name: Hashable) -> int | None:
        """The index of a node, given its name or the name as text."""
        if name in self._index:
            return self._index[name]
        text = _as_text(name)
        # A column of whole numbers with gaps comes out of pandas as 7.0.
        return self._index.get(text, self._index.get(re.sub(r"^(\d+)[.,]0+$", r"\1", text)))

    def node(self, name: Hashable) -> int:
        if (node := self.find(name)) is None:
            some = ", ".join(map(repr, self.names(self.zones[:5]))) + ", …" * (len(self.zones) > 5)
            raise InputError(f"unknown node {name!r}: it is not in the network, whose zones are {some}")
        return node

    def zone(self, name: Hashable) -> int:
        node = self.node(name)
        if not self.is_zone[node]:
            raise InputError(f"node {name!r} is not a zone, so no trip may start or end there")
        return node

    def names(self, nodes: Ints) -> list[Hashable]:
        return [self.nodes[node] for node in nodes.tolist()]

    @cached_property
    def is_zone(self) -> Bools:
        return np.isin(np.arange(len(self.nodes)), self.zones)

    @cached_property
    def free_flow(self) -> Floats:
        """The latency of each link when it is empty."""
        return self.latencies(0.0)

    @cached_property
    def graph(self) -> Graph:
        tail, head = self.tail.astype(np.int32), self.head.astype(np.int32)
        out_link, in_link = (np.argsort(end, kind="stable").astype(np.int32) for end in (tail, head))
        first_out, first_in = (offsets(np.bincount(end, minlength=len(self.nodes))) for end in (tail, head))
        return Graph(tail, head, first_out, out_link, head[out_link], first_in, in_link, self.through.copy())

    @cached_property
    def incidence(self) -> csr_array:
        """The node × link matrix whose product with a flow is outflow − inflow."""
        links, signs = np.tile(np.arange(self.m), 2), np.repeat([1.0, -1.0], self.m)
        return csr_array((signs, (np.r_[self.tail, self.head], links)), (len(self.nodes), self.m))

    def supply(self, origin: int, destination: int) -> Floats:
        """The paper's b for one player: +1 at her origin and −1 at her destination, given as node indices."""
        nodes = np.arange(len(self.nodes))
        return 1.0 * (nodes == origin) - (nodes == destination)

    def usable_links(self, origin: int) -> Bools:
        """The links that a route from `origin` may take: none that leaves another closed zone."""
        return self.through[self.tail] | (self.tail == origin)

    def imbalance(self, flow: Floats, origin: int, destination: int) -> float:
        """By how much `flow` fails to be a unit flow from `origin` to `destination`, at the worst node."""
        return float(abs(self.incidence @ flow - self.supply(origin, destination)).max())

    def per_link(self, name: str, given: object) -> Floats:
        """`given` as one finite, non-negative number per link; None means zeros."""
        try:
            values = np.zeros(self.m) if given is None else np.array(given, float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != (self.m,) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"{name} must be {self.m} finite numbers, one per link, and none negative")
        return values

    def columns(self, **per_link: Floats) -> dict[str, list]:
        """A table with a row per link: its number from 1, its ends, and the given columns."""
        ends = {
            "link": list(range(1, self.m + 1)),
            "from": self.names(self.tail),
            "to": self.names(self.head),
        }
        return {**ends, **{name: values.tolist() for name, values in per_link.items()}}  # type: ignore[dict-item]

    def __repr__(self) -> str:
        return f"Network({len(self.nodes):,} nodes, {self.m:,} links, {len(self.zones):,} zones)"


def _as_text(name: Hashable) -> str:
    return unicodedata.normalize("NFC", str(name))
