"""GeoJSON: node coordinates in, and links with their results out."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from privflow.errors import InputError, warn
from privflow.formats import columns
from privflow.formats.link_values import link_values
from privflow.formats.output import PathLike, staged_file
from privflow.model.arrays import Floats
from privflow.model.network import Network

_ID_NAMES = {"node": [*columns.NODE_NAMES["node"], "osmid", "n", "name"]}


def read_points(source: str, text: str, mapping: Mapping[str, str]) -> dict[Hashable, tuple[float, float]]:
    """The Point features, by the property that names their node, or else by their own id."""
    try:
        features = list(json.loads(text)["features"])
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: this is not valid JSON ({error.msg})") from None
    except (KeyError, TypeError, RecursionError):
        raise InputError(f"{source}: expected a GeoJSON FeatureCollection of points") from None
    points = {}
    for number, feature in enumerate(features, 1):
        try:
            if (feature.get("geometry") or {}).get("type") != "Point":
                continue
            properties = feature.get("properties") or {}
            named = columns.candidates(list(properties), _ID_NAMES, mapping).get("node")
            name = list(properties.values())[named[0]] if named else feature["id"]
            x, y = feature["geometry"]["coordinates"][:2]
            points[name] = float(x), float(y)
        except (AttributeError, KeyError, TypeError, ValueError):
            cause = "a point needs two coordinates, and an id (name its property with --column node=NAME)"
            raise InputError(f"{source}, feature {number}: {cause}") from None
    if not points:
        raise InputError(f"{source}: there are no Point features to take the nodes' coordinates from")
    return points


def check_coordinates(network: Network) -> Floats:
    """The nodes' coordinates, if any link has them at both ends."""
    points = network.positions
    if points is None or not np.isfinite(points[network.tail] + points[network.head]).any():
        raise InputError("GeoJSON needs the nodes' coordinates, and this network has none; give them with --nodes")
    return points


def write_geojson(result: Any, path: PathLike, *, overwrite: bool = False) -> None:
    """Write each link as a straight line, with the columns of the result's link table.

    Args:
        result: A solution or flow; or a billboard or outcome, of which only what is public is written.
        path: The file. Coordinates are the network's own, and a link with an end that has none has no geometry.
        overwrite: Whether an existing file may be replaced. Default False.
    """
    network, loads, tolls = link_values(result)
    points = check_coordinates(network)
    if (abs(points) > (180, 90)).any():
        warn(f"{path}: the coordinates are not longitudes and latitudes, so tell your GIS their reference system")
    values = {"flow": loads, "latency": None if loads is None else network.latencies(loads), "toll": tolls}
    known = {name: column for name, column in values.items() if column is not None}
    properties = network.columns() if loads is None else network.result_columns(loads, **known)
    lines = np.stack([points[network.tail], points[network.head]], axis=1)
    features = []
    for line, row in zip(lines, zip(*properties.values(), strict=True), strict=True):
        geometry = {"type": "LineString", "coordinates": line.tolist()} if np.isfinite(line).all() else None
        features.append(
            {
                "type": "Feature",
                "geometry": geometry,
                "properties": dict(zip(properties, map(_plain, row), strict=True)),
            }
        )
    with staged_file(path, overwrite) as scratch:
        scratch.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
