"""One direction of a TCP connection (RFC 9293), put back in order.

A capture loses segments that the connection did not, and they never come again. A gap is therefore given up on, so
that the calls behind it are still read.
"""

from collections import deque

from decoders.capture import SECOND_NS

GAP_PATIENCE_NS = 2 * SECOND_NS
MAX_WAITING_SEGMENTS = 64

_SPACE = 1 << 32
_FARTHEST = 1 << 20

Piece = tuple[bool, bytes]
"""Whether a gap comes before these bytes, and the bytes."""


def distance(start: int, end: int) -> int:
    """§3.4: sequence numbers wrap."""
    return (end - start + _SPACE // 2) % _SPACE - _SPACE // 2


class TcpStream:
    def __init__(self) -> None:
        self._next: int | None = None
        self._waiting: dict[int, bytes] = {}
        self._waiting_since_ns = 0
        self._gaps: deque[tuple[int, int]] = deque(maxlen=8)

    def start_at(self, sequence: int, *, is_first_byte: bool) -> None:
        """Until this is called, all segments wait: the capture may have begun in the middle of a message."""
        if self._next is None:
            self._next = min([sequence, *self._waiting], key=lambda other: distance(sequence, other))
            if not is_first_byte:
                self._gaps.append((self._next - _FARTHEST, self._next))

    def is_foreign(self, sequence: int) -> bool:
        """Whether a segment is too far off to belong here, as when the ports are reused and the SYN is missed."""
        return self._next is not None and abs(distance(self._next, sequence)) > _FARTHEST

    def was_given_up(self, sequence: int) -> bool:
        return any(distance(start, sequence) >= 0 < distance(sequence, end) for start, end in self._gaps)

    def add(self, sequence: int, payload: bytes, now_ns: int) -> list[Piece]:
        if not self._waiting:
            self._waiting_since_ns = now_ns
        if len(payload) > len(self._waiting.get(sequence, b"")):
            self._waiting[sequence] = payload
        pieces = self._take_in_order(after_gap=False)
        if len(self._waiting) > MAX_WAITING_SEGMENTS:
            pieces += self._skip_gap()
        return pieces + self.expire(now_ns)

    def acknowledge(self, sequence: int) -> list[Piece]:
        """What the receiver has acknowledged will not be sent again."""
        pieces = []
        while self._waiting and distance(self._first_waiting(), sequence) > 0:
            pieces += self._skip_gap()
        return pieces

    def expire(self, now_ns: int) -> list[Piece]:
        return self.flush() if now_ns - self._waiting_since_ns >= GAP_PATIENCE_NS else []

    def flush(self) -> list[Piece]:
        pieces = []
        while self._waiting:
            pieces += self._skip_gap()
        return pieces

    def _first_waiting(self) -> int:
        origin = next(iter(self._waiting)) if self._next is None else self._next
        return min(self._waiting, key=lambda sequence: distance(origin, sequence))

    def _skip_gap(self) -> list[Piece]:
        first, was_started = self._first_waiting(), self._next is not None
        if self._next is not None:
            self._gaps.append((self._next, first))
            self._next = first
        self.start_at(first, is_first_byte=False)
        return self._take_in_order(after_gap=was_started)

    def _take_in_order(self, *, after_gap: bool) -> list[Piece]:
        pieces: list[Piece] = []
        while self._waiting and self._next is not None:
            first = self._first_waiting()
            if (overlap := distance(first, self._next)) < 0:
                break
            if fresh := self._waiting.pop(first)[overlap:]:
                pieces.append((after_gap and not pieces, fresh))
                self._next = (self._next + len(fresh)) % _SPACE
        return pieces
