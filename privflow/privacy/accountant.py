"""The budget, and a ledger of what was released against it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from privflow.errors import InputError, PrivflowError, check_positive, check_whole
from privflow.privacy.composition import check_delta, zcdp_epsilon

# Outside this range noise scales no longer fit 64-bit arithmetic.
EPSILON_RANGE = (1e-6, 1e6)


@dataclass(frozen=True)
class Budget:
    """The (ε, δ) that a run may spend.

    Attributes:
        epsilon: ε, from 1e-6 to 1e6.
        delta: δ, at least 0 and below 1.
    """

    epsilon: float
    delta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", check_positive("epsilon (ε)", self.epsilon))
        object.__setattr__(self, "delta", check_delta(self.delta, zero=True))
        if not EPSILON_RANGE[0] <= self.epsilon <= EPSILON_RANGE[1]:
            raise InputError(
                "epsilon (ε) must lie between {:g} and {:g}, not {:g}".format(*EPSILON_RANGE, self.epsilon)
            )


@dataclass(frozen=True)
class Release:
    """One line of the ledger.

    Attributes:
        what: What was released, in words.
        mechanism: The mechanism's name.
        sensitivity: The most that one person moves the input of one use, in that mechanism's norm.
        count: The number of uses.
        epsilon: Their joint pure ε, or None.
        rho: Their joint zCDP ρ, or None.
    """

    what: str
    mechanism: str
    sensitivity: float
    count: int
    epsilon: float | None
    rho: float | None

    def __post_init__(self) -> None:
        # A negative line would pay for others, and a line with no cost would be free.
        check_positive("the sensitivity", self.sensitivity)
        check_whole("the number of releases", self.count)
        if self.epsilon is None and self.rho is None:
            raise InputError("a release must cost ε or ρ")
        for name, cost in (("epsilon (ε)", self.epsilon), ("rho (ρ)", self.rho)):
            if cost is not None:
                check_positive(name, cost)


def spend(ledger: Iterable[Release], delta: float) -> tuple[float, float]:
    """Add up a ledger, by the better of summing pure ε and composing under zCDP.

    Args:
        ledger: The releases.
        delta: The δ that may be used.

    Returns:
        The (ε, δ) spent.
    """
    ledger = list(ledger)
    pure = math.fsum(math.inf if line.epsilon is None else line.epsilon for line in ledger)
    rho = math.fsum(line.rho or 0.0 for line in ledger)
    if rho == 0 or delta == 0:
        return pure, 0.0
    mixed = zcdp_epsilon(rho, delta) + math.fsum(line.epsilon or 0.0 for line in ledger if line.rho is None)
    return (pure, 0.0) if pure <= mixed else (mixed, delta)


class Accountant:
    """Keeps the `ledger`, and refuses any release that would take it over the budget.

    Args:
        budget: The (ε, δ) that may be spent.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.ledger: tuple[Release, ...] = ()

    def charge(self, release: Release) -> None:
        """Add a line to the ledger, or raise PrivflowError.

        Args:
            release: The line.
        """
        epsilon, _ = spend((*self.ledger, release), self.budget.delta)
        if not epsilon <= self.budget.epsilon:
            raise PrivflowError(f"releasing {release.what} would spend ε = {epsilon:g}, over {self.budget}")
        self.ledger += (release,)

    def __repr__(self) -> str:
        spent = spend(self.ledger, self.budget.delta)[0]
        return f"Accountant(spent ε = {spent:.4g} of {self.budget.epsilon:g})"
