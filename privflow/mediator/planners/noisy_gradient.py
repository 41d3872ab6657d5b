"""The `pgd` planner: post all link loads with Gaussian noise, and project a step along the marginal costs."""

import math
from functools import partial

import numpy as np

from privflow import progress
from privflow.convex.oracles import choose_oracle, projection_seconds
from privflow.mediator.descent import FlowPlayer
from privflow.mediator.plan import Options, Plan, Planner, are_prices, most_demands
from privflow.mediator.planners import link_rounds
from privflow.mediator.planners.link_forecast import forecast_from_loads
from privflow.mediator.posting import Forecast, Posting, Posts, Settings
from privflow.mediator.responses import mean_trip_price
from privflow.mediator.sensitivity import flow_loads
from privflow.model.arrays import Ints
from privflow.model.game import Game
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator

ROUNDS = 200
STEP = 4.0
# The rounds before the averaged half only steer, so they get less of the budget.
EARLY_WEIGHT = 0.25
# Prices come from a running mean of about this many rounds: it damps both noise and overshoot.
MEMORY = 15


class NoisyGradient(Planner):
    name = "pgd"
    uses_oracle = True
    takes_policy = True

    def settings(self, network: Network, n: int, budget: Budget, options: Options) -> Settings:
        rounds = options.rounds or ROUNDS
        oracle = choose_oracle(options.oracle, network.m, rounds * most_demands(network, n))
        shared = link_rounds.round_settings("pgd", network, n, budget, rounds)
        return {**shared, "averaged_from": rounds // 2, "step": STEP, "oracle": oracle}

    def plan(self, game: Game, settings: Settings, curator: Curator, options: Options) -> Plan:
        network, demand, rounds, first = (
            game.network,
            game.demand,
            settings["rounds"],
            settings["averaged_from"],
        )
        player = FlowPlayer(network, settings["oracle"], network.free_flow, demand.origins, demand.destinations)
        weights = np.where(np.arange(rounds) < first, EARLY_WEIGHT, 1.0)
        release = link_rounds.open_rounds(curator, settings, weights)
        (noisy, steps), smooth = np.empty((2, rounds, game.m)), np.zeros(game.m)
        enforcing = link_rounds.policy_prices(game, settings, options)
        for turn in progress.steps("noisy gradient descent", rounds):
            noisy[turn] = release(flow_loads(player.flows, demand.trips, settings["hop_bound"]))
            smooth += (noisy[turn] - smooth) / min(turn + 1, MEMORY)
            loads = np.clip(smooth, 0, game.n)
            prices = network.latencies.marginal(loads)
            if enforcing:
                prices = prices + enforcing(turn, loads, float(turn >= first))
            # In units of the average trip's price, so that the step suits any network.
            unit = max(mean_trip_price(network, loads, game.n), 1e-3 * float(prices.mean())) or 1.0
            steps[turn] = settings["step"] * math.sqrt(settings["hop_bound"] / (turn + 1)) * prices / unit
            _answer(player, turn, steps[turn], settings)
        congestion = np.clip(noisy[first:].mean(axis=0), 0, game.n)
        posts = {"loads": noisy, "steps": steps, "start_prices": network.free_flow}
        replay = partial(self.replay, network, {**settings, "oracle": "native"}, posts)
        notice = enforcing.notice(congestion) if enforcing else None
        zeta = link_rounds.threshold(network, game.n, congestion, replay, notice)
        return Plan(posts, congestion, zeta, player.shares(), policy=notice)

    def replay(self, network: Network, settings: Settings, posts: Posts, origins: Ints, destinations: Ints) -> Paths:
        player = FlowPlayer(network, settings["oracle"], posts["start_prices"], origins, destinations)
        for turn in progress.steps("replaying the descent", len(posts["steps"])):
            _answer(player, turn, posts["steps"][turn], settings)
        return player.shares()

    def check_posts(self, network: Network, settings: Settings, posts: Posts) -> bool:
        steps = are_prices(posts["steps"], settings["rounds"], network.m)
        return (
            steps
            and are_prices(posts["start_prices"], network.m)
            and 0 <= settings["averaged_from"] < settings["rounds"]
        )

    def forecast(self, billboard: Posting) -> Forecast:
        return forecast_from_loads(billboard)

    def seconds(self, game: Game, settings: Settings) -> float:
        return float(
            settings["rounds"] * (1.2e-5 * game.m + len(game.demand) * projection_seconds(settings["oracle"], game.m))
        )


def _answer(player: FlowPlayer, turn: int, step: np.ndarray, settings: Settings) -> None:
    if turn >= settings["averaged_from"]:
        player.count()
    player.step(step)
