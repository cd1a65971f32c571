"""One sender's HEP on TCP. A packet that never ends holds up neither its own call nor those behind it."""

import time
from collections.abc import Callable, Iterator

from decoders import hep_packet, hep_stream
from gateway.records import Call
from gateway.taps.tap import TapStatus

PATIENCE_S = 2.0
OUT_OF_STEP = "bytes on TCP that are no HEP packet"


class HepConnection:
    def __init__(
        self, take: Callable[[bytes, int], list[Call]], status: TapStatus, unfinished: "set[HepConnection]"
    ) -> None:
        """`take` gets each packet, and when it came. The connection is in `unfinished` while `salvage` has work."""
        self._take, self._status, self._unfinished = take, status, unfinished
        self._splitter = hep_stream.Splitter()
        self._abandoned: list[hep_stream.Splitter] = []
        self._waiting_since: float | None = None

    def feed(self, data: bytes) -> Iterator[Call]:
        splitter = self._splitter
        splitter.unread += data
        while packet := splitter.take():
            self._waiting_since = None
            yield from self._take(packet, time.time_ns())
        self._count_slips(splitter)
        if splitter.unread and self._waiting_since is None:
            self._waiting_since = time.monotonic()
            self._unfinished.add(self)

    def end(self) -> None:
        if self._splitter.unread:
            self._status.drops["stream cut in mid-packet"] += 1
            self._abandoned.append(self._splitter)
            self._unfinished.add(self)
        self._splitter, self._waiting_since = hep_stream.Splitter(), None

    def salvage(self, now: float) -> Iterator[Call]:
        """Read what there is of packets that are overdue. The last is also kept, since its end may only be late."""
        while self._abandoned:
            if packet := self._abandoned[0].take(has_stopped=True):
                yield from self._take(packet, time.time_ns())
            else:
                del self._abandoned[0]
        if self._waiting_since is not None and now - self._waiting_since >= PATIENCE_S:
            splitter, self._waiting_since = self._splitter, None
            while packet := splitter.take(has_stopped=True):
                is_kept = not splitter.unread and hep_stream.size_of_first(packet) is None
                if len(packet) >= hep_packet.HEADER_BYTES:
                    yield from self._take(packet, time.time_ns())
                if is_kept:
                    splitter.unread = packet
                    break
            self._count_slips(splitter)
        if self._waiting_since is None:
            self._unfinished.discard(self)

    def _count_slips(self, splitter: hep_stream.Splitter) -> None:
        if splitter.slips:
            self._status.drops[OUT_OF_STEP] += splitter.slips
            splitter.slips = 0
