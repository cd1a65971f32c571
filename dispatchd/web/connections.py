"""One HTTP connection. This leans on uvicorn's internals, which is why its version is pinned."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

HEADERS_PATIENCE_S: float = 30


class HttpConnection(H11Protocol):
    """Gives requests `state.client_certificate` (DER, or None), and drops a peer that is slow to send headers."""

    _headers_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        certificate = transport.get_extra_info("ssl_object").getpeercert(binary_form=True)
        self.app_state = self.app_state | {"client_certificate": certificate}
        self._await_headers()

    def on_response_complete(self) -> None:
        # uvicorn's keep-alive timer stops at the first byte of the next request.
        self._await_headers()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def _await_headers(self) -> None:
        self._stop_timer()
        if not self.transport.is_closing():
            self._headers_timer = self.loop.call_later(HEADERS_PATIENCE_S, self._close_unless_answering)

    def _stop_timer(self) -> None:
        if self._headers_timer:
            self._headers_timer.cancel()

    def _close_unless_answering(self) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self.transport.close()
