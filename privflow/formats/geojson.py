"""GeoJSON: node coordinates in, and links with their results out."""

import json
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from privflow.errors import InputError
from privflow.formats import columns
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


def has_coordinates(network: Network) -> bool:
    points = network.positions
    return points is not None and bool(np.isfinite(points[network.tail] + points[network.head]).any())


def write_links(path: Path, network: Network, properties: Mapping[str, Sequence[Any]]) -> None:
    """A straight line for each link, in the network's own coordinates; no geometry where an end has none."""
    points = np.full((len(network.nodes), 2), np.nan) if network.positions is None else network.positions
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
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
