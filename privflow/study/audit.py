"""`audit`: a lower confidence bound on ε, from runs on neighbouring inputs."""

import zlib
from dataclasses import dataclass
from functools import partial

import numpy as np

from privflow import progress
from privflow.errors import check_choice, check_whole
from privflow.mediator.flowtoll import run_flowtoll
from privflow.mediator.outcome import Outcome
from privflow.mediator.plan import Options
from privflow.model.arrays import Floats
from privflow.model.game import Game
from privflow.model.latency import affine
from privflow.model.network import Network
from privflow.privacy import Budget, Noise, SecureNoise, SeededNoise
from privflow.study.distinguisher import choose_event
from privflow.study.execution import run_jobs
from privflow.study.faults import FAULTS, FaultyNoise
from privflow.study.reference import derived_seed

RUNS = 6000
# Few rounds spend the same budget, and put it where a test can see it.
ROUNDS = 2
BATCH = 250
RISK = 0.01
OTHERS = ("o", "a")


def scenarios() -> dict[str, tuple[Game, Game]]:
    """Neighbouring games. In the first two, one player's second report is a demand that nobody else has."""
    fork = Network.from_links([("o", "a", affine(1)), ("o", "b", affine(1))])
    crowd = Network.from_links([("o", "a", affine(1)), ("o", "m", affine(1)), ("m", "a", affine(0.01))])
    return {
        # Her move reaches the full sensitivity of every planner.
        "fork": (Game(fork, {OTHERS: 21}), Game(fork, {OTHERS: 20, ("o", "b"): 1})),
        # She opts out or loads a road that the others choose between, so their routes could give her away.
        "crowd": (Game(crowd, {OTHERS: 20, None: 1}), Game(crowd, {OTHERS: 20, ("o", "m"): 1})),
        # Her move decides which link is the fuller, and so what the paper's dual player would like to play.
        "tie": (Game(fork, {OTHERS: 11, ("o", "b"): 10}), Game(fork, {OTHERS: 10, ("o", "b"): 11})),
    }


@dataclass(frozen=True)
class Audit:
    """With probability `confidence`, the true ε is at least `epsilon_lower_bound`.

    The audit fails if that exceeds `epsilon_claimed`, which is what the billboard's ledger says was spent.
    Passing is evidence of privacy, not proof.
    """

    method: str
    epsilon: float
    delta: float
    epsilon_claimed: float
    epsilon_lower_bound: float
    confidence: float
    runs: int
    scenario: str
    statistic: str
    fault: str | None

    @property
    def passed(self) -> bool:
        return self.epsilon_lower_bound <= self.epsilon_claimed

    def __str__(self) -> str:
        planted = f" with the planted fault {self.fault}" if self.fault else ""
        return (
            f"{'PASSED' if self.passed else 'FAILED'}: {self.method}{planted} claims ε = {self.epsilon_claimed:.3g}; "
            f"up to {self.runs:,} runs on each input show ε ≥ {self.epsilon_lower_bound:.3g} "
            f"at {self.confidence:.0%} confidence "
            f"({self.scenario} scenario, by {self.statistic})."
        )


def audit(
    method: str = "auto",
    epsilon: float = 1.0,
    delta: float = 1e-6,
    *,
    runs: int = RUNS,
    seed: int | None = None,
    fault: str | None = None,
    workers: int = 1,
) -> Audit:
    """Attack one player with the billboard and the other players' routes. Without a seed it tests the secure noise.

    `fault` plants "no-noise", "quarter-noise", "occurring-only" or "exact-choice". Each input of
    the first scenario gets `runs` runs, and those of the others, which look for blunter leaks, a
    fifth as many. A third of the runs choose the test, and the rest judge it.
    """
    budget, runs, workers = (
        Budget(epsilon, delta),
        check_whole("runs", runs, 50),
        check_whole("workers", workers),
    )
    seed = None if seed is None else check_whole("seed", seed, 0)
    check_choice("fault", fault or FAULTS[0], FAULTS)
    pairs, findings = scenarios(), []
    games = [game for pair in pairs.values() for game in pair]
    examples = [_run(game, method, budget, None, 0) for game in games]
    seeds = [
        [derived_seed(seed, place, run) for run in range(runs if place < 2 else runs // 5)]
        for place in range(len(games))
    ]
    batches = [
        (place, each[first : first + BATCH]) for place, each in enumerate(seeds) for first in range(0, len(each), BATCH)
    ]
    jobs = [partial(_observe, games[place], method, budget, fault, batch) for place, batch in batches]
    observed: dict[int, Floats] = {}
    for index, rows in run_jobs(jobs, workers):
        observed[index] = rows
        progress.report("auditing", len(observed), len(jobs))
    samples = [
        np.concatenate([observed[k] for k, batch in enumerate(batches) if batch[0] == place])
        for place in range(len(games))
    ]

    for place, scenario in enumerate(pairs):
        both, choosing = samples[2 * place : 2 * place + 2], len(samples[2 * place]) // 3
        if both[0].shape != both[1].shape:
            findings.append((np.inf, scenario, "the shapes of the posted arrays"))
            continue
        event = choose_event([sample[:choosing] for sample in both], _feature_names(examples[2 * place]), delta)
        bound = event.bound([sample[choosing:] for sample in both], delta, RISK / len(pairs))
        findings.append((bound, scenario, event.name))
    (bound, scenario, statistic), board = max(findings, key=lambda finding: finding[0]), examples[0].billboard
    return Audit(
        board.method,
        budget.epsilon,
        budget.delta,
        board.spent[0],
        bound,
        1 - RISK,
        runs,
        scenario,
        statistic,
        fault,
    )


def _run(game: Game, method: str, budget: Budget, fault: str | None, seed: int | None) -> Outcome:
    noise: Noise = SecureNoise() if seed is None else SeededNoise(seed)
    with progress.listen(None):
        options = Options("native", rounds=ROUNDS, seed=seed)
        return run_flowtoll(game, method, budget, FaultyNoise(noise, fault) if fault else noise, options)


def _observe(game: Game, method: str, budget: Budget, fault: str | None, seeds: list[int | None]) -> Floats:
    rows = np.array([np.concatenate(list(_seen(_run(game, method, budget, fault, seed)).values())) for seed in seeds])
    return np.hstack([rows, rows == 0])


def _seen(outcome: Outcome) -> dict[str, Floats]:
    """What the rest of the world sees of one run."""
    board, routes = outcome.billboard, outcome.routes
    seen = {name: values.ravel().astype(float) for name, values in board.posts.items() if not name.startswith("path_")}
    seen["listed paths"] = np.array([len(board.posts.get("path_pair", ()))], float)
    seen |= {"congestion": board.congestion, "tolls": board.tolls, "threshold": np.array([board.threshold])}
    seen["settings"] = np.array([zlib.crc32(repr((board.reason, board.settings, board.ledger)).encode())], float)
    theirs = np.array([route[:2] == OTHERS for route in routes])
    # Shares, because in the fork she is one of those with this demand, on the only route.
    seen["the others' routes"] = routes.paths.weighted(routes.paths.weight * theirs).shares().loads(routes.game.m)
    return seen


def _feature_names(outcome: Outcome) -> list[str]:
    names = [f"{name}[{place}]" for name, values in _seen(outcome).items() for place in range(len(values))]
    return [*names, *(f"whether {name} is 0" for name in names)]
