"""Writing and reading back changes nothing; a damaged file gives a result or our own error."""

import contextlib
import json
import shutil
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import privflow as pf
from tests.games import METHODS
from tests.test_readers import DEMAND, LINKS, TNTP, TRIPS

STORED = Path(__file__).parent / "stored"
odd_names = st.sampled_from(["NA", "007", "7", "Zürich", "=1+1", "'=x", "<script>", "-5", "@a", 'a,"b"', "a;b", "x\ny"])
any_names = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=5).map(
    lambda name: unicodedata.normalize("NFC", name)
)
amounts = st.floats(1e-3, 1e6)
junk = st.binary(max_size=3) | st.sampled_from(
    [b"-", b",", b";", b'"', b"\n", b"9" * 30, b"1e999", b"nan", b"\t", b":", b"<"]
)
damage = st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 3, 20, 10**9]), junk), min_size=1, max_size=3)


def damaged(data, edits):
    for place, cut, insert in edits:
        start = int(place * len(data))
        data = data[:start] + insert + data[start + cut :]
    return data


@given(st.lists(odd_names | any_names, min_size=2, max_size=5, unique=True), st.data())
def test_a_game_survives_csv(tmp_path_factory, names, data):
    polynomial, named = data.draw(st.booleans()), data.draw(st.booleans())

    def latency():
        a, b, c = (data.draw(amounts) for _ in range(3))
        return pf.latency.polynomial([0, a, b]) if polynomial else pf.latency.bpr(a, b, c, data.draw(st.floats(1, 5)))

    network = pf.Network.from_links([(names[0], name, latency()) for name in names[1:]], no_through=names[1:2])
    game = pf.Game(network, {(names[0], name): data.draw(amounts) for name in names} | {None: 2})
    if named:
        ends = np.arange(len(names))
        game = pf.Game(network, pf.Demand.from_rows(network, 0 * ends, ends, np.ones(len(ends)), names))
    pf.write_game(game, folder := tmp_path_factory.mktemp("game"))
    back = pf.read_game(folder / "links.csv", folder / "demand.csv", nodes=folder / "nodes.csv")
    assert back.trips() == game.trips()
    assert (back.network.nodes, back.network.through.tolist()) == (network.nodes, network.through.tolist())
    np.testing.assert_allclose(back.network.latencies(3.0), network.latencies(3.0), rtol=1e-12)
    assert not named or list(back.demand.roster.ids) == names


@given(st.lists(st.tuples(amounts, amounts, amounts), min_size=1, max_size=6), amounts)
def test_a_game_survives_tntp(tmp_path_factory, links, trips):
    folder = tmp_path_factory.mktemp("tntp")
    rows = "".join(f"1 2 {capacity!r} 0 {time!r} {b!r} 1 ;\n" for capacity, time, b in links)
    (folder / "net").write_text(f"<NUMBER OF NODES> 2\n<FIRST THRU NODE> 1\n<END OF METADATA>\n{rows}")
    (folder / "trips").write_text(f"Origin 1\n2 : {trips!r};")
    game = pf.read_game(folder / "net", folder / "trips")
    assert game.trips() == {(1, 2): trips}
    np.testing.assert_allclose(
        game.network.latencies(2.0), [time * (1 + b * 2 / capacity) for capacity, time, b in links]
    )


GMNS = {
    "link.csv": "from_node_id,to_node_id,directed,length,free_speed,capacity,lanes\n"
    "1,2,true,2,60,900,2\n2,3,0,1,50,800,1\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id\n1,0,0,1\n2,1,0,\n3,2,1,2\n",
    "config.csv": "long_length,speed\nkm,kph\n",
    "demand.csv": "o_zone_id,d_zone_id,volume\n1,2,50\n",
}
SAMPLES = [
    GMNS,
    {"net": TNTP, "trips": TRIPS},
    *(
        {"net": LINKS, "trips": trips}
        for trips in (DEMAND, ",Zürich,007\nNA,15,0\n007,2,\n", "id,o,d\nann,NA,7\nbob,,\n")
    ),
]


@settings(max_examples=1500)
@given(st.sampled_from(SAMPLES), st.data(), damage)
def test_a_damaged_input_gives_a_game_or_our_error(tmp_path, files, data, edits):
    victim = data.draw(st.sampled_from(list(files)))
    for name, text in files.items():
        (tmp_path / name).write_bytes(damaged(text.encode(), edits if name == victim else []))
    try:
        game = pf.read_game(*([tmp_path] if files is GMNS else [tmp_path / "net", tmp_path / "trips"]))
    except pf.InputError as error:
        assert str(tmp_path) in str(error)
    else:
        assert game.n > 0


@pytest.fixture(scope="module", params=METHODS)
def billboard(request):
    return pf.mediate(pf.examples.braess(300), method=request.param, oracle="native", rounds=6, seed=0).billboard


def test_a_billboard_survives_its_file(billboard, tmp_path):
    billboard.save(tmp_path / "first")
    back = pf.Billboard.load(tmp_path / "first")
    back.save(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    assert (back.ledger, back.settings, back.forecast) == (billboard.ledger, billboard.settings, billboard.forecast)
    assert back.route_distribution("s", "t") == billboard.route_distribution("s", "t")


def repacked(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))


@settings(max_examples=120)
@given(st.data(), damage)
def test_a_damaged_billboard_gives_a_route_or_our_error(billboard, tmp_path, data, edits):
    good, bad = tmp_path / "good", tmp_path / "bad"
    billboard.save(good, overwrite=True)
    bad.write_bytes(damaged(good.read_bytes(), edits))
    with contextlib.suppress(pf.InputError):
        assert pf.Billboard.load(bad).route_distribution("s", "t") == billboard.route_distribution("s", "t")
    # Damage under a valid checksum, as an editor would leave it.
    with zipfile.ZipFile(good) as archive:
        victim = data.draw(st.sampled_from(archive.namelist()))
    repacked(good, bad, lambda name, content: damaged(content, edits) if name == victim else content)
    with contextlib.suppress(pf.PrivflowError):
        nodes = pf.Billboard.load(bad).route("s", "t").nodes
        assert (nodes[0], nodes[-1]) == ("s", "t")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder, pf.compare(pf.examples.pigou(100), 1.0, 2, "histogram", seed=0, out=folder)


@given(st.data(), damage)
def test_a_study_survives_its_folder_and_damage_never_changes_it(study, tmp_path, data, edits):
    folder, comparison = study
    assert pf.Comparison.load(folder).to_dict() == comparison.to_dict()
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    victim = data.draw(st.sampled_from([tmp_path / "study.json", *sorted((tmp_path / "trials").iterdir())]))
    victim.write_bytes(damaged(victim.read_bytes(), edits))
    with contextlib.suppress(pf.InputError):
        assert pf.Comparison.load(tmp_path).to_dict() == comparison.to_dict()


def test_a_newer_format_is_refused_by_name(billboard, study, tmp_path):
    billboard.save(tmp_path / "now")
    repacked(
        tmp_path / "now", tmp_path / "later", lambda _, content: content.replace(b'"version": 2', b'"version": 99')
    )
    with pytest.raises(pf.InputError, match="billboard format version 99"):
        pf.Billboard.load(tmp_path / "later")
    (tmp_path / "study.json").write_text((study[0] / "study.json").read_text().replace('"version": 2', '"version": 99'))
    with pytest.raises(pf.InputError, match="study format version 99"):
        pf.Comparison.load(tmp_path)


@pytest.mark.parametrize("folder", sorted(STORED.glob("version-*")), ids=lambda folder: folder.name)
def test_files_of_released_formats_still_open(folder):
    """Never regenerate tests/stored: it stands for what users have on disk."""
    expected = json.loads((folder / "expected.json").read_text())
    costs = expected.pop("study")
    assert len(expected) >= 4
    for name, shares in expected.items():
        found = pf.Billboard.load(folder / f"{name}.zip").route_distribution("s", "t")
        assert {" ".join(map(str, links)): share for links, share in found.items()} == pytest.approx(shares, abs=1e-7)
    study = pf.Comparison.load(folder / "study")
    assert [row["cost"] for row in study.rows] == costs
    assert "private routes cost" in study.to_html()


def test_a_study_of_version_1_resumes_with_its_own_settings(tmp_path):
    shutil.copytree(STORED / "version-1" / "study", tmp_path, dirs_exist_ok=True)
    before = pf.Comparison.load(tmp_path)
    next((tmp_path / "trials").glob("*non-private*")).unlink()
    inputs = before.study.inputs
    after = pf.compare(pf.examples.pigou(100), methods=inputs.methods, seed=inputs.seed, out=tmp_path)
    assert after.rows[0] == before.rows[0]
    assert [row["gap_tolls_only"] is None for row in after.rows] == [True, False]
