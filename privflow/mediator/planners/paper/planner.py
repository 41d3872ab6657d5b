"""The `paper` planner: P-GD as printed, then PSRR and P-CON."""

import math
from dataclasses import dataclass

import numpy as np

from privflow import progress
from privflow.convex.oracles import choose_oracle, projection_seconds
from privflow.errors import PrivacyWarning, check_type, warn
from privflow.limits import check_limit
from privflow.mediator import bounds
from privflow.mediator.congestion import release_congestion
from privflow.mediator.descent import FlowPlayer, gradient_step
from privflow.mediator.plan import Options, Plan, Posts, Settings, are_prices, check_rounds, most_demands, need_delta
from privflow.mediator.planners.paper.trace import Trace
from privflow.mediator.rounding import draw_routes
from privflow.mediator.sensitivity import flow_loads
from privflow.model.arrays import Floats, Ints
from privflow.model.flow import Flow
from privflow.model.game import Game
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator, Release, advanced_composition_step, rho_for
from privflow.privacy.composition import MARGIN
from privflow.privacy.mechanisms import GRID
from privflow.privacy.noise import noise_for


def descent_settings(network: Network, n: int, budget: Budget, options: Options) -> Settings:
    """The paper's T, ε′, η_x and η_y for a run of P-GD on `budget`, on the rescaled latencies."""
    need_delta("paper", budget)
    m, epsilon, delta = network.m, budget.epsilon, budget.delta
    rounds = options.rounds or bounds.rounds(n, m, epsilon, delta, options.beta)
    check_rounds(rounds, network, "the paper's T (set another with --rounds)")
    # The printed ε′ is proved only for ε < 1, so the accountant has the last word.
    affordable = MARGIN * max(epsilon / rounds, math.sqrt(8 * rho_for(epsilon, delta) / rounds))
    facts = network.latencies.assumption(n)
    gamma = facts.gamma / facts.scale
    gradient_y = math.sqrt((m - 1) * (gamma + 1) ** 2 + (gamma + 1 + 2 * m) ** 2)
    return {
        "rounds": rounds,
        "round_epsilon": min(advanced_composition_step(epsilon, delta, rounds), affordable),
        "flow_step": math.sqrt(m * n) / (2 * m * math.sqrt(n) * math.sqrt(rounds)),
        "load_step": n * math.sqrt(m) / (gradient_y * math.sqrt(rounds)),
        "latency_scale": facts.scale,
        "oracle": choose_oracle(options.oracle, m, rounds * most_demands(network, n)),
    }


def dual_play(play: int, m: int) -> Floats:
    """λ for play (+, e), numbered e, or (−, e), numbered m + e."""
    duals = np.zeros(m)
    duals[play % m] = -2 * m if play < m else 2 * m
    return duals


def descend(game: Game, settings: Settings, curator: Curator, keep_trace: bool) -> tuple[Ints, Paths, Trace | None]:
    """Play the Lagrangian game. Returns the public plays, and the path shares of the average flow."""
    network, demand, n, m, rounds = game.network, game.demand, game.n, game.m, settings["rounds"]
    if keep_trace:
        check_limit("rounds × links in a trace", rounds * m)
        warn("a trace holds true loads and is not private", PrivacyWarning)
    trace = Trace(game, *np.zeros((3, rounds, m))) if keep_trace else None
    player = FlowPlayer(network, settings["oracle"], network.free_flow, demand.origins, demand.destinations)
    choose = curator.exponential_rounds("dual plays (P-GD)", 1, settings["round_epsilon"], rounds)
    loads: Floats = np.zeros(m)
    plays = np.empty(rounds, np.int64)
    for turn in progress.steps("P-GD", rounds):
        routed = flow_loads(player.flows, demand.trips) / GRID
        violation = routed - np.rint(loads * GRID) / GRID
        plays[turn] = choose(np.concatenate([violation, -violation]))
        duals = dual_play(plays[turn], m)
        if trace is not None:
            trace.routed[turn], trace.loads[turn], trace.duals[turn] = routed, loads, duals
        _answer(player, duals, settings)
        gradient = network.latencies.marginal(loads) / (n * settings["latency_scale"]) + duals
        loads = gradient_step(lambda point: np.clip(point, 0, n), gradient, loads, settings["load_step"])
    return plays, player.shares(), trace


def _answer(player: FlowPlayer, duals: Floats, settings: Settings) -> None:
    player.count()
    player.step(-duals, settings["flow_step"])


class Paper:
    def settings(self, network: Network, n: int, budget: Budget, options: Options) -> Settings:
        quarter = Budget(budget.epsilon / 4, budget.delta / 2)
        halved = Options(options.oracle, options.beta / 2, options.rounds)
        return {**descent_settings(network, n, quarter, halved), "beta": options.beta}

    def plan(self, game: Game, settings: Settings, curator: Curator, options: Options) -> Plan:
        plays, shares, trace = descend(game, settings, curator, options.trace)
        drawn = draw_routes(shares, game.demand, options.seed)
        congestion = release_congestion(Flow(game, drawn), curator, curator.budget.epsilon / 4)
        zeta = bounds.bounds(game, curator.budget.epsilon / curator.group, curator.budget.delta, options.beta).zeta
        return Plan({"plays": plays, "start_prices": game.network.free_flow}, congestion, zeta, shares, drawn, trace)

    def replay(self, network: Network, settings: Settings, posts: Posts, origins: Ints, destinations: Ints) -> Paths:
        player = FlowPlayer(network, settings["oracle"], posts["start_prices"], origins, destinations)
        for turn in progress.steps("replaying P-GD", len(posts["plays"])):
            _answer(player, dual_play(posts["plays"][turn], network.m), settings)
        return player.shares()

    def check_posts(self, network: Network, settings: Settings, posts: Posts) -> bool:
        plays = posts["plays"]
        legal = (
            plays.dtype == np.int64
            and plays.shape == (settings["rounds"],)
            and 0 <= plays.min() <= plays.max() < 2 * network.m
        )
        return bool(legal and are_prices(posts["start_prices"], network.m) and math.isfinite(settings["flow_step"]))

    def seconds(self, game: Game, settings: Settings) -> float:
        return float(settings["rounds"] * (2e-4 + len(game.demand) * projection_seconds(settings["oracle"], game.m)))


@dataclass(frozen=True, eq=False)
class Descent:
    """What P-GD returns. `plays`, `settings` and `ledger` are public; the flows and the trace are not."""

    plays: Ints
    settings: Settings
    ledger: tuple[Release, ...]
    fractional: Flow
    flow: Flow
    trace: Trace | None


def private_gradient_descent(
    game: Game,
    epsilon: float,
    delta: float = 1e-6,
    beta: float = bounds.BETA,
    *,
    rounds: int | None = None,
    oracle: str = "auto",
    seed: int | None = None,
    trace: bool = False,
) -> Descent:
    """P-GD alone, on the whole of (ε, δ): the average flow x̄, and x• rounded from it by PSRR."""
    check_type("the game", game, Game)
    game, budget = game.whole(), Budget(epsilon, delta)
    settings = descent_settings(game.network, int(game.n), budget, Options(oracle, beta, rounds))
    curator = Curator(budget, noise_for(seed))
    plays, shares, kept = descend(game, settings, curator, trace)
    flows = (
        Flow(game, paths) for paths in (shares.carrying(game.demand.trips), draw_routes(shares, game.demand, seed))
    )
    return Descent(plays, settings, curator.accountant.ledger, next(flows), next(flows), kept)
