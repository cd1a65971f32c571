"""`restore`, and the commands, on release 1's backups."""

import zipfile

import pytest

from tests.release_1.comparing import assert_kept
from tests.release_1.fixture import STORED, expected
from tests.support import dispatchd, json_lines


@pytest.mark.parametrize("name", ["map", "city"])
def test_a_backup_is_restored_and_reads_as_it_did(tmp_path, new_database, name):
    backup, site = STORED / f"{name}.zip", tmp_path / "site"
    dispatchd("restore", backup, site, "--database-url", new_database("template0"))
    with zipfile.ZipFile(backup) as archive:
        for member in archive.namelist():
            if member.startswith("site/") and not member.endswith("/"):
                # The configuration gains the new database.
                assert set(archive.read(member).splitlines()) <= set((tmp_path / member).read_bytes().splitlines())
    for command in expected(name)["commands"]:
        now = json_lines(dispatchd(*command["words"], "--format=jsonl", "--site", site).stdout)
        assert_kept(now, command["lines"], " ".join(command["words"]))


def test_calls_that_release_1_took_are_known_when_they_are_read_again(tmp_path, new_database):
    """If a call's key changed, a tap that read its folder again would send second ambulances."""
    dispatchd("restore", STORED / "map.zip", site := tmp_path / "site", "--database-url", new_database("template0"))
    assert "0 opened, 8 known already" in dispatchd("replay", site / "captures" / "calls.pcap", "--site", site).stderr
