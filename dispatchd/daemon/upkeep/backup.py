"""A site in one ZIP file: a manifest, the site's own files, and its database as SQL."""

import asyncio
import contextlib
import os
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from psycopg.conninfo import conninfo_to_dict, make_conninfo
from pydantic import BaseModel

from dispatchd.base.errors import Failure
from dispatchd.base.files.text import printable
from dispatchd.base.files.writing import sync_folder
from dispatchd.base.store.migrate import migrations
from dispatchd.base.store.programs import program
from dispatchd.daemon.wiring import open_room
from dispatchd.room.model.incident import Author
from dispatchd.site.layout import Site

FORMAT = 1
MANIFEST = "dispatchd-backup.json"
DUMP = "database.sql"
FILES = "site/"
LEFT_OUT = ("database", "run", "spool")

# pg_dump writes this whatever the server, and those before PostgreSQL 17 refuse it.
_TOO_NEW = b"SET transaction_timeout = 0;\n"


class Manifest(BaseModel):
    format: int
    migration: int
    made_at: datetime


async def back_up(site: Site, file: Path, author: Author | None = None) -> None:
    with _new_file(file, site) as draft:
        async with open_room(site) as room:
            manifest = Manifest(format=FORMAT, migration=max(migrations()), made_at=room.clock())
            await asyncio.to_thread(_write, draft, manifest, site.folder, str(room.pool.conninfo))
            async with room.view(author) as view:
                await view.audit("site.backup", "site", after=manifest)


@contextlib.contextmanager
def client(name: str, conninfo: str, *options: str, **streams: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Run one of PostgreSQL's clients. Other users can read a command line, so it holds no password."""
    settings = conninfo_to_dict(conninfo)
    password = settings.pop("password", None)
    settings.pop("sslpassword", None)
    environment = os.environ | ({"PGPASSWORD": str(password)} if password else {})
    command = [
        _client_for(name, settings.get("sslmode")),
        "--no-password",
        f"--dbname={make_conninfo('', **settings)}",
        *options,
    ]
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(command, env=environment, stderr=errors, **streams) as process:
            yield process
        if process.returncode:
            errors.seek(0)  # The lines after the first may quote a caller's data.
            cause = errors.readline().decode(errors="replace").strip() or f"status {process.returncode}"
            raise Failure(f"{name} failed: {printable(cause)}")


def _client_for(name: str, ssl_mode: object) -> str:
    if ssl_mode not in ("require", "verify-ca", "verify-full"):
        return str(program(name))
    if found := shutil.which(name):
        return found
    raise Failure(f"the database's URL asks for TLS, which the bundled {name} lacks: install PostgreSQL's own client")


@contextlib.contextmanager
def _new_file(path: Path, site: Site) -> Iterator[IO[bytes]]:
    """It has mode 600, appears whole or not at all, and replaces nothing."""
    if path.resolve().is_relative_to(site.folder.resolve()):
        raise Failure(f"{path} is inside the site, and would be lost with it")
    if os.path.lexists(path):
        raise Failure(f"{path} already exists")
    if not path.parent.is_dir():
        raise Failure(f"{path.parent} is not a folder")
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".draft-") as draft:
        yield draft.file
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, path)
    sync_folder(path.parent)


def _write(file: IO[bytes], manifest: Manifest, folder: Path, conninfo: str) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        archive.writestr(MANIFEST, manifest.model_dump_json())
        # Files first: a carrier's file that is loaded meanwhile is then in both parts, and not in neither.
        for path in _within(folder, LEFT_OUT):
            try:
                archive.write(path, FILES + path.relative_to(folder).as_posix())
            except FileNotFoundError:
                continue  # The daemon has just taken it.
            except UnicodeEncodeError:
                raise Failure(f"{str(path)!a}: its name is not UTF-8; rename it") from None
        options = "--no-owner", "--no-privileges", "--no-tablespaces", "--encoding=UTF8"
        with (
            archive.open(DUMP, "w", force_zip64=True) as dump,
            client("pg_dump", conninfo, *options, stdout=subprocess.PIPE) as process,
        ):
            assert process.stdout
            for line in process.stdout:
                if line != _TOO_NEW:
                    dump.write(line)
                if line.startswith(b"CREATE "):  # The preamble is over.
                    break
            shutil.copyfileobj(process.stdout, dump)


def _within(folder: Path, left_out: tuple[str, ...] = ()) -> Iterator[Path]:
    """Links are followed, since what they lead to may not be where the site is restored."""
    for path in sorted(folder.iterdir()):
        if path.name in left_out or path.name.startswith(".draft-"):
            continue
        if path.is_file():
            yield path
        elif path.is_dir():
            yield path
            yield from _within(path)
