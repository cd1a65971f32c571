"""The two check bytes of MTP2 (Q.703 §4.2) and LAPD (Q.921 §2.7), which some probes keep and some do not."""

from binascii import crc_hqx
from collections.abc import Hashable

from decoders.bounded import Bounded
from decoders.context import Context

# The links send the low bit first, and `crc_hqx` takes the high bit first.
_REVERSE_BITS = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))
_GOOD_REMAINDER = 0x1D0F
_CERTAIN = 4


class CheckBytes:
    """One frame in 65,536 ends in a good CRC by chance, and a damaged one does not: a link's history settles both."""

    def __init__(self, context: Context) -> None:
        self._tally = context.tally
        self._assumed = context.assumptions.check_bytes
        self._evidence: Bounded[Hashable, int] = Bounded()  # From -_CERTAIN, absent, to _CERTAIN, present.

    def end_without(self, link: Hashable, data: bytes, start: int, end: int) -> int:
        """Where the frame ends, without any check bytes."""
        if self._assumed is not None:
            return end - 2 if self._assumed else end
        is_good = crc_hqx(data[start:end].translate(_REVERSE_BITS), 0xFFFF) == _GOOD_REMAINDER
        evidence = self._evidence.get(link, 0)
        if evidence != (_CERTAIN if is_good else -_CERTAIN):
            self._evidence[link] = evidence + (1 if is_good else -1)
        if evidence == _CERTAIN and not is_good:
            self._tally.malformed["wrong check bytes"] += 1  # It is read all the same: the fault may be the probe's.
            return end - 2
        return end - 2 if is_good and evidence > -_CERTAIN else end
