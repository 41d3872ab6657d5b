"""Policies, solved exactly and mediated privately: python -m baselines.policies [TABLE ...]"""

from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np

import privflow as pf
from baselines.measuring import load, main, publish, timed
from privflow.mediator.posting import percent

Rows = Iterator[list[object]]
# From a plain per-origin program: the objective, and the shadow prices.
SIOUX_FALLS = {
    "caps and a budget": (7407854.84, {"caps": [56.751, 57.649], "distance": 2.2496}),
    "a norm": (7303439, {"norm": 1.2855e6}),
    "a min-max cost": (11505142, {}),
}


def sioux_falls_policy(network: pf.Network, name: str) -> pf.Policy:
    policy = pf.Policy(network)
    y = policy.loads
    if name == "caps and a budget":
        return policy.subject_to(caps=y[[28, 47]] <= 9000, distance=network.attributes["length"] @ y <= 3.48e6)
    if name == "a norm":
        return policy.subject_to(norm=cp.norm(y / network.capacity) <= 13.2)
    return policy.add_cost(2e6 * cp.max(y / network.capacity))


def caps_and_budget(game: pf.Game, caps: int = 10) -> pf.Policy:
    """Limits that bind and can be met: the loads that result from tolling some busy links, and distance."""
    network, free = game.network, pf.solve(game, gap=1e-7)
    trip_price = free.duals @ free.loads / game.n
    length = network.attributes["length"]
    tolls = 0.2 * free.duals @ free.loads / (length @ free.loads) * length
    chosen: list[int] = []
    for link in np.argsort(-free.loads)[::5].tolist():
        trial = tolls + 0.15 * trip_price * np.isin(np.arange(game.m), [*chosen, link])
        loads = pf.solve(game, tolls=trial, gap=1e-4).loads
        shares = (loads / np.maximum(free.loads, 1))[[*chosen, link]]
        if ((shares > 0.3) & (shares < 0.95)).all():
            chosen.append(link)
        if len(chosen) == caps:
            break
    loads = pf.solve(game, tolls=tolls + 0.15 * trip_price * np.isin(np.arange(game.m), chosen), gap=1e-7).loads
    policy = pf.Policy(network)
    return policy.subject_to(
        caps=policy.loads[chosen] <= loads[chosen], distance=length @ policy.loads <= length @ loads
    )


def norm_limit(game: pf.Game) -> pf.Policy:
    """The norm of load over capacity, 3% below that of the optimum."""
    policy, capacity = pf.Policy(game.network), game.network.capacity
    limit = 0.97 * np.linalg.norm(pf.solve(game, gap=1e-7).loads / capacity)
    return policy.subject_to(norm=cp.norm(policy.loads / capacity) <= limit)


def policy_references() -> None:
    def rows() -> Rows:
        game = load("SiouxFalls")
        for name, (objective, prices) in SIOUX_FALLS.items():
            for solver in ("native", "decomposition", "clarabel", "ecos", "scs")[name != "caps and a budget" :]:
                seconds, found = timed(
                    partial(pf.solve, game, solver=solver, policy=sioux_falls_policy(game.network, name)), 1
                )
                errors = [np.max(abs(found.shadow_prices[key] / np.array(price) - 1)) for key, price in prices.items()]
                apart = abs(pf.solve(game, "selfish", tolls=found.tolls).loads - found.loads).max()
                worst = f"{max(errors):.0e}" if errors else "–"
                yield [
                    name,
                    solver,
                    f"{seconds:.2g}",
                    f"{abs(found.objective / objective - 1):.0e}",
                    worst,
                    f"{apart:.0e}",
                ]

    header = [
        "policy",
        "solver",
        "seconds",
        "objective's error",
        "shadow prices' error",
        "equilibrium's loads differ by",
    ]
    publish("policy_references", header, rows())


def policy_speed() -> None:
    def rows() -> Rows:
        cases = [(name, caps_and_budget) for name in ("Winnipeg", "Chicago-Sketch")]
        for name, make in [*cases, *((name, norm_limit) for name in ("Anaheim", "Winnipeg", "Chicago-Sketch"))]:
            game = load(name)
            seconds, found = timed(partial(pf.solve, game, gap=1e-6, policy=make(game)), 1)
            binding = sum(np.count_nonzero(np.asarray(price) > 1e-9) for price in found.shadow_prices.values())
            what = "a norm" if make is norm_limit else "ten caps and a budget"
            yield [name, what, binding, found.solver, found.status, f"{seconds:.2g}"]

    publish("policy_speed", ["network", "policy", "binding limits", "solver", "status", "seconds"], rows())


def kept_limits(game: pf.Game, policy: pf.Policy, method: str, epsilon: float, runs: int, **options: object) -> list:
    """In how many runs all limits held, and the median cost above the constrained optimum."""
    best, held, gaps = pf.solve(game, policy=policy).objective, 0, []
    for _ in range(runs):
        routes = pf.mediate(game, epsilon, method=method, policy=policy, forecast=False, **options).routes
        added_cost, excesses = policy.evaluate(routes.loads)
        held += all((excess <= 0).all() for excess in excesses.values())
        gaps.append((routes.total_cost + added_cost) / best - 1)
    return [f"{held} of {runs}", percent(float(np.median(gaps)))]


def policy_private() -> None:
    def rows() -> Rows:
        for name, runs in (("SiouxFalls", 100), ("Anaheim", 20), ("Winnipeg", 20)):
            game = load(name).whole()
            policy = sioux_falls_policy(game.network, "caps and a budget") if runs == 100 else caps_and_budget(game, 3)
            plans = [("histogram", runs, 0.95), ("histogram", runs, None), ("districts", runs // 2, 0.95)]
            plans += [("frank-wolfe", max(runs // 5, 3), 0.95)]
            plans += [("pgd", 10 if runs == 100 else 1, 0.95)] if name != "Winnipeg" else []
            for method, count, confidence in plans:
                found = [
                    kept_limits(game, policy, method, epsilon, count, confidence=confidence) for epsilon in (1, 0.1)
                ]
                yield [name, f"`{method}`" + ", no margin" * (confidence is None), *found[0], *found[1]]

    publish("policy_private", ["network", "planner", "held, ε = 1", "cost", "held, ε = 0.1", "cost"], rows())


if __name__ == "__main__":
    main(policy_references, policy_speed, policy_private)
