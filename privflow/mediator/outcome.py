"""What the mediator returns, and its public and private folders."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count

from privflow.errors import InputError
from privflow.formats.output import PathLike, staged
from privflow.formats.writing import route_columns, write_csv
from privflow.mediator.billboard import Billboard
from privflow.mediator.planners.paper.trace import Trace
from privflow.model.arrays import Floats, Ints
from privflow.model.flow import Flow

FOLDERS = ("public", "private")


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """`billboard` and `tolls` are public. Of `routes`, a player may see her own links, and no counts.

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
    def _route_of_player(self) -> Ints | None:
        return self.routes.deal(self.seed)

    def player_routes(self) -> dict[Hashable, tuple[int, ...] | None]:
        """The links of each named player; None for one who opted out."""
        if self._route_of_player is None or (roster := self.routes.game.demand.roster) is None:
            raise InputError("this demand has no player ids")
        links = {route: self.routes.paths[route] for route in range(len(self.routes))}
        names, people = roster.ids, self.routes.game.demand.people
        if people and len(set(names)) < len(names):
            trip_numbers: dict[Hashable, Iterator[int]] = defaultdict(partial(count, 1))
            names = [(name, next(trip_numbers[name])) for name in names]
        return dict(zip(names, map(links.get, self._route_of_player.tolist()), strict=True))

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write public/tolls.csv, public/billboard.zip and private/routes.csv: all or none."""
        with staged(folder, FOLDERS, overwrite) as scratch:
            (scratch / "private").mkdir(mode=0o700)
            write_csv(scratch / "private" / "routes.csv", route_columns(self.routes, self._route_of_player))
            # Made only now, so that its file times do not span the private work.
            (scratch / "public").mkdir()
            write_csv(scratch / "public" / "tolls.csv", self.billboard.columns())
            self.billboard.save(scratch / "public")

    def __repr__(self) -> str:
        return repr(self.billboard).replace("Billboard", "Outcome", 1)
