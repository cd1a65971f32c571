"""The FTPS server, on a thread of its own, so that no transfer or slow disk holds up the reactor."""

import asyncio
import contextlib
import logging
import sys
import threading
import time
from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from OpenSSL import SSL
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from dispatchd.adapters import Node
from dispatchd.adapters.bd112l.ftps_session import Session
from dispatchd.base.background import Job
from dispatchd.base.errors import Failure
from dispatchd.base.listening import bind
from dispatchd.room.control import ControlRoom
from dispatchd.site.served_certificate import Pair

_TICK_S = 0.05
_STALLED_S: float = 20
_STOPPING_S = 5
_BACKLOG = 1024

log = logging.getLogger(__name__)


class _Server(FTPServer):  # type: ignore[misc]
    max_cons = 0  # The seating has the limits. A session has one data connection at most.
    turned_at = 0.0

    def handle_error(self) -> None:
        """The base class would stop listening for good."""
        if isinstance(error := sys.exception(), OSError):
            self.handler.seating.note_shed(f"it cannot accept: {error.strerror}")
            time.sleep(_TICK_S)  # The connection is still waiting, and the loop would spin.
        else:
            log.exception("a connection could not be accepted")


@contextlib.asynccontextmanager
async def serving_ftps(node: Node, room: ControlRoom) -> AsyncIterator[int]:
    """Yield the port."""
    site, any_port, ftps = node.site, node.any_port, node.site.config.bd112l.ftps
    tls = node.certificate.follow(_tls)

    class SiteSession(Session):
        settings = ftps
        room_loop = asyncio.get_running_loop()
        seating = node.seating("ftps")
        timeout = ftps.idle_timeout_s
        passive_ports = None if any_port else range(ftps.first_passive_port, ftps.last_passive_port + 1)
        masquerade_address = ftps.passive_address and str(ftps.passive_address)

        @classmethod
        def get_ssl_context(cls) -> SSL.Context:
            """A session keeps it, since clients want its data connections to show the same certificate."""
            return tls()

    SiteSession.site, SiteSession.room = site, room
    with bind("bd112l.ftps.port", ftps.host, 0 if any_port else ftps.port) as listener:
        server = _Server(listener, SiteSession, IOLoop(), _BACKLOG)
        server.turned_at = time.monotonic()
        node.jobs.append(Job("ftps", partial(_alarm_on_stall, node, server), 1))
        stopping = threading.Event()
        thread = threading.Thread(target=_serve, args=(server, stopping), name="ftps", daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stopping.set()
            await asyncio.to_thread(thread.join, _STOPPING_S)
            if thread.is_alive():
                log.warning("stopping without the FTPS server, which has hung")


async def _alarm_on_stall(node: Node, server: _Server) -> None:
    if time.monotonic() - server.turned_at >= _STALLED_S:
        await asyncio.sleep(10 * _TICK_S)  # The whole daemon may have been frozen.
    is_stalled = time.monotonic() - server.turned_at >= _STALLED_S
    text = f"the FTPS server has served nobody for {_STALLED_S:g} s; the carriers' disk may have hung"
    node.alarms.set("listener_stalled", node.site.config.on_node("ftps"), text if is_stalled else None)


def _serve(server: _Server, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            server.ioloop.loop(_TICK_S, blocking=False)
            server.turned_at = time.monotonic()
        except Exception:
            log.exception("the FTPS server failed, and goes on")
            stopping.wait(1)
    server.close_all()


def _tls(pair: Pair) -> SSL.Context:
    context = SSL.Context(SSL.TLS_SERVER_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    context.set_cipher_list(b"ECDHE+AESGCM:ECDHE+CHACHA20")
    # Many clients end an upload without close_notify. It is the footer that shows whether a file is whole.
    context.set_options(SSL.OP_NO_COMPRESSION | SSL.OP_NO_RENEGOTIATION | SSL.OP_IGNORE_UNEXPECTED_EOF)
    try:
        leaf, *chain = x509.load_pem_x509_certificates(pair.certificate_pem)
        key: Any = load_pem_private_key(pair.key_pem, None)
        context.use_certificate(leaf)
        context.use_privatekey(key)
        for issuer in chain:
            context.add_extra_chain_cert(issuer)
    except (SSL.Error, ValueError, TypeError):
        raise Failure(f"{pair.site.server_certificate.parent}: the server's certificate or key is unusable") from None
    return context
