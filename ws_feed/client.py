"""The reference consumer: reconnects, answers keep-alives, drops duplicates, acknowledges what it has handed over."""

import asyncio
import hashlib
import json
import logging
from collections import deque
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from autobahn.twisted.websocket import WebSocketClientFactory, WebSocketClientProtocol
from service_identity import CertificateError, VerificationError
from twisted.application.internet import ClientService, backoffPolicy
from twisted.internet import defer
from twisted.internet.endpoints import HostnameEndpoint
from twisted.protocols.tls import TLSMemoryBIOFactory, TLSMemoryBIOProtocol

from ws_feed.notices import Notice
from ws_feed.session import KEEP_ALIVE
from ws_feed.tls import ClientTls, describe

_LONGEST_PACKET = 16 * 1024 * 1024
_REMEMBERED_PACKETS = 1024
_CLOSE_TIMEOUT_S = 1
_PAUSE_AFTER = backoffPolicy(initialDelay=0.1, maxDelay=10, factor=2, jitter=lambda: 0)
_FINAL_NOTICES = {
    Notice.NOT_REGISTERED: "the certificate is not that of an active consumer",
    Notice.BAD_CREDENTIALS: "the credentials were refused",
    Notice.REPLACED: "a newer connection with the same credentials took over",
}

log = logging.getLogger(__name__)


class FeedError(Exception):
    """Trying again would not help."""


class FeedClient:
    """`url_source` is asked at each attempt, and may raise OSError to mean "not yet".

    A packet is acknowledged once `on_packet(number, text)` has returned. A line that is silent for `patience_s` is
    pinged, and dropped after as long again. Raises UnusablePem.
    """

    def __init__(
        self,
        reactor: Any,
        url_source: Callable[[], str],
        ca_pem: bytes,
        certificate_pem: bytes,
        key_pem: bytes,
        on_packet: Callable[[int, str], None],
        *,
        patience_s: float = 15,
    ) -> None:
        self._reactor = reactor
        self._url_source = url_source
        self._tls = ClientTls(ca_pem, certificate_pem, key_pem)
        self._on_packet = on_packet
        self._patience_s = patience_s
        # By content, not by number: a site made anew starts again at 1, and its packets are no duplicates.
        self._handed_over: deque[bytes] = deque(maxlen=_REMEMBERED_PACKETS)
        self._url = ""
        self._line: _Line | None = None
        self._failed_attempts = 0
        self._last_complaint = ""
        self._ended = asyncio.Event()
        self._error: Exception | None = None

    async def run(self) -> None:
        """Consume until cancelled or stopped. Raises FeedError, or what `on_packet` raised."""
        factory = WebSocketClientFactory(reactor=self._reactor)
        factory.protocol = lambda: _Line(self)
        factory.setProtocolOptions(
            maxMessagePayloadSize=_LONGEST_PACKET,
            openHandshakeTimeout=0,
            closeHandshakeTimeout=0,
            serverConnectionDropTimeout=0,
        )
        endpoint: Any = _Endpoint(self, factory)
        service = ClientService(endpoint, factory, self._next_pause, self._reactor)
        service.startService()
        try:
            await self._ended.wait()
        finally:
            self.stop()
            if self._line:
                await self._line.hang_up()
            service.stopService()
        if self._error:
            raise self._error

    def stop(self) -> None:
        """Take no more packets. Called from `on_packet`, it lets that packet be acknowledged."""
        self._ended.set()

    def _give_up(self, error: Exception) -> None:
        if not self._ended.is_set():
            self._error = error
            self.stop()

    def _next_pause(self, _: int) -> float:
        # ClientService would count a connection that is accepted and then closed as a success.
        self._failed_attempts += 1
        return _PAUSE_AFTER(self._failed_attempts)

    def _complain(self, complaint: str) -> None:
        if complaint != self._last_complaint and not self._ended.is_set():
            log.warning("%s; trying again", complaint)
        self._last_complaint = complaint

    def _opened(self) -> None:
        self._last_complaint = ""
        log.info("connected to %s", self._url)

    def _lost(self, error: BaseException, account: str | None) -> None:
        self._line = None
        if isinstance(error, VerificationError | CertificateError):
            self._give_up(FeedError(f"{self._url}: the server's certificate is not for this host name"))
        elif "certificate verify failed" in describe(error):
            self._give_up(FeedError(f"{self._url}: the server's certificate has expired or is from another authority"))
        else:
            self._complain(f"{self._url}: {account or describe(error)}")

    def _answer(self, text: str) -> str | None:
        if self._ended.is_set():
            return None
        if text == KEEP_ALIVE:
            self._failed_attempts = 0
            return KEEP_ALIVE
        match _parsed(text):
            case {"idPacote": int(number)}:
                self._failed_attempts = 0
                return str(number) if self._hand_over(number, text) else None
            case {"codigo": str(code)} if code in _FINAL_NOTICES:
                self._give_up(FeedError(f"{self._url}: {code}: {_FINAL_NOTICES[Notice(code)]}"))
            case _:
                log.warning("the server said %.200r", text)
        return None

    def _hand_over(self, number: int, text: str) -> bool:
        digest = hashlib.sha256(text.encode()).digest()
        if digest not in self._handed_over:
            try:
                self._on_packet(number, text)
            except Exception as error:  # noqa: BLE001 (`run` raises it.)
                self._give_up(error)
                return False
            self._handed_over.append(digest)
        return True


class _Endpoint:
    """Finds the address anew for each of ClientService's attempts."""

    def __init__(self, client: FeedClient, websockets: WebSocketClientFactory) -> None:
        self._client = client
        self._websockets = websockets

    def connect(self, factory: Any) -> "defer.Deferred[Any]":
        client = self._client
        try:
            client._url = url = client._url_source()
            host, port = _host_and_port(url)
            self._websockets.setSessionParameters(url)
            secured: Any = TLSMemoryBIOFactory(client._tls.options_for(host), True, factory, client._reactor)
        except OSError as error:
            client._complain(str(error))
            return defer.fail(error)
        except Exception as error:  # noqa: BLE001 (`run` raises it; ClientService would only log it.)
            client._give_up(error)
            return defer.fail(error)
        secured.protocol = TLSMemoryBIOProtocol
        attempt = HostnameEndpoint(client._reactor, host, port, timeout=client._patience_s).connect(secured)
        return attempt.addCallbacks(lambda tls: tls.wrappedProtocol, self._failed)

    def _failed(self, failure: Any) -> Any:
        self._client._complain(f"{self._client._url}: {describe(failure.value)}")
        return failure


class _Line(WebSocketClientProtocol):  # type: ignore[misc]
    def __init__(self, client: FeedClient) -> None:
        super().__init__()
        self._client = client
        self._loop = asyncio.get_running_loop()
        self._is_lost = self._loop.create_future()
        self._silent_periods = 0

    async def hang_up(self) -> None:
        """Close in order if the server answers, so that the last acknowledgement is not lost to a reset."""
        if self.state == self.STATE_OPEN:
            self.sendClose(self.CLOSE_STATUS_CODE_NORMAL)
            await asyncio.wait([self._is_lost], timeout=_CLOSE_TIMEOUT_S)
        if not self._is_lost.done():
            self.transport.abortConnection()
            await self._is_lost

    def connectionMade(self) -> None:
        super().connectionMade()
        self.transport.setTcpNoDelay(True)
        self._client._line = self
        self._watchdog = self._loop.call_later(self._client._patience_s, self._check_silence)

    def dataReceived(self, data: bytes) -> None:
        self._silent_periods = 0
        self._watchdog.cancel()
        self._watchdog = self._loop.call_later(self._client._patience_s, self._check_silence)
        super().dataReceived(data)

    def onOpen(self) -> None:
        self._client._opened()

    def onMessage(self, payload: bytes, isBinary: bool) -> None:
        if not isBinary and (answer := self._client._answer(payload.decode())):
            self.sendMessage(answer.encode())

    def connectionLost(self, reason: Any) -> None:
        self._watchdog.cancel()
        self._client._lost(reason.value, self._account_of_loss())
        super().connectionLost(reason)
        self._is_lost.set_result(None)

    def _account_of_loss(self) -> str | None:
        if self._silent_periods > 1:
            return "the line went silent"
        if self.remoteCloseCode:
            return f"closed by the server with {self.remoteCloseCode} {self.remoteCloseReason or ''!r}"
        return repr(self.wasNotCleanReason) if self.wasNotCleanReason else None

    def _check_silence(self) -> None:
        self._silent_periods += 1
        if self._silent_periods > 1:
            self.transport.abortConnection()
        else:
            self.sendPing()
            self._watchdog = self._loop.call_later(self._client._patience_s, self._check_silence)


def _host_and_port(url: str) -> tuple[str, int]:
    try:
        parts = urlsplit(url)
        if parts.scheme == "wss" and parts.hostname and not parts.fragment and url.isascii():
            parts.hostname.encode("idna")
            return parts.hostname, parts.port or 443
    except ValueError:
        pass
    raise FeedError(f"{url!r} is not an address such as wss://host:port/feed")


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
