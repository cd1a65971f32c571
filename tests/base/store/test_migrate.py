from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from dispatchd.base.errors import Failure
from dispatchd.base.store.migrate import migrations
from tests.support import migrate_now


def test_processes_that_migrate_at_once_apply_each_step_once(new_database):
    url = new_database(template="template0")
    with ThreadPoolExecutor() as threads:
        list(threads.map(migrate_now, [url] * 4))
    with psycopg.connect(url) as connection:
        applied = [number for (number,) in connection.execute("SELECT number FROM migrations ORDER BY 1")]
    assert applied == list(range(1, len(migrations()) + 1))


def test_a_database_newer_than_the_code_is_refused(database_url):
    with psycopg.connect(database_url) as connection:
        connection.execute("INSERT INTO migrations (number) VALUES (9999)")
    with pytest.raises(Failure, match=r"migration 9999.*upgrade dispatchd"):
        migrate_now(database_url)
