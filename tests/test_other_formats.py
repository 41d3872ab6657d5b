"""OMX, Excel, Parquet, gzip, GraphML and AequilibraE's tables; and the formats that are refused by name."""

import gzip
import sqlite3
import sys
import zipfile

import h5py
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import privflow as pf
from privflow import limits
from tests.games import selfish_cost

LINKS = pd.DataFrame({"from": [1, 2], "to": [2, 1], "free_flow_time": [7, 11], "capacity": 50, "b": 0, "power": 1})
TRIPS = pd.DataFrame({"origin": [1, 2], "destination": [2, 1], "trips": [30, 10]})
WRITERS = {
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
}


def write_omx(path, matrices, lookups):
    with h5py.File(path, "w") as file:
        for group, members in (("data", matrices), ("lookup", lookups)):
            for name, values in members.items():
                file[f"{group}/{name}"] = values
    return path


@pytest.mark.parametrize("ending", WRITERS)
def test_tables_in_every_container(tmp_path, ending):
    links, trips = tmp_path / f"links.{ending}", tmp_path / f"trips.{ending}"
    WRITERS[ending](LINKS, links)
    WRITERS[ending](TRIPS, trips)
    assert selfish_cost(links, trips) == 8
    WRITERS[ending](TRIPS.assign(trips=[30, -1]), trips)
    place = {"csv.gz": "line 3", "xlsx": "sheet 'Sheet1', line 5", "parquet": "row 1"}[ending]
    with pytest.raises(pf.InputError, match=f"trips.{ending}, {place}: trips is -1"):
        pf.read_game(links, trips)
    trips.write_bytes(trips.read_bytes()[:-20])
    with pytest.raises(pf.InputError, match="damaged or cut off"):
        pf.read_game(links, trips)


def test_one_workbook_with_links_and_several_demands(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "model.xlsx") as writer:
        TRIPS.to_excel(writer, sheet_name="am", index=False)
        LINKS.to_excel(writer, sheet_name="roads", index=False)
        pd.DataFrame([[None, 4], [12, None]], [1, 2], [1, 2]).to_excel(writer, sheet_name="pm")
    with pytest.raises(pf.InputError, match="--sheet from: am, pm"):
        pf.read_game(book, book)
    assert [selfish_cost(book, book, sheet=name) for name in ("am", "pm")] == [8, 10]
    with pytest.raises(pf.InputError, match="--sheet from: am, pm"):
        pf.read_game(book, book, sheet="night")


def test_a_last_player_who_opts_out_cannot_vanish_from_a_workbook_or_parquet(tmp_path):
    players = pd.DataFrame({"origin": [1, None], "destination": [2, None]})
    players.to_parquet(tmp_path / "players.parquet")
    assert pf.read_game(LINKS, tmp_path / "players.parquet").n == 2
    for rows in (players, players.fillna(1)):
        rows.to_excel(tmp_path / "players.xlsx", index=False)
        with pytest.raises(pf.InputError, match="Add a column of ids"):
            pf.read_game(LINKS, tmp_path / "players.xlsx")
    players.assign(id=["a", "b"]).to_excel(tmp_path / "players.xlsx", index=False)
    assert pf.read_game(LINKS, tmp_path / "players.xlsx").n == 2


def test_omx_matrices_and_lookups(tmp_path):
    cars = np.array([[0, 1.08], [0, 0]], np.float32)
    path = write_omx(tmp_path / "od", {"cars": cars, "km": cars + 9}, {"taz": [2, 1], "name": [b"1", b"2"]})
    with pytest.raises(pf.InputError, match="--matrix from: cars, km"):
        pf.read_game(LINKS, path, matrix="vans")
    with pytest.raises(pf.InputError, match="--lookup from: name, taz"):
        pf.read_game(LINKS, path, matrix="cars")
    assert pf.read_game(LINKS, path, matrix="cars", lookup="taz").trips() == {(2, 1): 1.08}
    assert pf.read_game(LINKS, path, matrix="cars", lookup="name").trips() == {(1, 2): 1.08}
    with pytest.warns(pf.PrivflowWarning, match="no lookup"):
        assert selfish_cost(LINKS, write_omx(path, {"cars": cars}, {})) == pytest.approx(7)
    with pytest.raises(pf.InputError, match="matrix 'cars', row 1: trips is"):
        pf.read_game(LINKS, write_omx(path, {"cars": cars * np.nan}, {}))


def test_omx_follows_no_pointer_into_another_file(tmp_path):
    other = write_omx(tmp_path / "other", {"cars": np.ones((2, 2))}, {})
    with pytest.raises(pf.InputError, match="no OMX matrix"):
        pf.read_game(LINKS, write_omx(tmp_path / "od", {"cars": h5py.ExternalLink(other, "data/cars")}, {}))


@pytest.mark.parametrize("ending", [*WRITERS, "omx"])
def test_what_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, ending):
    path = tmp_path / f"trips.{ending}"
    if ending == "omx":
        with h5py.File(path, "w") as file:
            file.create_dataset("data/cars", data=np.zeros((500, 500)), compression="gzip")
    else:
        WRITERS[ending](pd.concat([TRIPS] * 20).assign(note=[f"{k}" + "x" * 20_000 for k in range(40)]), path)
    monkeypatch.setitem(limits.LIMITS, "file size in bytes", 200_000)
    with pytest.raises(pf.InputError, match=r"unpacked: .* over the limit on file size"):
        pf.read_game(LINKS, path)


def test_a_workbook_with_one_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(pf.InputError, match="limit on cells"):
        pf.read_game(LINKS, tmp_path / "far.xlsx")


@pytest.mark.parametrize(("ending", "module"), [("xlsx", "openpyxl"), ("parquet", "pyarrow.parquet"), ("omx", "h5py")])
def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, ending, module):
    WRITERS.get(ending, lambda _, path: write_omx(path, {}, {}))(TRIPS, path := tmp_path / f"trips.{ending}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pf.InputError, match=r"privflow\[formats\]"):
        pf.read_game(LINKS, path)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b'<?xml version="1.0"?>\n<!-- made by netconvert -->\n<net version="1.9"></net>', "SUMO network"),
        (b"<routes>\n</routes>", "SUMO demand"),
        (
            gzip.compress(b'<?xml version="1.0"?><!DOCTYPE network SYSTEM "v2.dtd">\n<network>', mtime=0),
            "MATSim network",
        ),
        (b'<?xml version="1.0"?><osm version="0.6">', "OpenStreetMap"),
        (b"\0\0\x27\x0a" + bytes(96), "shapefile"),
        (b"\xd0\xcf\x11\xe0" + bytes(96), r"\(\.xls\)"),
        (None, "SQLite"),
        ("roads.shp", "zipped shapefile"),
    ],
)
def test_other_known_formats_are_refused_by_name(tmp_path, content, name):
    path = tmp_path / "file"
    if content is None:
        (database := sqlite3.connect(path)).execute("CREATE TABLE links (a)")
        database.close()
    elif isinstance(content, str):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(content, "")
    else:
        path.write_bytes(content)
    for sources in ((path, TRIPS), (LINKS, path)):
        with pytest.raises(pf.InputError, match=name):
            pf.read_game(*sources)


def test_graphml_as_osmnx_saves_it(tmp_path):
    graph = nx.MultiDiGraph()
    tags = {"osmid": "5", "length": "900.0", "maxspeed": "54", "oneway": "True"}
    graph.add_edge(1, 2, **tags, highway="['service', 'primary']")
    for shortcut in ("footway", "steps", "cycleway", "['service', 'steps']"):
        graph.add_edge(1, 2, **tags | {"length": "9"}, highway=shortcut)
    nx.write_graphml(graph, path := tmp_path / "osm.graphml")
    with pytest.warns(pf.PrivflowWarning, match="4 edges that are not for cars"):
        network = pf.read_game(path, {(1, 2): 1}).network
    assert (network.free_flow.tolist(), network.link_ids, network.attributes["length"][0]) == ([60], ("5",), 900)
    path.write_text(path.read_text().replace("</node>", "").replace("</edge>", "", 1))
    with pytest.raises(pf.InputError, match=r"osm\.graphml, line \d+: this is not valid XML"):
        pf.read_game(path, {(1, 2): 1})


def test_an_undirected_osm_graph_keeps_its_one_way_streets():
    graph = nx.MultiGraph()
    graph.add_edge(1, 2, **{"from": 2, "to": 1}, highway="primary", length=10, oneway=True)
    graph.add_edge(2, 3, **{"from": 3, "to": 2}, highway="primary", length=10, oneway=False)
    for each in (graph, graph.to_directed()):
        columns = pf.from_networkx(each).columns()
        assert list(zip(columns["from"], columns["to"], strict=True)) == [(2, 1), (2, 3), (3, 2)]


@pytest.mark.parametrize("game", [pf.examples.braess(40), pf.examples.city(500, size=3)])
def test_a_plain_graph_goes_through_graphml(tmp_path, game):
    solution = pf.solve(game)
    nx.write_graphml(pf.to_networkx(solution, plain=True), tmp_path / "out.graphml")
    back = pf.solve(pf.read_game(tmp_path / "out.graphml", game.trips()))
    np.testing.assert_allclose(back.loads, solution.loads, atol=1e-3)


def test_aequilibrae_rows_hold_both_ways(files):
    header = "link_id,a_node,b_node,direction,modes,capacity_ab,capacity_ba,travel_time_ab,travel_time_ba,b,power\n"
    rows = "4,p,q,0,ct,90,20,2,3,1,1\n5,p,r,-1,c,,70,,6,1,1\n6,q,r,1,c,10,,9,,1,1\n7,q,p,1,w,1,,1,,1,1\n"
    folder = files({"links": header + rows, "od": "o,d,trips\nq,p,20\n"})
    game = pf.read_game(folder / "links.csv", folder / "od.csv")
    assert game.network.to_frame()[["from", "to", "link_id", "capacity"]].to_numpy().tolist() == [
        ["p", "q", "4", 90],
        ["q", "p", "4", 20],
        ["r", "p", "5", 70],
        ["q", "r", "6", 10],
    ]
    assert pf.solve(game, "selfish").average_cost == 6
    with pytest.raises(pf.InputError, match="line 3: direction is '2'"):
        pf.read_game(files({"links": header + rows.replace("-1", "2")}) / "links.csv", folder / "od.csv")
