"""SCTP (RFC 9260): each user message once, from bundled, fragmented and retransmitted DATA and I-DATA chunks."""

from collections.abc import Callable, Hashable
from struct import Struct
from typing import NamedTuple

from decoders.capture import SECOND_NS
from decoders.context import Context
from decoders.errors import DecodeError
from decoders.sctp_memory import ChunkMemory
from decoders.sigtran import Sigtran

CONTROL_CHUNK, RETRANSMISSION = "SCTP control chunk", "SCTP retransmission"
MAX_FRAGMENTS_IN_MESSAGE = 256
MAX_WAITING_FRAGMENTS = 2048
_GENERATION_CHUNKS = 100_000
_GENERATION_NS = 120 * SECOND_NS  # Twice RTO.Max (§16).

# §3.1: the ports and the verification tag, as one number. They hold on every path of an association; addresses do not.
_ASSOCIATION = Struct(">q").unpack_from  # Signed as a hash is, so that the sieve can hold a mark in 64 bits.
_UNSIGNED = (1 << 64) - 1
# §3.3.1: type, flags, length, TSN, payload protocol identifier.
_DATA_HEADER = Struct(">BBHI4xI").unpack_from
# RFC 8260 §2.1: flags, stream, message identifier; the payload protocol identifier, or a later fragment's number.
_I_DATA_HEADER = Struct(">xB6xH2xII").unpack_from
_I_DATA_HEADER_BYTES = 20
DATA, I_DATA = 0, 64
_BEGINNING, _ENDING, WHOLE, _UNORDERED = 2, 1, 3, 4
_TSN_MASK = 0xFFFFFFFF

_Key = tuple[Hashable, int]
"""A series of fragments, and a number in it: an association and a TSN, or a message of I-DATA and an FSN."""


class _Fragment(NamedTuple):
    flags: int
    identifier: int
    content: bytes
    came_ns: int
    frame: int


def looks_like_sctp(data: bytes, start: int, end: int) -> bool:
    """Whether chunks, one of them DATA, fill the packet. The checksum is no guide: it is often left to the card."""
    at, has_data = start + 12, False
    while end - at >= 4 and (length := data[at + 2] << 8 | data[at + 3]) >= 4:
        if at + length > end:
            return False
        has_data |= data[at] in (DATA, I_DATA) and data[at + 1] < 16 and length > 16
        at += length + 3 & ~3
    return has_data and not any(data[at:end])


class Sctp:
    def __init__(self, context: Context, user: Sigtran, on_control: Callable[[], None]) -> None:
        self._context = context
        self._tally = context.tally
        self._user = user
        self._shortcuts = user.shortcuts
        self._on_control = on_control
        self.memory = ChunkMemory()
        self._generation_began_ns = 0
        self._fragments: dict[_Key, _Fragment] = {}

    def read(self, data: bytes, start: int, end: int) -> None:
        if end - start < 12:
            raise DecodeError("SCTP header cut short")
        (association,) = _ASSOCIATION(data, start)
        self._context.association = association & _UNSIGNED
        at = start + 12
        while end - at > 16:
            kind, flags, length, tsn, identifier = _DATA_HEADER(data, at)
            if kind != DATA or length <= 16:
                at = self._pass_over(data, at, end)
                continue
            stop = at + length
            if stop > end:
                if flags & _BEGINNING:
                    self._user.read(identifier, data, at + 16, end)  # The start of an IAM is better than no call.
                raise DecodeError("SCTP chunk cut short")
            if not self._is_retransmitted(association, data[at + 4 : stop]):
                try:
                    if flags & WHOLE != WHOLE:
                        self._reassemble(association, tsn, flags, identifier, data[at + 16 : stop])
                    elif layer := self._shortcuts.get(data[at + 12 : at + 20]):
                        layer(data, at + 16, stop)
                    else:
                        self._user.read(identifier, data, at + 16, stop)
                except DecodeError as error:
                    self._tally.malformed[str(error)] += 1
            at = stop + (-length & 3)
        while at < end:  # Too little is left to hold any data.
            at = self._pass_over(data, at, end)

    def _is_retransmitted(self, association: int, chunk: bytes) -> bool:
        """Remember a DATA chunk, from its TSN on, and count it if it was seen before."""
        if is_known := self.memory.has_seen(association, chunk):
            self._tally.skipped[RETRANSMISSION] += 1
        return is_known

    def _pass_over(self, data: bytes, at: int, end: int) -> int:
        """Deal with a chunk that is no sound DATA, and return where the next one starts."""
        length = data[at + 2] << 8 | data[at + 3] if end - at >= 4 else 0
        if length < 4:
            if any(data[at:end]):  # Zeros may follow the last chunk.
                raise DecodeError("bad SCTP chunk length")
            return end
        if data[at] == DATA:
            self._tally.malformed["SCTP DATA chunk with no data"] += 1
        elif data[at] == I_DATA:
            try:
                self._read_interleaved(data, at, at + length, end)
            except DecodeError as error:
                self._tally.malformed[str(error)] += 1
        else:
            self._tally.skipped[CONTROL_CHUNK] += 1
            self._on_control()
        return at + (length + 3 & ~3)

    def _read_interleaved(self, data: bytes, at: int, stop: int, end: int) -> None:
        """RFC 8260 §2.1: fragments of other messages may come between, so each message numbers its own."""
        association, start = self._context.association, at + _I_DATA_HEADER_BYTES
        if stop <= start:
            raise DecodeError("SCTP I-DATA chunk with no data")
        if end < start:
            raise DecodeError("SCTP chunk cut short")
        flags, stream, message, last_field = _I_DATA_HEADER(data, at)
        identifier, number = (last_field, 0) if flags & _BEGINNING else (0, last_field)
        if stop > end:
            if flags & _BEGINNING:
                self._user.read(identifier, data, start, end)
            raise DecodeError("SCTP chunk cut short")
        if self._is_retransmitted(association, data[at + 4 : stop]):
            return
        if flags & WHOLE == WHOLE:
            self._user.read(identifier, data, start, stop)
        else:
            series = (association, stream, flags & _UNORDERED, message)
            self._reassemble(series, number, flags, identifier, data[start:stop])

    def _reassemble(self, series: Hashable, number: int, flags: int, identifier: int, content: bytes) -> None:
        """§6.9: the fragments of a message have consecutive numbers, and may arrive in any order."""
        if len(self._fragments) >= MAX_WAITING_FRAGMENTS:
            self._abandon([next(iter(self._fragments))])
        context = self._context
        self._fragments[series, number] = _Fragment(flags, identifier, content, context.steady_ns, context.frame)
        before = self._run(series, number, -1, _BEGINNING)
        if after := before and self._run(series, number, 1, _ENDING):
            identifier = self._fragments[before[-1]].identifier
            message = b"".join(self._fragments.pop(key).content for key in before[::-1] + after[1:])
            self._user.read(identifier, message, 0, len(message))

    def _run(self, series: Hashable, number: int, step: int, last_flag: int) -> list[_Key]:
        """The fragments from `number` to one end of its message, or none if there is a gap."""
        keys = []
        for distance in range(MAX_FRAGMENTS_IN_MESSAGE):
            key = (series, number + step * distance & _TSN_MASK)
            if key not in self._fragments:
                break
            flags = self._fragments[key].flags
            if distance and flags & WHOLE & ~last_flag:  # It belongs to the neighbouring message.
                break
            keys.append(key)
            if flags & last_flag:
                return keys
        return []

    def _abandon(self, keys: list[_Key]) -> None:
        for key in keys:
            fragment = self._fragments.pop(key)
            if self._user.may_hold_call(fragment.identifier, fragment.content):
                self._tally.malformed.add("SCTP fragment of a message never completed", fragment.frame)
            else:
                self._tally.skipped["SCTP fragment of an unknown payload"] += 1

    def expire(self) -> None:
        now_ns = self._context.steady_ns
        if len(self.memory) >= _GENERATION_CHUNKS or now_ns - self._generation_began_ns >= _GENERATION_NS:
            self.memory.grow_older()
            self._generation_began_ns = now_ns
            self._abandon([key for key, each in self._fragments.items() if now_ns - each.came_ns > _GENERATION_NS])

    def close(self) -> None:
        self._abandon(list(self._fragments))
