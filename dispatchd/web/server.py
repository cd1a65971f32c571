"""An ASGI application over TLS: uvicorn, on the reactor's own loop."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Generator

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from dispatchd.site.certificates import server_tls
from dispatchd.site.layout import Site
from dispatchd.web.connections import HttpConnection

_MOST_CONNECTIONS = 1000
_GRACE_S = 5


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        yield  # They are the daemon's.


@contextlib.asynccontextmanager
async def serving_https(
    app: ASGIApp, site: Site, listener: socket.socket, tls: ssl.SSLContext | None = None
) -> AsyncIterator[None]:
    """Unless `tls` says otherwise, it asks for no client certificate."""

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
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=_GRACE_S,
        ssl_context_factory=lambda *_: tls or server_tls(site),
    )
    config.load()
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
