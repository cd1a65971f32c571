"""Making a site."""

import contextlib
import json
import secrets
import shutil
import tempfile
from collections.abc import AsyncIterator, Iterator, Sequence
from importlib.resources import files
from pathlib import Path

from dispatchd.base.errors import Failure
from dispatchd.base.files.writing import write_atomically
from dispatchd.daemon.wiring import ADAPTERS, open_room
from dispatchd.room.accounts.passwords import hash_password
from dispatchd.room.accounts.users import NewUser, add_user
from dispatchd.room.control import ControlRoom
from dispatchd.room.fleet.roster import import_roster, read_roster
from dispatchd.room.routing.city_files import read_city
from dispatchd.room.routing.router import store_city
from dispatchd.site.certificates import issue_for_server, new_authority
from dispatchd.site.layout import CONFIG_NAME, Site

_CONF = Path(str(files("dispatchd.conf")))


async def create_site(
    folder: Path, *, sample: bool = False, hosts: Sequence[str] = (), database_url: str | None = None
) -> Site:
    with new_folder(folder):
        _write_config(folder, sample, database_url)
        site = Site.load(folder)
        for adapter in ADAPTERS:
            adapter.write_defaults(site)
        authority = new_authority()
        authority.save(site.authority_certificate, site.authority_key)
        issue_for_server(authority, hosts).save(site.server_certificate, site.server_key)
        async with open_room(site) as room:
            if sample:
                await _furnish_sample(site, room)
    return site


@contextlib.asynccontextmanager
async def throw_away_site() -> AsyncIterator[Site]:
    with tempfile.TemporaryDirectory(prefix="dispatchd-") as folder:
        yield await create_site(Path(folder), sample=True)


@contextlib.contextmanager
def new_folder(folder: Path) -> Iterator[None]:
    """An empty folder. A failure leaves things as they were."""
    existed = folder.exists()
    if existed and (not folder.is_dir() or any(folder.iterdir())):
        raise Failure(f"{folder} already exists and is not an empty folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        for path in folder.iterdir() if existed else [folder]:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        raise


def _write_config(folder: Path, sample: bool, database_url: str | None) -> None:
    text = (_CONF / "sample" / CONFIG_NAME if sample else _CONF / CONFIG_NAME).read_text("utf-8")
    if database_url:
        text += f"\ndatabase:\n  url: {json.dumps(database_url, ensure_ascii=False)}\n"
    write_atomically(folder / CONFIG_NAME, text.encode(), secret=True)  # It may come to hold passwords.


async def _furnish_sample(site: Site, room: ControlRoom) -> None:
    administrator = NewUser(name="admin", role="administrator", password=secrets.token_urlsafe(18))
    password_hash = await hash_password(administrator.password)
    credentials = {"admin": administrator.model_dump(include={"name", "password"})}
    sample = _CONF / "sample"
    async with room.change() as change:
        if await change.router.version(change.connection):
            raise Failure("that database already holds a site; the sample needs an empty one")
        await store_city(change.connection, read_city(sample / "parishes.csv", sample / "links.csv"))
        await import_roster(change, read_roster(sample / "fleet.csv"))
        await add_user(change, administrator, password_hash)
        for adapter in ADAPTERS:
            credentials |= await adapter.furnish_sample(site, change)
        write_atomically(site.credentials, json.dumps(credentials, indent=2).encode() + b"\n", secret=True)
