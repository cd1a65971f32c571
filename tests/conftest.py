import itertools

import psycopg
import pytest
from hypothesis import HealthCheck, settings
from psycopg.conninfo import make_conninfo

from dispatchd.store.embedded import embedded_server
from dispatchd.store.migrate import migrate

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
