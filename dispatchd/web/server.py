"""An ASGI application over TLS: uvicorn, on the reactor's own loop."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Generator

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from dispatchd.base.seating import Seating
from dispatchd.web.accepting import Acceptor, Line, Tls
from dispatchd.web.connections import HttpConnection
from dispatchd.web.pacing import Pacing

_GRACE_S = 5


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        yield  # They are the daemon's.


@contextlib.asynccontextmanager
async def serving_https(
    app: ASGIApp, listener: socket.socket, tls: Tls, seating: Seating, pacing: Pacing | None = None
) -> AsyncIterator[None]:
    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await app(scope, receive, send)
        except asyncio.CancelledError:
            # Uvicorn says that it cut requests off at the end of the grace, and would add a traceback for each.
            if not server.should_exit:
                raise

    config = uvicorn.Config(
        answer,
        http=HttpConnection,
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="warning",
        access_log=False,  # Paths and queries may name people.
        proxy_headers=False,  # Throttles go by address, which a header must not be able to change.
        server_header=False,
        limit_concurrency=2 * seating.budget.most,  # A request's work may outlast its connection.
        timeout_graceful_shutdown=_GRACE_S,
    )
    config.load()
    server = _Server(config)

    def speak_http(line: Line) -> HttpConnection:
        connection = HttpConnection(config, server.server_state, {})
        connection.line = line
        return connection

    task = asyncio.create_task(server.serve([]))
    acceptor = Acceptor(listener, seating, tls, speak_http, pacing)
    try:
        yield
    finally:
        acceptor.stop_accepting()
        server.should_exit = True
        try:
            await task
            await asyncio.sleep(0)  # The requests that it cut off are answered.
        finally:
            acceptor.cut_all()
