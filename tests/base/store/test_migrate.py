import contextlib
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


def test_a_frozen_command_does_not_keep_another_from_starting(database_url):
    with psycopg.connect(database_url) as frozen:
        frozen.execute("SELECT pg_advisory_xact_lock(112000), pg_advisory_xact_lock(112001)")
        migrate_now(database_url)
        assert frozen.execute("SELECT 112").fetchone() == (112,)


def test_a_frozen_reader_is_put_out_of_an_upgrades_way(database_url, monkeypatch):
    steps = migrations() | {9000: "ALTER TABLE incidents ADD later text"}
    monkeypatch.setattr("dispatchd.base.store.migrate.migrations", lambda: steps)
    with contextlib.closing(psycopg.connect(database_url)) as frozen:
        frozen.execute("SELECT FROM incidents")
        migrate_now(database_url)
        with pytest.raises(psycopg.OperationalError):
            frozen.execute("SELECT")
    with psycopg.connect(database_url) as connection:
        assert connection.execute("SELECT later FROM incidents").fetchall() == []
