"""Brings a database up to this code's schema. Migrations are numbered SQL files, and a released one never changes."""

from importlib.resources import files

import psycopg

from dispatchd.base.errors import Failure

_OLDEST_SERVER = 15
_MIGRATION_LOCK = 112_000


def migrations() -> dict[int, str]:
    found = (path for path in files(__package__).joinpath("migrations").iterdir() if path.name.endswith(".sql"))
    return dict(sorted((int(path.name.partition("_")[0]), path.read_text("utf-8")) for path in found))


def migrate(conninfo: str) -> None:
    """Apply what is missing, all of it or none."""
    known = migrations()
    with psycopg.connect(conninfo) as connection:
        _check_server(connection.info)
        connection.execute("SELECT pg_advisory_xact_lock(%s)", [_MIGRATION_LOCK])
        connection.execute(
            "CREATE TABLE IF NOT EXISTS migrations"
            " (number integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        applied = {number for (number,) in connection.execute("SELECT number FROM migrations")}
        if unknown := applied - known.keys():
            raise Failure(
                f"the database has migration {max(unknown)}, and this dispatchd knows only up to {max(known)}: "
                "upgrade dispatchd"
            )
        for number, statements in known.items():
            if number not in applied:
                connection.execute(statements.encode())
                connection.execute("INSERT INTO migrations (number) VALUES (%s)", [number])


def _check_server(info: psycopg.ConnectionInfo) -> None:
    if (version := info.server_version // 10_000) < _OLDEST_SERVER:
        raise Failure(f"the database is PostgreSQL {version}; dispatchd needs {_OLDEST_SERVER} or later")
    if (encoding := info.parameter_status("server_encoding")) != "UTF8":
        raise Failure(f"the database's encoding is {encoding}; create it with ENCODING 'UTF8'")
