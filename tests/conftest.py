import asyncio
import gc
import json
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psycopg
import pytest
from hypothesis import HealthCheck, settings
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from dispatchd.base.store.embedded import embedded_server
from dispatchd.base.store.facts import recall
from dispatchd.daemon.http.app import build_api
from dispatchd.daemon.upkeep.creation import create_site
from dispatchd.daemon.wiring import open_room
from dispatchd.room.accounts.sessions import log_in
from dispatchd.site.layout import CONFIG_NAME, Site
from tests.support import Clock, migrate_now

pytest_plugins = ["tests.room.reports.stored"]

MEMORY = "/dev/shm"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # Or each full collection goes through every module and test.


@pytest.fixture(scope="session")
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def server_folder():
    """In memory if there is room, since most tests copy a database's hundreds of files."""
    has_room = os.access(MEMORY, os.W_OK) and shutil.disk_usage(MEMORY).free > 4 << 30
    with tempfile.TemporaryDirectory(prefix="dispatchd-tests-", dir=MEMORY if has_room else None) as folder:
        yield Path(folder)


@pytest.fixture(scope="session")
def server(server_folder):
    """One real PostgreSQL, with an empty database that is migrated."""
    with embedded_server(server_folder) as server:
        with psycopg.connect(server, autocommit=True) as admin:
            admin.execute("ALTER SYSTEM SET fsync = off")  # No test cuts the power, and each makes a database.
            admin.execute("SELECT pg_reload_conf()")
            admin.execute("CREATE DATABASE migrated")
        migrate_now(make_conninfo(server, dbname="migrated"))
        yield server


@pytest.fixture
def new_database(server):
    """Makes databases that last for the test, and gives their connection strings."""
    names = []
    with psycopg.connect(server, autocommit=True) as admin:

        def new(template="migrated"):
            names.append(f"test_{len(names)}")
            admin.execute(f"CREATE DATABASE {names[-1]} TEMPLATE {template} STRATEGY FILE_COPY")
            return make_conninfo(server, dbname=names[-1])

        yield new
        for name in names:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def database_url(new_database):
    return new_database()


@pytest.fixture(scope="session")
def sample(server, tmp_path_factory):
    """The site that `site` copies, and a session of its administrator."""
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute("CREATE DATABASE sample TEMPLATE migrated")

    async def make():
        url = make_conninfo(server, dbname="sample")
        site = await create_site(tmp_path_factory.mktemp("sample"), sample=True, database_url=url)
        async with open_room(site) as room:
            room.clock = Clock()
            return site, await log_in(room, **json.loads(site.credentials.read_text())["admin"], address="127.0.0.1")

    with ThreadPoolExecutor() as elsewhere:  # An async test's loop may be running here.
        return elsewhere.submit(asyncio.run, make()).result()


@pytest.fixture
def new_site(tmp_path, sample, new_database):
    """Makes sample sites. They use the tests' server by URL, which is quicker than making a server for each."""

    def new():
        database = conninfo_to_dict(new_database("sample"))["dbname"]
        folder = shutil.copytree(sample[0].folder, tmp_path / f"site-{database}")
        config = folder / CONFIG_NAME
        config.write_text(config.read_text().replace("dbname=sample", f"dbname={database}"))
        return Site.load(folder)

    return new


@pytest.fixture
def site(new_site):
    return new_site()


async def what_is_in_hand_is_what_is_stored(change):
    """An observer, so that every test also shows that a change could have read back what it did not."""
    if not change.connection.work:
        return
    kept = {fact: dict(values) for fact, values in change.connection.work.known.items() if fact.is_kept}
    await change.connection.work.flush()
    change.connection.work.forget_all()
    for fact, values in kept.items():
        for key, value in values.items():
            assert await recall(change.connection, fact, key) == value


@pytest.fixture
async def room(site):
    """The sample site's control room, on a clock that the test moves."""
    async with open_room(site) as room:
        room.clock = Clock()
        room.observers = [*room.observers, what_is_in_hand_is_what_is_stored]
        yield room


@pytest.fixture(scope="session")
def application():
    return build_api(None)


@pytest.fixture
def compiled_routes(application, room, monkeypatch):
    """Spares `serving_api` the second that FastAPI takes to compile them."""
    monkeypatch.setattr("dispatchd.daemon.http.app.build_api", lambda _: application)
    application.state.room = room


@pytest.fixture
async def api(application, sample, site, room):
    """A client of the room's API, logged in as the administrator. Paths are under /api/v1."""
    application.state.room, application.state.site = room, site
    transport, session = httpx.ASGITransport(application), {"Authorization": f"Bearer {sample[1].token}"}
    async with httpx.AsyncClient(transport=transport, base_url="https://site/api/v1", headers=session) as client:
        yield client
