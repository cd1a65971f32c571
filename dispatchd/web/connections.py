"""One HTTP connection. This leans on uvicorn's internals, which is why its version is pinned."""

import asyncio
import weakref
from typing import Literal

from uvicorn.protocols.http.h11_impl import H11Protocol

from dispatchd.web.accepting import Line

Awaited = Literal["headers", "body", "reading"]

# `BodyLimit` answers a late body with 408 well before this.
PATIENCE_S: dict[Awaited, float] = {"headers": 30, "body": 60, "reading": 30}


class HttpConnection(H11Protocol):
    """Tells its line whose move it is. Requests get `state.client_certificate` (DER or None) and `state.connection`."""

    line: Line
    _awaited: Awaited | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        certificate = transport.get_extra_info("ssl_object").getpeercert(binary_form=True)
        self.app_state = self.app_state | {"client_certificate": certificate, "connection": weakref.proxy(self)}
        self._follow()

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        self._follow()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._awaited = None
        self._follow()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._follow()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._follow()

    def note_progress(self) -> None:
        """For an answer that has no end: it may go on for as long as it moves."""
        self._follow()

    def _follow(self) -> None:
        """Only a change moves the deadline, so a trickle of bytes gains no time."""
        before, self._awaited = self._awaited, self._what_is_awaited()
        if not self._awaited:
            self.line.serve_peer()
        elif self._awaited != before:
            self.line.await_peer(PATIENCE_S[self._awaited])

    def _what_is_awaited(self) -> Awaited | None:
        if self.flow.write_paused or self.transport.is_closing():
            return "reading"
        if self.cycle is None or self.cycle.response_complete:
            return "headers"
        return "body" if self.cycle.more_body else None
