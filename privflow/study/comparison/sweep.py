"""`compare`: sweep methods, ε, numbers of players and trials against the exact yardsticks."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from numbers import Real
from typing import Any

from privflow import progress
from privflow.errors import InputError, check_positive, check_whole, warn
from privflow.formats.output import PathLike
from privflow.limits import check_limit
from privflow.mediator.bounds import bounds
from privflow.mediator.plan import Options, Planner
from privflow.mediator.planners.auto import find_planner
from privflow.mediator.registry import PLANNERS, checked
from privflow.model.game import Game
from privflow.privacy import Budget
from privflow.study.comparison.outputs import Comparison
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
    methods: Iterable[str | Planner] | str | Planner | None = None,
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
    """Measure what privacy costs, against the exact optima. The result is NOT private.

    Args:
        game: The game, or a function that makes one from a number of `players`.
        epsilons: The budgets ε to try. Default 0.1 and 1.
        trials: The runs of each setting. Default 5.
        methods: Planners, by name or as objects. By default, what "auto" picks and every other that is quick.
        players: Numbers of players to try; a game is scaled by `Game.with_players`. By default, the game's own.
        delta: The budget δ of every run. Default 1e-6.
        oracle: The projection's solver, as for `mediate`. Default "auto".
        seed: Gives the same rows wherever the trials run. Default None.
        out: A folder in which trials are saved as they end, with the report. The same call resumes it. Default None.
        overwrite: Whether to replace a study in `out`, and not resume it. Default False.
        workers: Local processes to run trials on. Default 1.
        executor: A `concurrent.futures` executor to run them on instead. Default None.
        scheduler: The address of a Dask cluster to run them on instead. Default None.
        time_limit: The seconds allowed for integer OPT. Default 10.

    Returns:
        Every trial's measures, with tables and a report.
    """
    check_placement(workers, executor, scheduler)
    check_positive("the time limit", time_limit)
    budgets = [Budget(epsilon, delta) for epsilon in _distinct("epsilons", epsilons)]
    games = _games(game, players)
    asked = {} if methods is None else _by_name(_distinct("methods", methods))
    # Trials get the planners themselves, because another process has not registered them.
    planners: dict[str, str | Planner] = {**PLANNERS, **asked}
    inputs = Inputs(
        games=[fingerprint(each) for each in games.values()],
        players=list(games),
        methods=list(asked) or None,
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
        study = _prepare(list(games.values()), inputs, planners, budgets, time_limit)
        if store:
            store.start(study, overwrite)

    rows, yardsticks = store.rows(study) if store else {}, {each.players: each for each in study.yardsticks}
    waiting = [trial for trial in study.trials() if trial not in rows]
    run = partial(run_trial, delta=delta, oracle=inputs.oracle, seed=inputs.seed)
    jobs = [partial(run, games[t.players], yardsticks[t.players], t, planner=planners.get(t.method)) for t in waiting]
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
    listed = [values] if isinstance(values, str | Real | Planner | type) else list(dict.fromkeys(values))
    if not listed:
        raise InputError(f"{name} is empty")
    return listed


def _by_name(methods: list[str | Planner]) -> dict[str, str | Planner]:
    names = [method if isinstance(method, str) else checked(method).name for method in methods]
    if len(set(names)) < len(names):
        raise InputError(f"two of the methods share a name: {', '.join(names)}")
    resolved = [PLANNERS.get(method, method) if isinstance(method, str) else method for method in methods]
    return dict(zip(names, resolved, strict=True))


def _games(game: Game | Callable[[int], Game], players: Iterable[int] | int | None) -> dict[int, Game]:
    if players is None:
        if not isinstance(game, Game):
            raise InputError("give a game, or a function together with the numbers of players to call it with")
        games = [game.whole()]
    else:
        make = game.with_players if isinstance(game, Game) else game
        games = [make(check_whole("players", count)).whole() for count in _distinct("players", players)]
    return {int(each.n): each for each in games}


def _prepare(
    games: list[Game], inputs: Inputs, planners: dict[str, str | Planner], budgets: list[Budget], time_limit: float
) -> Study:
    if inputs.methods is None:
        methods, left_out = _default_methods(games, budgets, inputs.oracle)
    else:
        methods, left_out = inputs.methods, {}
        for method in methods:  # refuse now what a trial would refuse later
            _seconds(planners[method], games, budgets, inputs.oracle)
    used = [find_planner(planners.get(method, method), games[0].network, budgets[0])[0] for method in methods]
    if inputs.oracle != "auto" and not any(planner.uses_oracle for planner in used):
        warn(f"the oracle {inputs.oracle} is ignored: none of these methods projects")
    return Study(
        name=games[0].name,
        inputs=inputs,
        methods=methods,
        left_out=left_out,
        yardsticks=[measure_yardsticks(game, time_limit) for game in games],
        bounds=[[bounds(game, budget.epsilon, budget.delta) for budget in budgets] for game in games],
    )


def _seconds(method: str | Planner, games: list[Game], budgets: list[Budget], oracle: str) -> float:
    """The expected time of the method's longest run."""
    times = []
    for game in games:
        for budget in budgets:
            planner = find_planner(method, game.network, budget)[0]
            times.append(planner.seconds(game, planner.settings(game.network, int(game.n), budget, Options(oracle))))
    return max(times)


def _default_methods(games: list[Game], budgets: list[Budget], oracle: str) -> tuple[list[str], dict[str, str]]:
    """The planner that `auto` picks, and every other that is quick."""
    default = find_planner("auto", games[0].network, budgets[0])[0].name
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
