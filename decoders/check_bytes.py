"""The two check bytes of MTP2 (Q.703 §4.2) and LAPD (Q.921 §2.7), which some probes keep and some do not."""

from binascii import crc_hqx
from collections.abc import Callable, Container, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from decoders.bounded import Bounded
from decoders.capture import CutFrame
from decoders.context import Context
from decoders.errors import CarriageError, DecodeError

# The links send the low bit first, and `crc_hqx` takes the high bit first.
REVERSE_BITS = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))
GOOD_REMAINDER = 0x1D0F
_LEAST_CREDIT, _MOST_CREDIT = -4, 16
_FILLERS = (b"\0\0", b"\xff\xff")
# Each frame that plainly has no CRC adds to the doubt, and each good one takes 1 off: three close together are enough.
_DOUBT_STEP, _ENOUGH_DOUBT, _MOST_DOUBT = 16, 33, 64
_SHORTEST_MESSAGE = 9  # With its link header and check bytes.
_READ_TOO_SOON = "wrong check bytes, but read, as the link had yet to show a CRC"

Side = bool | None
"""Which end of a link sent a frame, as far as its content tells."""
IsBare = Callable[[bytes, int, int], bool]
"""Whether a frame's own lengths show that it ends with no check bytes."""


class Habit(NamedTuple):
    """How a link's frames end, once one more such frame would teach nothing."""

    has_crc: bool
    sides: frozenset[Side] = frozenset()
    """Those that have sent a good CRC."""


@dataclass(slots=True)
class _Link:
    """One frame in 65,536 ends in a good CRC by chance, and a damaged one does not: a link's history settles both."""

    is_proven: bool = False
    """Two different frames have passed. One is no proof, however often it comes: fill-in units repeat."""
    last_good: bytes | None = None
    credit: int = 0
    """Until it is proven, so many failures are taken for damage. At its least, a pass is taken for chance."""
    passed: set[Side] = field(default_factory=set)
    doubt: int = 0
    """That both directions have a CRC: a card that also sends does not capture the check bytes that it adds."""
    believed: list[tuple[int, Side]] = field(default_factory=list)
    """The first few frames that failed before any had passed, and so were read."""

    def weigh_pass(self, frame: bytes) -> None:
        self.is_proven, self.last_good = self.last_good not in (None, frame), frame
        if self.credit > _LEAST_CREDIT:
            self.credit = min(max(self.credit, 0) + 1, _MOST_CREDIT)

    def weigh_failure(self) -> None:
        self.credit = max(self.credit - 1, _LEAST_CREDIT)
        if self.credit == _LEAST_CREDIT:
            self.last_good = None

    def excuses(self, side: Side, is_bare: bool, ending: bytes) -> bool:
        """Whether a frame that fails is from a direction that has no CRC."""
        if side is not None and side in self.passed:
            return False
        if is_bare or ending in _FILLERS:
            self.doubt = min(self.doubt + _DOUBT_STEP, _MOST_DOUBT)
        return is_bare or self.doubt >= _ENOUGH_DOUBT


class CheckBytes:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._assumed = context.assumptions.check_bytes
        self._links: Bounded[Hashable, _Link] = Bounded()
        self.declared: Container[int] = ()
        """The interfaces that the capture says have check bytes, be they a CRC or not."""

    def forget(self) -> None:
        """The next capture may come from a probe that is set up otherwise."""
        self._links.clear()

    def habit(self, key: Hashable) -> Habit | None:
        if self._assumed is not None or (link := self._links.get(key)) is None:
            return None
        if link.is_proven:
            return Habit(True, frozenset(link.passed)) if link.credit == _MOST_CREDIT and not link.doubt else None
        return Habit(False) if link.credit == _LEAST_CREDIT and not link.last_good else None

    def end_without(self, key: Hashable, side: Side, is_bare: IsBare, data: bytes, start: int, end: int) -> int:
        """Where a frame of the link `key` ends, without any check bytes. Raises DecodeError if it is damaged."""
        if (link := self._links.get(key)) is None:
            link = self._links[key] = _Link()
        if self._context.is_cut and isinstance(data, CutFrame):  # It cannot be checked, and tells nothing of its link.
            return end - max(0, 2 - data.missing) if link.is_proven or link.credit > 0 or self._are_declared() else end
        if self._assumed is not None:
            return end - 2 if self._assumed else end
        frame = data[start:end]
        if frame == link.last_good and link.credit == _MOST_CREDIT and not link.doubt:  # One more fill-in unit.
            return end - 2
        if crc_hqx(frame.translate(REVERSE_BITS), 0xFFFF) == GOOD_REMAINDER:
            link.passed.add(side)
            if link.doubt:
                link.doubt -= 1
            if link.is_proven:
                link.last_good, link.credit = frame, _MOST_CREDIT
                return end - 2
            link.weigh_pass(frame)
            if link.is_proven:
                self._own_up(link)
            if link.is_proven or link.credit > 0:
                return end - 2
        elif link.credit > _LEAST_CREDIT or link.is_proven or link.last_good:
            has_crc = link.is_proven or link.credit > 0
            link.weigh_failure()
            if has_crc and not link.excuses(side, is_bare(data, start, end), frame[-2:]):
                if end - start < _SHORTEST_MESSAGE:
                    raise CarriageError("wrong check bytes on a frame with no message")
                raise DecodeError("wrong check bytes")
            is_suspect = not has_crc and end - start >= _SHORTEST_MESSAGE and frame[-2:] not in _FILLERS
            if is_suspect and len(link.believed) < -_LEAST_CREDIT and not is_bare(data, start, end):
                link.believed.append((self._context.frame, side))
        return end - 2 if self._context.interface in self.declared else end

    def _own_up(self, link: _Link) -> None:
        """A damaged frame that came first may have given a call a wrong number or place."""
        for frame, side in link.believed:
            if link.credit > _LEAST_CREDIT and (side is None or side in link.passed):
                self._context.tally.malformed.add(_READ_TOO_SOON, frame)

    def _are_declared(self) -> bool:
        return self._context.interface in self.declared if self._assumed is None else self._assumed
