"""Time and memory of whole commands and of the readers: python -m baselines.speed [TABLE ...]"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import privflow as pf
from baselines.measuring import command, load, main, publish, timed

Rows = Iterator[list[object]]
COMMANDS = [
    "--help",
    "compare",
    "compare --dataset SiouxFalls --method histogram --trials 10 --epsilon 0.1 --epsilon 0.3 --epsilon 1 --epsilon 3",
    "mediate --dataset SiouxFalls",
    "mediate --dataset SiouxFalls --players 3606000",
    "mediate --dataset Chicago-Sketch",
    "mediate --dataset Chicago-Sketch --players 12609070",
    "mediate --dataset Berlin-Center",
    "mediate --dataset SiouxFalls --method paper",
]


def commands() -> None:
    def rows() -> Rows:
        with tempfile.TemporaryDirectory() as empty:
            runs = {"`privflow compare`, first use (compiles)": command("compare", NUMBA_CACHE_DIR=empty)}
        command("compare", "--example", "city", "--trials", 1)
        runs |= {f"`privflow {line}`": command(*line.split()) for line in COMMANDS}
        yield from ([name, f"{run.seconds:.3g}", f"{run.megabytes:,.0f}"] for name, run in runs.items())

    publish("commands", ["command", "seconds", "peak MB"], rows())


def reading() -> None:
    def rows() -> Rows:
        for name in ("Chicago-Sketch", "Berlin-Center"):
            yield [name, f"{timed(partial(load, name), 3)[0]:.2g}"]
        network, random = load("SiouxFalls").network, np.random.default_rng(0)
        for players in (10**5, 10**6):
            with tempfile.TemporaryDirectory() as folder:
                lines = (f"p{k},{o},{d}\n" for k, (o, d) in enumerate(random.integers(1, 25, (players, 2)).tolist()))
                (path := Path(folder, "players.csv")).write_text("player,origin,destination\n" + "".join(lines))
                yield [f"{players:,} player rows", f"{timed(partial(pf.read_game, network, path), 3)[0]:.2g}"]

    publish("reading", ["input", "seconds"], rows())


if __name__ == "__main__":
    main(commands, reading)
