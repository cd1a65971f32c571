import asyncio
import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import psycopg
import pytest
from hypothesis import HealthCheck, settings
from psycopg.conninfo import make_conninfo

from dispatchd.api.app import build_api
from dispatchd.site.creation import create_site
from dispatchd.store.embedded import embedded_server
from dispatchd.store.migrate import migrate
from dispatchd.wiring import open_room
from tests.support import Clock

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Makes migrated databases on one real PostgreSQL, and gives their connection strings."""
    numbers = itertools.count()
    with (
        embedded_server(tmp_path_factory.mktemp("server")) as server,
        psycopg.connect(server, autocommit=True) as admin,
    ):
        admin.execute("CREATE DATABASE migrated")
        migrate(make_conninfo(server, dbname="migrated"))

        def new(template="migrated"):
            name = f"test_{next(numbers)}"
            admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
            return make_conninfo(server, dbname=name)

        yield new


@pytest.fixture
def database_url(new_database):
    return new_database()


@pytest.fixture
def site(tmp_path, database_url):
    """A sample site. It uses the tests' server by URL, which is quicker than making a server of its own."""
    with ThreadPoolExecutor() as elsewhere:  # An async test's loop may be running here.
        making = create_site(tmp_path / "site", sample=True, database_url=database_url)
        return elsewhere.submit(asyncio.run, making).result()


@pytest.fixture
async def room(site):
    """The sample site's control room, on a clock that the test moves."""
    async with open_room(site) as room:
        room.clock = Clock()
        yield room


@pytest.fixture
async def api(site, room):
    """A client of the room's API, logged in as the administrator. Paths are under /api/v1."""
    transport = httpx.ASGITransport(build_api(room))
    async with httpx.AsyncClient(transport=transport, base_url="https://site/api/v1") as client:
        session = await client.post("/sessions", json=json.loads(site.credentials.read_text())["admin"])
        client.headers["Authorization"] = f"Bearer {session.json()['token']}"
        yield client
