"""Whether dispatchd can work with a server."""

from dispatchd.base.errors import Failure
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.pool import Pool

_OLDEST_SERVER = 15
_TRIALS = 10


async def check_server(pool: Pool, connection: Connection) -> None:
    info = connection.info
    if (version := info.server_version // 10_000) < _OLDEST_SERVER:
        raise Failure(f"the database is PostgreSQL {version}; dispatchd needs {_OLDEST_SERVER} or later")
    if (encoding := info.parameter_status("server_encoding")) != "UTF8":
        raise Failure(f"the database's encoding is {encoding}; create it with ENCODING 'UTF8'")
    # A pooler gives its clients a process number of its own making.
    if info.backend_pid != await _backend(connection) and await _shares_sessions(pool, connection):
        raise Failure(
            "database.url leads to a pooler in transaction mode, such as PgBouncer, where advisory locks and LISTEN "
            "do not work: set its pool_mode to session, or connect to PostgreSQL itself"
        )


async def _shares_sessions(pool: Pool, one: Connection) -> bool:
    """With sessions of their own, two clients each keep one server process, and never have the same."""
    async with await pool.connect_apart() as other:
        pairs = {(await _backend(one), await _backend(other)) for _ in range(_TRIALS)}
    return len(pairs) > 1 or any(first == second for first, second in pairs)


async def _backend(connection: Connection) -> int:
    [(pid,)] = await (await connection.execute("SELECT pg_backend_pid()", prepare=False)).fetchall()
    return int(pid)
