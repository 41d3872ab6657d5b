"""Results that a modeller can join to her own data: link ids, skims and GeoJSON."""

import json
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import privflow as pf
from tests.games import random_game

FOLDER = {
    "node": "node_id,zone_id,x_coord,y_coord\n1,=a,8.5,47.3\n2,b,8.6,47.4\n3,,8.55,47.2\n",
    "link": "link_id,from_node_id,to_node_id,directed,lanes,capacity,vdf_fftt,vdf_alpha,vdf_beta,allowed_uses\n"
    "10,1,2,1,1,100,1,1,1,bike\n=20,1,3,0,2,100,4,1,1,auto\n030,3,2,1,1,400,6,1,1,auto\n",
    "demand": "o_zone_id,d_zone_id,volume\n=a,b,100\n",
}
IDS = ["'=20", "'=20", "030"]


def table(path):
    return pd.read_csv(path, dtype={"link_id": str})


def test_link_tables_carry_the_users_ids_after_the_old_columns(files, cli):
    folder = files(FOLDER)
    assert json.loads(cli("solve", folder, "--out", "best", "--json").stdout)["time_unit"] == "minutes"
    links = table("best/links.csv")
    assert " ".join(links) == "link from to flow latency toll link_id volume_over_capacity time_unit"
    assert (links.link_id.tolist(), links.volume_over_capacity.tolist()) == (IDS, [0.5, 0, 0.25])
    cli("mediate", folder, "--out", "run")
    tolls = table("run/public/tolls.csv")
    assert " ".join(tolls) == "link from to toll congestion link_id volume_over_capacity time_unit"
    assert tolls.link_id.tolist() == IDS
    assert table("run/private/routes.csv").link_ids.tolist() == ["'=20;030"]
    assert pf.Billboard.load("run").to_frame().link_id.tolist() == ["=20", "=20", "030"]
    cli("compare", folder, "--trials", 1, "--epsilon", 1, "--method", "histogram", "--out", "study")
    assert table(next(Path("study/tolls").iterdir())).link_id.tolist() == IDS


@pytest.mark.parametrize("seed", range(8))
def test_skims_are_those_of_networkx(seed):
    solution = pf.solve(random_game(seed, nodes=6))
    network, skims = solution.flow.game.network, pf.skims(solution)
    prices = network.latencies(solution.loads) + solution.tolls
    for origin in range(6):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(6))
        graph.add_weighted_edges_from(np.c_[network.tail, network.head, prices][network.usable_links(origin)].tolist())
        costs = nx.single_source_dijkstra_path_length(graph, origin)
        np.testing.assert_allclose(skims.time[origin] + skims.toll[origin], [costs.get(k, np.nan) for k in range(6)])


def test_skims_as_csv_and_omx(files, cli):
    folder = files(FOLDER)
    cli("solve", folder, "--skims", "skims.csv")
    assert table("skims.csv").to_numpy().tolist() == [
        ["'=a", "'=a", 0, 0, "minutes"],
        ["'=a", "b", 13.5, 3.5, "minutes"],
        ["b", "b", 0, 0, "minutes"],
    ]
    cli("mediate", folder, "--out", "run", "--skims", "skims.omx")
    public = pf.skims(pf.Billboard.load("run"))
    with h5py.File("skims.omx") as file:
        assert (file["lookup/zone"][:].tolist(), file.attrs["SHAPE"].tolist()) == ([b"=a", b"b"], [2, 2])
        np.testing.assert_array_equal([file["data/time"], file["data/toll"]], [public.time, public.toll])


def test_geojson_of_the_mediator_holds_the_billboard_alone(files, cli):
    cli("mediate", files(FOLDER), "--out", "run", "--geojson", "map.geojson", "--epsilon", 0.1)
    features = json.loads(Path("map.geojson").read_text())["features"]
    assert features[1]["geometry"] == {"type": "LineString", "coordinates": [[8.55, 47.2], [8.5, 47.3]]}
    assert [each["properties"]["link_id"] for each in features] == ["=20", "=20", "030"]
    assert [each["properties"]["flow"] for each in features] == pf.Billboard.load("run").congestion.tolist()


def test_an_export_that_cannot_be_made_is_refused_before_the_work(files, cli):
    folder = files(FOLDER | {"node": "node_id,zone_id\n1,=a\n2,b\n3,\n"})
    for flag, name, cause in (
        ("--geojson", "m.json", "coordinates"),
        ("--skims", "s.txt", ".csv or .omx"),
        ("--skims", "link.csv", "already exists"),
    ):
        assert cause in cli("mediate", folder, "--out", "run", flag, name, code=2).stderr
        assert not Path("run").exists()
