"""A process's connections. When one meets silence all are given up, and the next host comes first."""

import os
from functools import partial
from weakref import WeakSet

from psycopg_pool import AsyncConnectionPool

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.hosts import starting_at

_MOST_CONNECTIONS = 12
_CONNECTION_WAIT_S = 5
# The server ends the transaction of a process that has frozen, and stops working for one that has gone.
# Compiling a query would take longer than any of ours runs.
_SESSION = """
SET TIME ZONE 'UTC'; SET idle_in_transaction_session_timeout = '30s'; SET client_connection_check_interval = '2s';
SET jit = off
"""


class Pool(AsyncConnectionPool[Connection]):
    conninfo: str

    def __init__(self, conninfo: str) -> None:
        name = f"dispatchd, process {os.getpid()}"
        self._options = {"client_encoding": "utf8", "fallback_application_name": name}
        self._connections: WeakSet[Connection] = WeakSet()
        super().__init__(
            conninfo,
            connection_class=Connection,
            min_size=1,
            max_size=_MOST_CONNECTIONS,
            kwargs={"autocommit": True, **self._options},
            configure=self._adopt,
            open=False,
            timeout=_CONNECTION_WAIT_S,
            # Left to itself the pool waits ever longer between tries. If it gives up soon, the next user tries afresh.
            reconnect_timeout=1,
        )

    async def connect_apart(self) -> Connection:
        """One that is never lent to anyone else, and that the caller closes. Its error says why there is none."""
        connection = await Connection.connect(self.conninfo, autocommit=True, **self._options)  # type: ignore[arg-type]
        try:
            await self._adopt(connection)
        except BaseException:
            await connection.close()
            raise
        return connection

    async def _adopt(self, connection: Connection) -> None:
        host, port = connection.info.host, connection.info.port
        self.conninfo = starting_at(self.conninfo, host, port)
        self._connections.add(connection)
        connection.on_silence = partial(self._leave, host, port)
        await connection.execute(_SESSION)
        await connection.limit()

    def _leave(self, host: str, port: int) -> None:
        self.conninfo = starting_at(self.conninfo, host, port, step=1)
        for connection in self._connections:
            connection.cut()
