import json
import zipfile

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from dispatchd.base.errors import Failure
from dispatchd.base.files.yaml_document import YamlDocument
from dispatchd.config import Config
from dispatchd.daemon.upkeep.backup import DUMP, MANIFEST, back_up, client
from dispatchd.daemon.upkeep.restoring import _with_database, restore_site
from dispatchd.daemon.wiring import open_room
from dispatchd.site.layout import Site
from tests.support import queued, ring, rows

pytestmark = pytest.mark.anyio


async def contents(room):
    tables = "incidents", "history", "audit", "calls", "dispatches", "feed_packets", "road_network_parts"
    return {table: await rows(room, f"SELECT * FROM {table} ORDER BY 1, 2") for table in tables}


def own_files(site):
    paths = [path for path in site.folder.rglob("*") if path.is_file() and site.database not in path.parents]
    return {str(path.relative_to(site.folder)): (path.read_bytes(), path.stat().st_mode & 0o700) for path in paths}


async def test_the_round_trip_into_an_embedded_database(site, room, tmp_path):
    await ring(room), await ring(room)
    before, files, packets = await contents(room), own_files(site), len(await queued(room))
    site.spool.mkdir(exist_ok=True)
    (site.spool / "calls").write_text("not for the backup")
    await back_up(site, file := tmp_path / "backup")
    assert file.stat().st_mode & 0o777 == 0o600
    with pytest.raises(Failure, match="already exists"):
        await back_up(site, file)
    with pytest.raises(Failure, match="inside the site"):
        await back_up(site, site.folder / "backup")

    assert await restore_site(file, tmp_path / "new") == {"sample": packets}
    restored = Site.load(tmp_path / "new")
    assert restored.config == site.config.model_copy(update={"database": Config().database})
    assert own_files(restored) | {"dispatchd.yaml": None} == files | {"dispatchd.yaml": None}
    assert restored.server_key.stat().st_mode & 0o777 == 0o600
    async with open_room(restored) as new:
        new.clock, after = room.clock, await contents(new)
        assert "site.restore" in after["audit"].pop()
        assert after == before
        assert (await ring(new)).id == 3
        assert (await queued(new))[packets]["idPacote"] == packets + 1
        assert await rows(new, "SELECT enabled, kind FROM consumers, alarms") == [(False, "consumer_restored")]
        with pytest.raises(psycopg.errors.RaiseException):
            await rows(new, "DELETE FROM history")
    assert len(await rows(room, "SELECT id FROM incidents")) == 2


async def test_what_is_refused_leaves_nothing(site, new_database, tmp_path):
    await back_up(site, good := tmp_path / "good")
    whole, bad, empty = good.read_bytes(), tmp_path / "bad", new_database("template0")
    with zipfile.ZipFile(good) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    async def refused(message, file=bad, url=empty):
        with pytest.raises(Failure, match=message):
            await restore_site(file, tmp_path / "new", url)
        assert not (tmp_path / "new").exists()

    middle = len(whole) // 2
    for damaged in (b"", b"some text", whole[:-30], whole[:middle] + bytes(50) + whole[middle + 50 :]):
        bad.write_bytes(damaged)
        await refused("not a backup")
    manifest = json.loads(members[MANIFEST])
    for message, changes in [
        ("not a backup", {MANIFEST: "[]"}),
        ("newer", {MANIFEST: json.dumps(manifest | {"format": 2})}),
        ("newer", {MANIFEST: json.dumps(manifest | {"migration": 9999})}),
        ("own files", {"site/../escaped": ""}),
        ("own files", {f"site/{tmp_path}/escaped": ""}),
        ("own files", {"site/database/data/PG_VERSION": ""}),
        ("psql failed", {DUMP: members[DUMP] + b"SELECT 1 / 0;\n"}),
    ]:
        with zipfile.ZipFile(bad, "w") as archive:
            for name, data in (members | changes).items():
                archive.writestr(name, data)
        await refused(message)
    assert not (tmp_path / "escaped").exists()
    await refused("the site that was backed up", good, site.config.database.url)
    await refused("not empty", good, new_database())
    with pytest.raises(Failure, match="not an empty folder"):
        await restore_site(good, site.folder)

    await restore_site(good, tmp_path / "new", empty)
    assert Site.load(tmp_path / "new").config.database.url == empty


def test_no_password_is_on_a_command_line(server):
    with client("psql", make_conninfo(server, password="hidden"), "--command=") as process:
        assert "hidden" not in " ".join(process.args)


@pytest.mark.parametrize("url", [None, "postgresql://new/db"])
@pytest.mark.parametrize(
    "text",
    [
        "node: a # ours\n",
        "database:\n  url: old\n\n# ours\nnode: a\n",
        "database:\r\n  url: >-\r\n    old\r\nnode: a # ours\r\n",
        "database:\nnode: a # ours",
        '{"database": {"url": "old"}, "node": "a"} # ours',
        '{"node": "a"} # ours',
    ],
)
def test_only_the_database_changes_in_the_configuration(text, url):
    changed = _with_database(text, url)
    assert YamlDocument(changed, "site.yaml").validate(Config) == Config(node="a", database={"url": url})
    assert "# ours" in changed
