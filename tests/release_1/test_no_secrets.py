"""The fixture is public, so it must hold nothing that opens anything."""

import gzip
import io
import re
import zipfile
from pathlib import PurePath

from tests.release_1.fixture import STORED

SECRET_NAME = re.compile(r"key|token|credentials|\.(der|p12|pfx)$")
# PEM, plain and as a dump's bytea; and a dump's table of sessions with a row in it.
SECRET = re.compile(rb"PRIVATE KEY|%b|COPY public\.sessions .*\n(?!\\\.)" % b"PRIVATE KEY".hex().encode())


def unpacked(name, data):
    yield name, data
    if data.startswith(b"\x1f\x8b"):
        yield from unpacked(name.removesuffix(".gz"), gzip.decompress(data))
    elif zipfile.is_zipfile(io.BytesIO(data)):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.namelist():
                yield from unpacked(f"{name}/{member}", archive.read(member))


def secrets_in(files):
    return [name for name, data in files if SECRET_NAME.search(PurePath(name).name) or SECRET.search(data)]


def test_no_stored_file_holds_a_key_or_a_token():
    paths = [path for path in STORED.rglob("*") if path.is_file()]
    files = dict(each for path in paths for each in unpacked(str(path.relative_to(STORED)), path.read_bytes()))
    assert {"map.zip/database.sql", "city.zip/database.sql", "expected.json"} <= files.keys()
    assert not secrets_in(files.items())


def test_a_key_is_found_however_it_is_packed():
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("notes.gz", gzip.compress(b"PRIVATE KEY" * 9))
    assert "a.zip/notes" in secrets_in(unpacked("a.zip", packed.getvalue()))
