"""`compare`: sweep methods, ε, numbers of players and trials against the exact yardsticks."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from numbers import Real
from typing import Any

from privflow import progress
from privflow.errors import InputError, check_positive, check_whole
from privflow.formats.output import PathLike
from privflow.limits import check_limit
from privflow.mediator.bounds import bounds
from privflow.mediator.plan import Options
from privflow.mediator.planners import PLANNERS, choose_planner
from privflow.model.game import Game
from privflow.privacy import Budget
from privflow.study.comparison import Comparison
from privflow.study.comparison.store import Inputs, Store, Study, fingerprint
from privflow.study.comparison.trial import run_trial
from privflow.study.execution import check_placement, run_jobs
from privflow.study.reference import measure_yardsticks

# A method joins the default set if one run of it is expected to take no longer.
DEFAULT_SECONDS = 2.5


def compare(
    game: Game | Callable[[int], Game],
    epsilons: Iterable[float] | float = (0.1, 1.0),
    trials: int = 5,
    methods: Iterable[str] | str | None = None,
    *,
    players: Iterable[int] | int | None = None,
    delta: float = 1e-6,
    oracle: str = "auto",
    seed: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    time_limit: float = 10.0,
) -> Comparison:
    """Measure what privacy costs. The result is NOT private.

    For several numbers of `players`, `game` is scaled by `Game.with_players`, or may be a function
    of that number. With `out`, trials are saved as they end, and the same call resumes the sweep.
    Trials run on `workers` local processes, an `executor` or a Dask `scheduler`, with the same rows
    for the same `seed`. `time_limit` is the seconds allowed for integer OPT.
    """
    check_placement(workers, executor, scheduler)
    check_positive("the time limit", time_limit)
    budgets = [Budget(epsilon, delta) for epsilon in _distinct("epsilons", epsilons)]
    games = _games(game, players)
    inputs = Inputs(
        games=[fingerprint(each) for each in games.values()],
        players=list(games),
        methods=None if methods is None else _distinct("methods", methods),
        epsilons=[budget.epsilon for budget in budgets],
        trials=check_whole("trials", trials),
        delta=budgets[0].delta,
        oracle=Options(oracle).oracle,
        seed=None if seed is None else check_whole("seed", seed, 0),
    )
    settings = len(inputs.methods or PLANNERS) * len(budgets) + 1
    check_limit("runs of the mediator in a study", len(games) * settings * inputs.trials)
    store = None if out is None else Store(out)
    study = store.resumable(inputs, overwrite) if store else None
    if study is None:
        study = _prepare(list(games.values()), inputs, budgets, time_limit)
        if store:
            store.start(study, overwrite)

    rows, yardsticks = store.rows(study) if store else {}, {each.players: each for each in study.yardsticks}
    waiting = [trial for trial in study.trials() if trial not in rows]
    jobs = [partial(run_trial, games[t.players], yardsticks[t.players], t, delta, oracle, inputs.seed) for t in waiting]
    progress.report("trials", 0, len(jobs))
    for done, (index, row) in enumerate(run_jobs(jobs, workers, executor, scheduler), 1):
        rows[waiting[index]] = row
        if store:
            store.save(waiting[index], row)
        progress.report("trials", done, len(jobs))
    comparison = Comparison(study, [rows[trial] for trial in study.trials()], games[max(games)])
    if out is not None:
        comparison.save(out, overwrite=True)
    return comparison


def _distinct(name: str, values: Any) -> list[Any]:
    listed = [values] if isinstance(values, str | Real) else list(dict.fromkeys(values))
    if not listed:
        raise InputError(f"{name} is empty")
    return listed


def _games(game: Game | Callable[[int], Game], players: Iterable[int] | int | None) -> dict[int, Game]:
    if players is None:
        if not isinstance(game, Game):
            raise InputError("give a game, or a function together with the numbers of players to call it with")
        games = [game.whole()]
    else:
        make = game.with_players if isinstance(game, Game) else game
        games = [make(check_whole("players", count)).whole() for count in _distinct("players", players)]
    return {int(each.n): each for each in games}


def _prepare(games: list[Game], inputs: Inputs, budgets: list[Budget], time_limit: float) -> Study:
    if inputs.methods is None:
        methods, left_out = _default_methods(games, budgets, inputs.oracle)
    else:
        methods, left_out = inputs.methods, {}
        for method in methods:  # refuse now what a trial would refuse later
            _seconds(method, games, budgets, inputs.oracle)
    return Study(
        name=games[0].name,
        inputs=inputs,
        methods=methods,
        left_out=left_out,
        yardsticks=[measure_yardsticks(game, time_limit) for game in games],
        bounds=[[bounds(game, budget.epsilon, budget.delta) for budget in budgets] for game in games],
    )


def _seconds(method: str, games: list[Game], budgets: list[Budget], oracle: str) -> float:
    """The expected time of the method's longest run."""
    times = []
    for game in games:
        for budget in budgets:
            planner = PLANNERS[choose_planner(method, game.network, budget)[0]]
            times.append(planner.seconds(game, planner.settings(game.network, int(game.n), budget, Options(oracle))))
    return max(times)


def _default_methods(games: list[Game], budgets: list[Budget], oracle: str) -> tuple[list[str], dict[str, str]]:
    """The planner that `auto` picks, and every other that is quick."""
    default = choose_planner("auto", games[0].network, budgets[0])[0]
    _seconds(default, games, budgets, oracle)
    left_out = {}
    for method in PLANNERS:
        try:
            if method != default and (seconds := _seconds(method, games, budgets, oracle)) > DEFAULT_SECONDS:
                left_out[method] = (
                    f"one run would take roughly {float(f'{seconds:.1g}'):,.0f} s; ask for it by name to include it"
                )
        except InputError as error:
            left_out[method] = str(error)
    return [
        default,
        *(method for method in PLANNERS if method != default and method not in left_out),
    ], left_out
