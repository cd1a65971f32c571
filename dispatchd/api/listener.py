"""The API's listener, where a consumer may show its certificate."""

import contextlib
import socket
import ssl
from collections.abc import AsyncIterator

from fastapi import FastAPI

from dispatchd.api.app import build_api
from dispatchd.api.server import server_tls, serving_https
from dispatchd.background import every, in_background, patiently
from dispatchd.monitoring.metrics import Metrics
from dispatchd.room import ControlRoom
from dispatchd.site.layout import Site

_CERTIFICATES = "SELECT certificate FROM consumers WHERE certificate <> ''"
_REFRESH_S = 1
_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME


@contextlib.asynccontextmanager
async def serving_api(
    room: ControlRoom, site: Site, listener: socket.socket, metrics: Metrics | None = None
) -> AsyncIterator[None]:
    app, trust = build_api(room), _Trust(room, site)
    app.state.site, app.state.metrics = site, metrics
    _warm_up(app)
    await patiently(trust.refresh)
    async with in_background(every(_REFRESH_S, trust.refresh)), serving_https(app, site, listener, trust.context):
        yield


def _warm_up(app: FastAPI) -> None:
    """FastAPI compiles its routes and their schemas on first use, which would hold up the calls on this loop."""
    app.openapi()


class _Trust:
    """Python's `ssl` cannot let an unknown issuer through, so each registered certificate is an anchor itself.

    Passing the handshake grants nothing: each look-up checks the registration and the certificate's dates.
    """

    def __init__(self, room: ControlRoom, site: Site) -> None:
        self._room = room
        self._loaded: set[str] = set()
        self.context = server_tls(site)
        self.context.verify_mode = ssl.CERT_OPTIONAL
        self.context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME
        self.context.load_verify_locations(site.authority_certificate)

    async def refresh(self) -> None:
        async with self._room.view() as view:
            rows = await (await view.connection.execute(_CERTIFICATES)).fetchall()
        for pem in {pem for (pem,) in rows} - self._loaded:
            self._loaded.add(pem)
            self.context.load_verify_locations(cadata=pem)
