"""Server-sent events (WHATWG HTML, §9.2) on one of our connections."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator
from typing import Any

from fastapi import Response
from pydantic_core import to_json
from starlette.types import Message, Receive, Scope, Send

from dispatchd.web.connections import HttpConnection

READING_S: float = 10
"""How long a reader whose buffers are full may take to make room."""

_LAST_WORD_S = 0.5


def event(name: str, data: object, event_id: str | None = None) -> bytes:
    """JSON has no raw line end, so no text in `data` can begin another field."""
    id_line = "" if event_id is None else f"id: {event_id}\n"
    return f"event: {name}\n{id_line}data: ".encode() + to_json(data) + b"\n\n"


class EventStream(Response):
    """Sends `events` until `ending` has a reason, which is its last event. However it ends, `ending` is then done.

    The next events are asked for only when the last have been taken, so nothing piles up for a slow reader.
    """

    media_type = "text/event-stream"

    def __init__(self, events: AsyncGenerator[bytes, None], ending: asyncio.Future[str]) -> None:
        self.status_code, self.background = 200, None
        self.init_headers({"Cache-Control": "no-store", "X-Accel-Buffering": "no", "Connection": "close"})
        self._events, self._ending = events, ending
        self._has_begun = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection: HttpConnection = scope["state"]["connection"]
        sending = asyncio.create_task(self._send_all(connection, send))
        ends: list[asyncio.Future[Any]] = [sending, self._ending, connection.line.closed]
        try:
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            if sending.done():
                sending.result()
            sending.cancel()
            if self._ending.done() and self._has_begun:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_LAST_WORD_S):
                        await send(_body(event("end", {"reason": self._ending.result()}), is_last=True))
        finally:
            sending.cancel()
            self._ending.cancel()
            connection.line.cut()  # An orderly close would wait for a reader who may never answer.
        while (await receive())["type"] != "http.disconnect":  # Or uvicorn would log an unfinished response.
            pass

    async def _send_all(self, connection: HttpConnection, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        self._has_begun = True
        async with contextlib.aclosing(self._events):
            with contextlib.suppress(TimeoutError):
                async for events in self._events:
                    if self._ending.done():
                        return
                    async with asyncio.timeout(READING_S):
                        await send(_body(events))
                    connection.note_progress()


def _body(data: bytes, *, is_last: bool = False) -> Message:
    return {"type": "http.response.body", "body": data, "more_body": not is_last}
