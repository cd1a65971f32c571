"""A backup becomes a new site, with a database of its own."""

import asyncio
import contextlib
import json
import os
import shutil
import subprocess
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import psycopg
import yaml
from psycopg.conninfo import conninfo_to_dict

from dispatchd.base.errors import Failure
from dispatchd.base.files.text import decode_text
from dispatchd.base.files.writing import write_atomically
from dispatchd.base.files.yaml_document import YamlDocument
from dispatchd.base.store.database import first_line
from dispatchd.base.store.embedded import embedded_server
from dispatchd.base.store.hosts import external_server
from dispatchd.base.store.migrate import migrations
from dispatchd.config import Config
from dispatchd.daemon.upkeep.backup import DUMP, FILES, FORMAT, LEFT_OUT, MANIFEST, Manifest, client
from dispatchd.daemon.upkeep.creation import new_folder
from dispatchd.daemon.wiring import ADAPTERS, open_room
from dispatchd.room.control import Change
from dispatchd.room.model.incident import Author
from dispatchd.site.layout import CONFIG_NAME, Site

_LONGEST_MANIFEST = 10_000
_HAS_TABLES = "SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname NOT IN ('pg_catalog', 'information_schema'))"


async def restore_site(
    file: Path, folder: Path, database_url: str | None = None, author: Author | None = None
) -> dict[str, int]:
    """The consumers that it disabled, each with the number of its last packet."""
    with _opened(file) as (archive, manifest), new_folder(folder), contextlib.ExitStack() as stack:
        name = f"{file}: {CONFIG_NAME}"
        old_text = decode_text(archive.read(FILES + CONFIG_NAME), name)
        old_url = YamlDocument(old_text, name).validate(Config).database.url
        text = _with_database(old_text, database_url)
        site = Site(folder, YamlDocument(text, name).validate(Config))
        if site.config.database.url != database_url:
            raise Failure(f"{name}: database.url is written in a way that cannot be replaced")
        _unpack(archive, folder)
        if database_url:
            conninfo = external_server(database_url, "--database-url")
            _check_target(conninfo, old_url)
        else:
            conninfo = stack.enter_context(embedded_server(site.database))
        await asyncio.to_thread(_load, archive, conninfo)
        async with open_room(site) as room, room.change(author) as change:
            disabled: dict[str, int] = (await _make_safe(change, manifest))["disabled_consumers"]
        # Last, so that what a crash leaves is no site.
        write_atomically(folder / CONFIG_NAME, text.encode(), secret=True)
    return disabled


@contextlib.contextmanager
def _opened(file: Path) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    """The whole archive is checked before anything is made from it."""
    with file.open("rb") as stream:
        try:
            archive = zipfile.ZipFile(stream)
            with archive.open(MANIFEST) as member:
                fields = json.loads(member.read(_LONGEST_MANIFEST))
            if fields["format"] > FORMAT or fields["migration"] > max(migrations()):
                raise Failure(f"{file}: made by a newer dispatchd; upgrade this one")
            manifest = Manifest.model_validate(fields)
            is_whole = {DUMP, FILES + CONFIG_NAME} <= set(archive.namelist()) and archive.testzip() is None
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, KeyError, TypeError, ValueError):
            is_whole = False
        if not is_whole:
            raise Failure(f"{file}: not a backup of dispatchd, or cut short or damaged")
        for name in set(archive.namelist()) - {MANIFEST, DUMP}:
            path = PurePosixPath(name.removeprefix(FILES))
            is_inside = name.startswith(FILES) and path.parts and not path.is_absolute() and ".." not in path.parts
            if not is_inside or path.parts[0] in LEFT_OUT:
                raise Failure(f"{file}: {name!a} is not among a site's own files")
        yield archive, manifest


def _unpack(archive: zipfile.ZipFile, folder: Path) -> None:
    """Only folders and plain files are made, so no link can lead a later member astray."""
    for member in archive.infolist():
        if member.filename in (MANIFEST, DUMP, FILES + CONFIG_NAME):
            continue
        path, mode = folder / member.filename.removeprefix(FILES), member.external_attr >> 16 & 0o777
        if member.is_dir():
            path.mkdir(mode | 0o700, parents=True, exist_ok=True)
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode | 0o600)
        with os.fdopen(descriptor, "wb") as copy, archive.open(member) as source:
            shutil.copyfileobj(source, copy)
            copy.flush()
            os.fsync(descriptor)


def _with_database(text: str, url: str | None) -> str:
    """The configuration with another database, and its comments and layout as they were."""
    section = f"database: {{url: {json.dumps(url, ensure_ascii=False)}}}" if url else "database: {}"
    root = yaml.compose(text, yaml.SafeLoader)
    if not isinstance(root, yaml.MappingNode) or not root.value:
        return section + "\n"
    for key, value in root.value:
        if key.value == "database":
            is_block = isinstance(value, yaml.MappingNode) and not value.flow_style
            last = value.value[-1][1] if is_block else value  # A block's own end is after the comments that follow.
            end = len(text[: last.end_mark.index].rstrip())
            return text[: key.start_mark.index] + section + text[end:]
    first = root.value[0][0].start_mark
    separator = ", " if root.flow_style else "\n" + " " * first.column
    return text[: first.index] + section + separator + text[first.index :] if url else text


def _check_target(conninfo: str, old_url: str | None) -> None:
    """Under whatever other name it is given, a database that is in use has tables."""
    if old_url and _address(conninfo) == _address(external_server(old_url, "the backup's database.url")):
        raise Failure("--database-url: that is the database of the site that was backed up; create another")
    try:
        with psycopg.connect(conninfo) as connection:
            if connection.execute(_HAS_TABLES).fetchone() != (False,):
                raise Failure("--database-url: that database is not empty")
    except psycopg.Error as error:
        raise Failure(f"--database-url: {first_line(error)}") from None


def _address(conninfo: str) -> tuple[object, ...]:
    settings = conninfo_to_dict(conninfo)
    return settings.get("host"), settings.get("port", "5432"), settings.get("dbname", settings.get("user"))


def _load(archive: zipfile.ZipFile, conninfo: str) -> None:
    """All or nothing. The COMMIT is ours: psql's own would also follow an input that was cut short."""
    options = "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"
    with (
        archive.open(DUMP) as dump,
        client("psql", conninfo, *options, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process,
    ):
        assert process.stdin
        with contextlib.suppress(BrokenPipeError), process.stdin:  # It has stopped, and will say why.
            process.stdin.write(b"BEGIN;\n")
            shutil.copyfileobj(dump, process.stdin)
            process.stdin.write(b"COMMIT;\nANALYZE;\n")


async def _make_safe(change: Change, manifest: Manifest) -> dict[str, Any]:
    done = {key: value for adapter in ADAPTERS for key, value in (await adapter.after_restore(change)).items()}
    await change.connection.execute("DELETE FROM sessions")  # Some may have been revoked since.
    await change.connection.execute("DELETE FROM daemons")
    await change.audit("site.restore", "site", after=manifest.model_dump() | done)
    return done
