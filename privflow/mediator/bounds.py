"""The paper's bounds and parameters. Constants hidden by Θ and Õ are taken as 1."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from privflow.errors import InputError, check_type
from privflow.model.game import Game
from privflow.privacy import Budget

BETA = 0.05


class Parameters(NamedTuple):
    epsilon: float
    delta: float
    beta: float


def parameters(n: float, m: int) -> Parameters:
    """The main theorem's choice: ε = √m / n^(1/5) and δ = β = 1/n²."""
    return Parameters(math.sqrt(m) / n**0.2, float(n) ** -2, float(n) ** -2)


def check_beta(beta: float) -> float:
    if not 0 < beta < 1:
        raise InputError(f"beta (β) must be above 0 and below 1, not {beta}")
    return beta


def rounds(n: float, m: int, epsilon: float, delta: float, beta: float) -> int:
    """T = ε·n·√m / (log(mn/β)·√log(1/δ)), for the ε, δ and β that P-GD is given."""
    return max(1, round(epsilon * n * math.sqrt(m) / (math.log(m * n / beta) * math.sqrt(-math.log(delta)))))


def alpha(n: float, m: int, epsilon: float) -> float:
    """α = √n · m^(5/4) / √ε: how far above OPT the average cost of P-GD's flow may be."""
    return math.sqrt(n) * m**1.25 / math.sqrt(epsilon)


def zeta(n: float, m: int, gamma: float, alpha: float, epsilon: float, beta: float) -> float:
    """ζ, P-BR's threshold, for the ε and β that P-CON is given."""
    return 4 * math.sqrt(m * n * gamma * alpha) + 8 * gamma * m**2 * math.log(m / beta) / epsilon


def eta_eq(n: float, m: int, gamma: float, alpha: float, epsilon: float, beta: float) -> float:
    """η_eq = 6√(mnγα) + 12γm²·log(m/β)/ε: the most that a player gains by leaving her route."""
    return 1.5 * zeta(n, m, gamma, alpha, epsilon, beta)


def eta_opt(n: float, m: int, gamma: float, alpha: float) -> float:
    """η_opt: how far above OPT the average cost may be after P-BR."""
    return alpha + math.sqrt(m * n * gamma * alpha) / 2 + math.sqrt(m * n * alpha / gamma) / 2


def eta(n: float, m: int, eta_eq: float, highest_toll: float, epsilon: float, delta: float, beta: float) -> float:
    """η: the most that a player gains by any lie or deviation. The paper's 2ε needs e^ε − 1 ≤ 2ε."""
    growth = max(2 * epsilon, math.expm1(epsilon) if epsilon < 700 else math.inf)
    return eta_eq + m * (highest_toll + n) * (growth + beta + delta)


@dataclass(frozen=True)
class Bounds:
    """The paper's guarantees for one run of its FlowToll, in the game's latency units."""

    alpha: float
    zeta: float
    eta_eq: float
    eta_opt: float
    eta: float


def bounds(game: Game, epsilon: float = 1.0, delta: float = 1e-6, beta: float = BETA) -> Bounds:
    """Computed on the rescaled game, with γ raised to the toll's own Lipschitz constant."""
    check_type("the game", game, Game)
    Budget(epsilon, delta), check_beta(beta)
    n, m, facts = game.n, game.m, game.assumption
    # Where no latency varies, any positive γ is a Lipschitz constant.
    gamma = max(facts.gamma, facts.toll_lipschitz) / facts.scale or 1.0
    accuracy = alpha(n, m, epsilon / 4)
    after_noise = (n, m, gamma, accuracy, epsilon / 4, beta / 2)
    honesty = eta(n, m, eta_eq(*after_noise), n * gamma, epsilon, delta, beta)
    scaled = (accuracy, zeta(*after_noise), eta_eq(*after_noise), eta_opt(n, m, gamma, accuracy), honesty)
    return Bounds(*(facts.scale * value for value in scaled))
