"""The later migrations, run on release 1's databases."""

import subprocess
from collections import Counter

import psycopg
import pytest
from psycopg.sql import SQL, Identifier

from dispatchd.base.store.programs import program
from tests.release_1.fixture import load_dump
from tests.support import migrate_now

COLUMNS = """
SELECT table_name, array_agg(column_name::text) FROM information_schema.columns WHERE table_schema = 'public' GROUP BY 1
"""
SEQUENCES = "SELECT sequencename, last_value FROM pg_sequences WHERE last_value IS NOT NULL"


def rows_of(connection, table, columns):
    """As text, so that a column may take a wider type."""
    values = SQL(", ").join(SQL("{}::text").format(Identifier(column)) for column in columns)
    return Counter(connection.execute(SQL("SELECT {} FROM {}").format(values, Identifier(table))))


def schema_of(url):
    dump = subprocess.check_output([program("pg_dump"), "--schema-only", f"--dbname={url}"], text=True)
    return [line for line in dump.splitlines() if not line.startswith("\\")]  # Those hold a random word.


@pytest.mark.parametrize("name", ["map", "city"])
def test_every_row_keeps_every_value(new_database, name):
    url = load_dump(name, new_database("template0"))
    with psycopg.connect(url, autocommit=True) as connection:
        tables = dict(connection.execute(COLUMNS).fetchall())
        before = {table: rows_of(connection, table, columns) for table, columns in tables.items()}
        counters = dict(connection.execute(SEQUENCES).fetchall())
        assert len(before["migrations"]) == 18 and before["incidents"]

        migrate_now(url)

        for table, columns in tables.items():
            lost = before[table] - rows_of(connection, table, columns)
            assert not lost, f"{table} no longer has {[dict(zip(columns, row, strict=True)) for row in lost]}"
        now = dict(connection.execute(SEQUENCES).fetchall())
        assert not [name for name, last in counters.items() if now.get(name, 0) < last], "numbers would be used again"


def test_a_migrated_database_has_the_schema_of_a_new_one(new_database):
    """A change to a released migration would reach new sites only."""
    migrate_now(url := load_dump("map", new_database("template0")))
    assert schema_of(url) == schema_of(new_database())
