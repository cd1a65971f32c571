"""The server's end of one websocket, and the limits that keep one peer from costing the others."""

import asyncio
import logging
import re
from collections.abc import Callable
from enum import IntEnum
from typing import Any

from autobahn.twisted.websocket import WebSocketServerFactory, WebSocketServerProtocol
from cryptography import x509

from ws_feed.admission import Applicant
from ws_feed.notices import Notice
from ws_feed.session import FrameAllowance

ADMISSION_TIMEOUT_S = 10  # From accept, through both handshakes, to admission.
CLOSE_TIMEOUT_S = 2
LONGEST_REQUEST = 32 * 1024
LONGEST_MESSAGE = 1024
FREE_FRAGMENTS = 32  # An answer may come a character at a time.

_OFFERED_EXTENSIONS = re.compile(rb"(?im)^sec-websocket-extensions:.*\n(?:[ \t].*\n)*")

log = logging.getLogger(__name__)


class CloseCode(IntEnum):
    """RFC 6455 §7.4.1, and IANA's registry for the last."""

    GOING_AWAY = 1001
    POLICY_VIOLATION = 1008
    MESSAGE_TOO_BIG = 1009
    TRY_AGAIN_LATER = 1013


class Connection(WebSocketServerProtocol):  # type: ignore[misc]
    """Made at accept, before the TLS handshake."""

    def __init__(self) -> None:
        super().__init__()
        self._loop = asyncio.get_running_loop()
        self._allowance = FrameAllowance(self._loop.time())
        self._request_length = self._fragments = 0
        self._abort_timer: asyncio.TimerHandle | None = None
        self._is_closing = False
        self.applicant: asyncio.Future[Applicant] = self._loop.create_future()
        self.lost: asyncio.Future[None] = self._loop.create_future()
        self.on_text: Callable[[str], None] = lambda text: None
        self.on_mistake: Callable[[str], None] = lambda what: None

    @property
    def is_live(self) -> bool:
        return bool(self.state == self.STATE_OPEN)

    def mark_admitted(self) -> None:
        if not self._is_closing:
            self._cancel_abort()

    def send(self, text: str) -> None:
        if self.is_live:
            self._allowance.grant_answer()
            self.sendMessage(text.encode())
            self._tcp.doWrite()  # Now, not after whatever the loop does next. A failure is met again there.

    def dismiss(self, notice: Notice) -> None:
        self.send(notice.frame)
        self.close(CloseCode.POLICY_VIOLATION, notice)

    def close(self, code: CloseCode, reason: str) -> None:
        if self.is_live:
            self.sendCloseFrame(code, reason.encode())  # sendClose allows only 1000 and the private codes.
            self._limit_closing()
        elif self.state == self.STATE_CONNECTING:
            self.abort()

    def abort(self) -> None:
        if self.state != self.STATE_CONNECTING:  # Autobahn would log each connection of a flood.
            self.dropConnection(abort=True)
        self._tcp.abortConnection()  # Autobahn does nothing if it has already asked for an orderly close.

    def connectionMade(self) -> None:
        super().connectionMade()
        self._tcp = self.transport.transport
        self._tcp.setTcpNoDelay(True)  # Autobahn's own option for this has no effect.
        # Stop reading while writes are backed up: a peer that answers without reading must not fill our memory.
        self._tcp.registerProducer(self._tcp, True)
        self.address: str = self._tcp.getPeer().host
        self._abort_in(ADMISSION_TIMEOUT_S)
        self.factory.on_accept(self)

    def dataReceived(self, data: bytes) -> None:
        if self.state == self.STATE_CLOSED:
            return
        if self.state == self.STATE_CONNECTING:
            self._request_length += len(data)
            if self._request_length > LONGEST_REQUEST:
                self.abort()
                return
        super().dataReceived(data)
        if self.state in (self.STATE_CLOSING, self.STATE_CLOSED):
            self._limit_closing()

    def processHandshake(self) -> None:
        """Every extension is declined. Autobahn would refuse some offers that RFC 7692 and RFC 6455 allow."""
        self.data: bytes
        head, end, rest = self.data.partition(b"\r\n\r\n")
        if end:
            self.data = _OFFERED_EXTENSIONS.sub(b"", head + end) + rest
        super().processHandshake()

    def onOpen(self) -> None:
        self.applicant.set_result(
            Applicant(self._peer_certificate(), self.address, self.http_request_path, self.http_headers)
        )

    def onFrameBegin(self) -> None:
        """Every frame passes here, pings and empty fragments too."""
        super().onFrameBegin()
        is_fragment = self.current_frame.opcode == 0
        if self.current_frame.opcode <= self.MESSAGE_TYPE_BINARY:  # A control frame may come between fragments.
            self._fragments = self._fragments + 1 if is_fragment else 0
        is_free = is_fragment and self._fragments <= FREE_FRAGMENTS
        if not is_free and not self._allowance.spend(self._loop.time()):
            self._expel(CloseCode.POLICY_VIOLATION, "too many frames")
        elif self.inside_message and self.message_data_total_length > LONGEST_MESSAGE:
            # Not maxMessagePayloadSize, which would limit the packets that we send too.
            self._expel(CloseCode.MESSAGE_TOO_BIG, f"a message over {LONGEST_MESSAGE} bytes")

    def onMessage(self, payload: bytes, isBinary: bool) -> None:
        if isBinary:
            self.on_mistake("a binary frame")
        else:
            self.on_text(payload.decode(errors="replace"))

    def connectionLost(self, reason: Any) -> None:
        super().connectionLost(reason)
        self._cancel_abort()
        self.lost.set_result(None)

    def _peer_certificate(self) -> x509.Certificate | None:
        try:
            certificate: x509.Certificate | None = self.transport.getHandle().get_peer_certificate(as_cryptography=True)
        except (ValueError, x509.InvalidVersion):  # OpenSSL reads some malformed certificates that cryptography won't.
            return None
        return certificate

    def _expel(self, code: CloseCode, reason: str) -> None:
        """Close without reading any more."""
        log.warning("%s disconnected for sending %s", self.address, reason)
        self.on_mistake(f"{reason}, and was disconnected")
        self.close(code, reason)
        self.dropConnection()

    def _limit_closing(self) -> None:
        if not self._is_closing:
            self._is_closing = True
            self._abort_in(CLOSE_TIMEOUT_S)

    def _abort_in(self, seconds: float) -> None:
        self._cancel_abort()
        self._abort_timer = self._loop.call_later(seconds, self.abort)

    def _cancel_abort(self) -> None:
        if self._abort_timer:
            self._abort_timer.cancel()


class ConnectionFactory(WebSocketServerFactory):  # type: ignore[misc]
    protocol = Connection
    noisy = False

    def __init__(self, reactor: Any, on_accept: Callable[[Connection], None]) -> None:
        super().__init__(reactor=reactor, server=None)
        self.on_accept = on_accept
        self.setProtocolOptions(
            failByDrop=False,
            webStatus=False,
            # Autobahn's timers run on the global reactor and the wall clock: Connection keeps its own.
            openHandshakeTimeout=0,
            closeHandshakeTimeout=0,
        )
