"""What `mediate` refuses, and what it tells the operator. None of this goes on the billboard."""

from dataclasses import replace

import numpy as np

from privflow.errors import InputError, PrivacyWarning, check_positive, check_type, warn
from privflow.mediator.billboard import Billboard
from privflow.mediator.plan import Options, Plan, Planner
from privflow.model.game import Game
from privflow.model.network import Network

WEAK_EPSILON, WEAK_DELTA = 20.0, 1e-3


def refuse_unusable(planner: Planner, options: Options) -> None:
    if options.trace and not planner.keeps_trace:
        raise InputError(f"{planner.name} keeps no trace; of the built-in planners, only the paper method does")


def check_plan(planner: Planner, plan: Plan, network: Network) -> Plan:
    """A planner may be anyone's, and what it returns goes to compiled code and into files."""
    check_type(f"what {planner.name} returns from plan", plan, Plan)
    return replace(
        plan,
        posts={name: np.asarray(values) for name, values in plan.posts.items()},
        congestion=network.per_link(f"the congestion of {planner.name}", plan.congestion),
        threshold=check_positive(f"the threshold of {planner.name}", plan.threshold, zero=True),
    )


def warn_before(game: Game) -> None:
    if game.scaled:
        warn("a run on scaled demand is not private: one person stands behind several players", PrivacyWarning)
    people = game.demand.people
    if people is None or people.limit is not None:
        return
    advice = "the stated ε protects single trips. To protect people, give --trips-per-person K (trips_per_person=K)"
    if people.most_trips > 1:
        warn(f"one person stands behind up to {people.most_trips:,.10g} players here, and {advice}", PrivacyWarning)
    elif people.unread_weights:
        warn(f"this demand has survey weights, which were not read, and {advice}", PrivacyWarning)


def warn_after(billboard: Billboard, options: Options) -> None:
    if options.rounds is not None and "rounds" not in billboard.settings:
        warn(f"rounds is ignored: {billboard.method} does not run in rounds")
    if options.oracle != "auto" and not billboard.planner.uses_oracle:
        warn(f"the oracle {options.oracle} is ignored: {billboard.method} projects nothing")
    epsilon, delta = billboard.spent
    if epsilon > WEAK_EPSILON or delta > WEAK_DELTA:
        warn(f"ε = {epsilon:g} and δ = {delta:g} protect very little", PrivacyWarning)
    if billboard.forecast and billboard.forecast.worse_than_selfish:
        warn(f"this result is likely to be worse than no mediator: {billboard.forecast}")
