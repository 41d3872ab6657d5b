"""What a run makes public, as plain data. `Billboard` adds what one can do with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privflow.model.arrays import Floats
from privflow.model.network import Network
from privflow.privacy import Budget, Release, spend

Settings = Mapping[str, Any]
Posts = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Forecast:
    """What a run is expected to cost, judged from its billboard alone.

    Attributes:
        gap: The expected cost of the routes above the optimum, as a fraction.
        selfish_gap: The same with no mediator.
        basis: How the forecast was made, in words.
    """

    gap: float
    selfish_gap: float
    basis: str

    @property
    def worse_than_selfish(self) -> bool:
        """Whether the routes are expected to cost more than selfish routing."""
        # Below a hundredth of a percent the forecast cannot tell the two apart.
        return self.gap > self.selfish_gap + 1e-4

    def __str__(self) -> str:
        return f"about {percent(self.gap)} above the optimum, against {percent(self.selfish_gap)} with no mediator"


def percent(fraction: float, digits: int = 2) -> str:
    """A fraction as a percentage with `digits` significant digits and no exponent."""
    value = round(100 * fraction, 7) + 0.0
    if abs(value) >= 10**digits:
        return f"{value:,.0f}%"
    return f"{np.format_float_positional(value, digits, fractional=False, trim='-')}%"


def excess(cost: float, optimum: float) -> float:
    """How far `cost` is above `optimum`, as a fraction of at least 0."""
    return max(cost / optimum - 1, 0.0) if optimum > 0 else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class PolicyNotice:
    """What a billboard says of the policy that it enforces. It holds numbers only, and all are public.

    Attributes:
        confidence: The probability asked for, that all limits hold together; None for no margins.
        surcharge: The policy's price on each link, of shape (m,). The tolls include it.
        shadow_prices: By name, the price of each equality and inequality, shaped like it.
        margins: By name, how far each inequality was tightened, in its own units and shape.
        shortfall: By name, how far the posted loads still exceed a tightened constraint. Empty if none does.
    """

    confidence: float | None
    surcharge: Floats
    shadow_prices: Mapping[str, Floats]
    margins: Mapping[str, Floats]
    shortfall: Mapping[str, Floats]

    @property
    def margin_cost(self) -> float:
        """About what the margins add to the total cost, in latency units."""
        return sum(float((self.shadow_prices[name] * margin).sum()) for name, margin in self.margins.items())

    def __str__(self) -> str:
        parts = []
        for name, price in self.shadow_prices.items():
            most = "up to " * (price.size > 1)
            margin = (
                f", margin {most}{self.margins[name].max():,.4g}" if self.confidence and name in self.margins else ""
            )
            parts.append(f"{name}: price {most}{abs(price).max():,.4g}{margin}")
        parts = parts[:8] + ["…"] * (len(parts) > 8) or [f"added costs of up to {self.surcharge.max():,.4g} a link"]
        if self.shortfall:
            return "; ".join([*parts, f"NOT MET: {', '.join(self.shortfall)}"])
        if self.margins:
            parts.append(f"all hold with probability {self.confidence:g}" if self.confidence else "no safety margin")
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"PolicyNotice({self})"


@dataclass(frozen=True, eq=False, repr=False)
class Posting:
    """The fields of a billboard; `Billboard` explains each."""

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
    policy: PolicyNotice | None = None

    @property
    def spent(self) -> tuple[float, float]:
        """The (ε, δ) that the ledger adds up to."""
        return spend(self.ledger, self.budget.delta)
