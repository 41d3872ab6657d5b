"""Tables with a row per link, as files and frames show them."""

from typing import TYPE_CHECKING, Any

from privflow.model.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


def link_frame(columns: dict[str, list[Any]]) -> "pd.DataFrame":
    """A frame indexed by link number, from 1, with the index of arrays beside it."""
    import pandas as pd

    frame = pd.DataFrame(columns).set_index("link")
    return frame.assign(array_index=range(len(frame)))


def load_columns(loads: Floats, capacity: Floats, time_unit: str | None) -> dict[str, list[Any]]:
    """What a modeller reads beside the loads, as far as the network knows it."""
    columns: dict[str, list[Any]] = {}
    # A capacity of 1 stands for a latency that is written in the load itself.
    if (capacity != 1).any():
        ratios = zip((loads / capacity).tolist(), capacity != 1, strict=True)
        columns["volume_over_capacity"] = [ratio if known else None for ratio, known in ratios]
    if time_unit:
        columns["time_unit"] = [time_unit] * len(loads)
    return columns
