import pytest

from tests.support import Daemon, body, dispatchd, json_lines


@pytest.fixture
def roads(site):
    return lambda *words, **options: dispatchd("roads", *words, "--site", site.folder, **options)


@pytest.fixture
def files(tmp_path):
    streets, names = tmp_path / "ruas.csv", tmp_path / "bairros.csv"
    streets.write_text("Eira;Moinho;1,5\nMoinho;Poço;2\nEira;Poço;9\n", "cp1252")
    names.write_text("nome,lat,lon\nEira,-30.03,-51.22\nMoinho,-30.04,-51.22\nPoço,-30.05,-51.22\nIlha,,\n", "utf-8")
    return streets, names


def test_an_import_and_a_closure_reach_a_running_daemon(site, roads, files):
    with Daemon(site.folder) as daemon, daemon.api() as api:

        def km(origin, to):
            return body(api.get("/routes", params={"from": origin, "to": to}))["km"]

        assert km("Ajuda", "Arroios") > 0
        done = roads("import", *files)
        assert "Imported 4 neighbourhoods and 3 roads.\nThe new network does not cover the bases" in done.stdout
        assert "bairros.csv, line 5: no street reaches 'Ilha'" in done.stderr
        assert km("Eira", "Poço") == 3.5
        roads("close", "moinho - eira", "--reason", "flood")
        assert km("Eira", "Poço") == 9
        [closure] = json_lines(roads("closures", "--format", "jsonl").stdout)
        assert (closure["road"], closure["reason"]) == ("Eira - Moinho", "flood")
        roads("reopen", "Eira - Moinho")
        assert km("Eira", "Poço") == 3.5


def test_the_table_has_each_ordered_pair_as_typed(roads, files):
    roads("import", *files)
    done = roads("table", "-30.03,-51.22", "poco", "Ilha", "10,10", "--format", "jsonl")
    found = {(row["from"], row["to"]): (row["km"], row["minutes"]) for row in json_lines(done.stdout)}
    assert found.pop(("-30.03,-51.22", "poco")) == found.pop(("poco", "-30.03,-51.22")) == (3.5, 3.5)
    assert list(found.values()) == [(None, None)] * 10
    assert "Warning: 10,10 is outside the road network" in done.stderr
    lines = roads("table", "Eira", "Moinho", "--format", "csv").stdout.splitlines()
    assert lines == ["from,to,km,minutes", "Eira,Moinho,1.5,1.5", "Moinho,Eira,1.5,1.5"]
    assert "did you mean 'Moinho'?" in roads("table", "Eira", "Muinho", status=1).stderr


def test_a_map_is_imported(roads, tmp_path):
    nodes = "".join(f'<node id="{n}" lat="10.0{n}" lon="20"/>' for n in (1, 2))
    way = '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>'
    (tmp_path / "town.osm").write_text(f'<osm version="0.6">{nodes}{way}</osm>')
    assert "Imported 2 junctions" in roads("import", tmp_path / "town.osm").stdout
    assert roads("table", "10.01,20", "10.02,20").stdout.splitlines()[1].split()[2] == "1.11"


def test_a_failed_import_leaves_the_old_network(roads, files):
    assert "two CSV files" in roads("import", files[0], status=1).stderr
    files[0].write_text("Eira;Moinho;1\nEira;Monte;2\n")
    assert "ruas.csv, line 2: 'Monte' is not in" in roads("import", *files, status=1).stderr
    assert "Arroios" in roads("table", "Ajuda", "Arroios").stdout
