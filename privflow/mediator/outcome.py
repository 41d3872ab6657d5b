"""What the mediator returns, and its public and private folders."""

import os
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from privflow.errors import InputError
from privflow.formats.output import PathLike, staged
from privflow.formats.writing import player_ends, write_csv
from privflow.mediator.billboard import Billboard
from privflow.mediator.trace import Trace
from privflow.model.arrays import Floats, Ints
from privflow.model.demand import OPT_OUT
from privflow.model.flow import Flow

FOLDERS = ("public", "private")


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """`billboard` and `tolls` are public. Of `routes`, each player may see only her own.

    The rest is for studies and must not be published: the flow before rounding (`fractional`) and
    before P-BR (`rounded`), how many players P-BR `moved`, and P-GD's `trace` if one was kept.
    """

    billboard: Billboard
    routes: Flow
    fractional: Flow
    rounded: Flow
    moved: int
    trace: Trace | None = None
    seed: int | None = None

    @property
    def tolls(self) -> Floats:
        return self.billboard.tolls

    @cached_property
    def _route_of_player(self) -> Ints:
        """Each named player's row of `routes`. Dealing a pair's draws at random equals drawing one by one."""
        roster, paths = self.routes.game.demand.roster, self.routes.paths
        if roster is None:
            raise InputError("this demand has no player ids")
        random_bytes = os.urandom if self.seed is None else np.random.default_rng([self.seed, 2]).bytes
        draws = np.frombuffer(random_bytes(8 * len(roster.pair)), np.uint64)
        order = np.lexsort((draws, roster.pair))
        rows = np.full(len(order), OPT_OUT)
        rows[order[roster.pair[order] != OPT_OUT]] = np.repeat(np.arange(len(paths)), paths.weight.astype(np.int64))
        return rows

    def player_routes(self) -> dict[Hashable, tuple[int, ...] | None]:
        """The links of each named player; None for one who opted out."""
        rows, roster = self._route_of_player.tolist(), self.routes.game.demand.roster
        links = {row: self.routes.paths[row] for row in range(len(self.routes))}
        return dict(zip(roster.ids if roster else (), map(links.get, rows), strict=True))

    def _route_columns(self) -> dict[str, Any]:
        game, paths = self.routes.game, self.routes.paths
        numbers, start = (paths.links + 1).astype(np.int64), paths.start.tolist()
        links = [" ".join(map(str, numbers[a:b].tolist())) for a, b in pairwise(start)]
        if (roster := game.demand.roster) is None:
            return {**player_ends(game, paths.pair), "players": paths.weight.astype(np.int64).tolist(), "links": links}
        own = ["" if row == OPT_OUT else links[row] for row in self._route_of_player.tolist()]
        return {**player_ends(game, roster.pair), "players": [1] * len(own), "links": own, "player": roster.ids}

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write public/tolls.csv, public/billboard.zip and private/routes.csv: all or none."""
        with staged(folder, FOLDERS, overwrite) as scratch:
            (scratch / "public").mkdir()
            (scratch / "private").mkdir(mode=0o700)
            write_csv(scratch / "private" / "routes.csv", self._route_columns())
            write_csv(scratch / "public" / "tolls.csv", self.billboard.columns())
            self.billboard.save(scratch / "public")

    def __repr__(self) -> str:
        return repr(self.billboard).replace("Billboard", "Outcome", 1)
