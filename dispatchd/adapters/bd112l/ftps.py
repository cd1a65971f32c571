"""The FTPS server, on a thread of its own, so that no transfer or slow disk holds up the reactor."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import AsyncIterator

from OpenSSL import SSL
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from dispatchd.adapters.bd112l.ftps_session import Session
from dispatchd.base.errors import Failure
from dispatchd.base.listening import bind
from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site

_TICK_S = 0.05

log = logging.getLogger(__name__)


class _Server(FTPServer):  # type: ignore[misc]
    def handle_error(self) -> None:
        """The base class would stop listening for good."""
        log.exception("a connection could not be accepted")


@contextlib.asynccontextmanager
async def serving_ftps(site: Site, room: ControlRoom, *, any_port: bool) -> AsyncIterator[int]:
    """Yield the port."""
    ftps = site.config.bd112l.ftps

    class SiteSession(Session):
        settings = ftps
        room_loop = asyncio.get_running_loop()
        ssl_context = _tls(site)
        timeout = ftps.idle_timeout_s
        passive_ports = None if any_port else range(ftps.first_passive_port, ftps.last_passive_port + 1)
        masquerade_address = ftps.passive_address and str(ftps.passive_address)

    SiteSession.site, SiteSession.room = site, room
    with bind("bd112l.ftps.port", ftps.host, 0 if any_port else ftps.port) as listener:
        server = _Server(listener, SiteSession, IOLoop())
        server.max_cons = ftps.max_connections + 1  # It counts its own socket.
        server.max_cons_per_ip = ftps.max_connections_per_address
        stopping = threading.Event()
        thread = threading.Thread(target=_serve, args=(server, stopping), name="ftps", daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stopping.set()
            await asyncio.to_thread(thread.join)


def _serve(server: _Server, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            server.ioloop.loop(_TICK_S, blocking=False)
        except Exception:
            log.exception("the FTPS server failed, and goes on")
            stopping.wait(1)
    server.close_all()


def _tls(site: Site) -> SSL.Context:
    context = SSL.Context(SSL.TLS_SERVER_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    context.set_cipher_list(b"ECDHE+AESGCM:ECDHE+CHACHA20")
    # Many clients end an upload without close_notify. It is the footer that shows whether a file is whole.
    context.set_options(SSL.OP_NO_COMPRESSION | SSL.OP_NO_RENEGOTIATION | SSL.OP_IGNORE_UNEXPECTED_EOF)
    try:
        context.use_certificate_chain_file(str(site.server_certificate))
        context.use_privatekey_file(str(site.server_key))
    except SSL.Error:
        raise Failure(f"{site.server_certificate.parent}: the server's certificate or key is unusable") from None
    return context
