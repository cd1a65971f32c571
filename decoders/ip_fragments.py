"""Reassembly of IP datagrams (RFC 791 §3.2, RFC 8200 §4.5) from fragments in any order, some of them repeated."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field

from decoders.capture import SECOND_NS
from decoders.context import Context
from decoders.errors import CarriageError
from decoders.wrappers import may_start_signalling

MAX_DATAGRAMS = 512
MAX_FRAGMENTS_IN_DATAGRAM = 256
_MAX_DATAGRAM_BYTES = 0xFFFF
_WAIT_NS = 30 * SECOND_NS
_ECHO_NS = SECOND_NS  # How long after its datagram is complete a fragment is taken for a mirror's second copy.


@dataclass(slots=True)
class _Datagram:
    touched_ns: int
    frame: int
    pieces: dict[int, bytes] = field(default_factory=dict)
    held: int = 0
    size: int | None = None
    is_complete: bool = False

    def join(self) -> bytes | None:
        if self.size is None or self.held < self.size:
            return None
        whole = bytearray()
        for offset, piece in sorted(self.pieces.items()):
            if offset > len(whole):
                return None
            if not piece.startswith(whole[offset : offset + len(piece)]):
                raise CarriageError("IP fragments that contradict each other")
            whole[offset : offset + len(piece)] = piece
        return bytes(whole[: self.size])


class Fragments:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._datagrams: OrderedDict[Hashable, _Datagram] = OrderedDict()  # Oldest first.

    def add(self, key: Hashable, offset: int, is_last: bool, piece: bytes) -> bytes | None:
        """The payload of the datagram, if this fragment completes it."""
        if offset + len(piece) > _MAX_DATAGRAM_BYTES:
            raise CarriageError("IP fragment past the greatest length")
        now_ns = self._context.steady_ns
        if datagram := self._datagrams.get(key):
            is_stale = now_ns - datagram.touched_ns > (_ECHO_NS if datagram.is_complete else _WAIT_NS)
            if not is_stale and datagram.pieces.get(offset) == piece:
                self._context.tally.skipped["repeated IP fragment"] += 1
                return None
            if is_stale or datagram.is_complete or offset in datagram.pieces:  # The identification is in use again.
                self._forget(key)
        if key not in self._datagrams:
            self._make_room()
            self._datagrams[key] = _Datagram(now_ns, self._context.frame)
        datagram = self._datagrams[key]
        if len(datagram.pieces) == MAX_FRAGMENTS_IN_DATAGRAM or datagram.held > _MAX_DATAGRAM_BYTES:
            self._forget(key)
            return None
        datagram.pieces[offset] = piece
        datagram.held += len(piece)
        if is_last:
            datagram.size = offset + len(piece)
        if (whole := datagram.join()) is not None:
            datagram.is_complete, datagram.touched_ns = True, now_ns
        return whole

    def expire(self) -> None:
        if not self._datagrams:
            return
        oldest_ns = self._context.steady_ns - _WAIT_NS
        for key in [key for key, datagram in self._datagrams.items() if datagram.touched_ns < oldest_ns]:
            self._forget(key)

    def close(self) -> None:
        for key in list(self._datagrams):
            self._forget(key)

    def _make_room(self) -> None:
        if len(self._datagrams) >= MAX_DATAGRAMS:
            complete = (key for key, datagram in self._datagrams.items() if datagram.is_complete)
            self._forget(next(complete, next(iter(self._datagrams))))

    def _forget(self, key: Hashable) -> None:
        datagram, tally = self._datagrams.pop(key), self._context.tally
        if datagram.is_complete:
            return
        # A capture filter on ports passes only first fragments, and so costs every long INVITE.
        if may_start_signalling(datagram.pieces.get(0, b"")):
            reason = "IP datagram of signalling never completed"
        else:
            tally.doubtful.add(reason := "IP datagram never completed")
        tally.malformed.add(reason, datagram.frame)
