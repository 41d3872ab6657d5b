"""FlowToll: plan, round, set tolls, and let unsatisfied players respond."""

from dataclasses import replace

from privflow.errors import InputError, PrivacyWarning, check_type, check_whole, warn
from privflow.mediator.billboard import Billboard
from privflow.mediator.bounds import BETA
from privflow.mediator.forecast import forecast as forecast_from
from privflow.mediator.outcome import Outcome
from privflow.mediator.plan import Options
from privflow.mediator.planners import PLANNERS, choose_planner
from privflow.mediator.responses import link_costs
from privflow.mediator.rounding import draw_routes
from privflow.model.flow import Flow
from privflow.model.game import Game
from privflow.privacy import Budget, Curator, Noise, SecureNoise
from privflow.privacy.noise import noise_for

WEAK_EPSILON, WEAK_DELTA = 20.0, 1e-3


def mediate(
    game: Game,
    epsilon: float = 1.0,
    delta: float = 1e-6,
    method: str = "auto",
    oracle: str = "auto",
    seed: int | None = None,
    *,
    rounds: int | None = None,
    threshold: float | None = None,
    beta: float = BETA,
    trace: bool = False,
    forecast: bool = True,
    trips_per_person: int | None = None,
) -> Outcome:
    """A route for each player and a toll for each link, under (ε, δ)-joint differential privacy.

    `method` is "auto", "paper", "pgd", "frank-wolfe" or "histogram". `oracle` ("auto", "cvxpy" or
    "native") matters to "paper" and "pgd". A `seed` makes the run repeatable and NOT private.
    `rounds` and `threshold` override T and ζ. `trace` keeps the rounds of the paper's P-GD.
    """
    check_type("the game", game, Game)
    if trips_per_person is not None:
        game = game.by_person(trips_per_person)
    _warn_of_unprotected_people(game)
    options = Options(oracle, beta, rounds, threshold, trace, None if seed is None else check_whole("seed", seed, 0))
    outcome = run_flowtoll(game, method, Budget(epsilon, delta), noise_for(seed), options)
    if rounds is not None and "rounds" not in outcome.billboard.settings:
        warn(f"rounds is ignored: {outcome.billboard.method} releases once")
    if game.scaled:
        warn("a run on scaled demand is not private: one person stands behind several players", PrivacyWarning)
    if (spent := outcome.billboard.spent)[0] > WEAK_EPSILON or spent[1] > WEAK_DELTA:
        warn("ε = {:g} and δ = {:g} protect very little".format(*spent), PrivacyWarning)
    if not forecast:
        return outcome
    expected = forecast_from(outcome.billboard)
    if expected.worse_than_selfish:
        warn(f"this result is likely to be worse than no mediator: {expected}")
    return replace(outcome, billboard=replace(outcome.billboard, forecast=expected))


def _warn_of_unprotected_people(game: Game) -> None:
    people = game.demand.people
    if people is None or people.limit is not None:
        return
    if people.most_trips > 1:
        problem = f"one person stands behind up to {people.most_trips:,.10g} players here"
    elif people.unread_weights:
        problem = "this demand has survey weights, which were not read"
    else:
        return
    advice = "the stated ε protects single trips. To protect people, give --trips-per-person K (trips_per_person=K)"
    warn(f"{problem}, and {advice}", PrivacyWarning)


def run_flowtoll(game: Game, method: str, budget: Budget, noise: Noise, options: Options) -> Outcome:
    """The frame that every planner runs in. Studies call it with noise of their own."""
    network = game.network
    method, reason = choose_planner(method, network, budget)
    if options.trace and method != "paper":
        raise InputError("only the paper method keeps a trace")
    game, planner = game.whole(), PLANNERS[method]
    counted, group = game.counted(), game.demand.trips_per_person
    options = replace(options, group=group or 1)
    curator = Curator(budget, noise, options.group)
    settings = planner.settings(network, int(counted.n), budget, options)
    if group:
        settings = {**settings, "people": int(counted.n) // group, "trips_per_person": group}
    plan = planner.plan(counted, settings, curator, options)
    if group:
        # Counted or not, every trip is routed afresh from the billboard. Reusing the draws behind a
        # release would let the others' routes show how many uncounted trips they were dealt with.
        shares = planner.replay(network, settings, plan.posts, game.demand.origins, game.demand.destinations)
        plan = replace(plan, shares=shares, drawn=None)
    tolls = network.latencies.marginal_cost_tolls(plan.congestion)
    billboard = Billboard(
        network=network,
        players=int(counted.n),
        method=method,
        reason=reason,
        budget=budget,
        private=type(noise) is SecureNoise and options.seed is None and not game.scaled,
        settings=settings,
        ledger=curator.accountant.ledger,
        posts=plan.posts,
        congestion=plan.congestion,
        tolls=tolls,
        costs=link_costs(network, plan.congestion, tolls),
        threshold=plan.threshold if options.threshold is None else options.threshold,
    )
    drawn = draw_routes(plan.shares, game.demand, options.seed) if plan.drawn is None else plan.drawn
    final, moved = billboard.respond(game.demand, drawn)
    fractional = Flow(game, plan.shares.carrying(game.demand.trips))
    return Outcome(billboard, Flow(game, final), fractional, Flow(game, drawn), round(moved), plan.trace, options.seed)
