"""How input is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from privflow.errors import check_choice, check_positive, check_whole
from privflow.formats.columns import check_mapping


@dataclass(frozen=True)
class ReadOptions:
    """`columns` maps a role to a header. A factor of None takes the file's own, or 0."""

    distance_factor: float | None = None
    toll_factor: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    trips_per_person: int | None = None

    def __post_init__(self) -> None:
        check_positive("the distance factor", self.distance_factor or 0, zero=True)
        check_positive("the toll factor", self.toll_factor or 0, zero=True)
        check_choice("decimal mark", self.decimal or ".", ".,")
        check_mapping(self.columns)
        if self.trips_per_person is not None:
            check_whole("trips per person", self.trips_per_person)
