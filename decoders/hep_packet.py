"""One packet of HEP, versions 1 to 3: a copy of a message, with where and when a proxy or a capture agent saw it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from struct import Struct

from decoders.capture import SECOND_NS
from decoders.errors import DecodeError

MAGIC = b"HEP3"
HEADER_BYTES = 6
"""Of version 3: the magic number, and a length that counts them both. A chunk's header is as long."""
FIRST_BYTES = frozenset(b"H\1\2")
SIP, M2UA, M3UA, M2PA, ISUP_AS_JSON = 1, 8, 9, 13, 54

_CHUNK = Struct(">HHH").unpack_from  # Vendor, type, length.
_PROTOCOL, _SOURCE_PORT, _DESTINATION_PORT, _SECONDS, _MICROSECONDS, _KIND, _AGENT = 2, 7, 8, 9, 10, 11, 12
_ADDRESSES = ((3, 4, 4), (5, 6, 16))  # The source's chunk, the destination's, and their size.
_PASSWORD, _PAYLOAD, _COMPRESSED = 14, 15, 16

# Versions 1 and 2: the version, a length that senders count in two ways, the address family, the IP protocol.
_START = re.compile(rb"HEP3|[\x01\x02](?:[\x10\x1c]\x02|[\x28\x34][\x0a\x17\x18\x1c\x1e])[\x06\x11\x16\x84]")
_OLD_HEADER = Struct(">BxBBHH")
_OLD_STAMP = Struct("<IIH2x")  # Version 2 only, in the order of the hosts that send it.
_IPV4_FAMILY = 2


@dataclass(slots=True)
class Packet:
    version: int
    kind: int
    """The type of its payload. It is 0, as the numbers below are, where the packet does not say."""
    protocol: int
    addresses: bytes
    """Source, then destination."""
    ports: tuple[int, int]
    sent_ns: int
    """By the sender's clock."""
    agent: int
    payload: bytes = field(repr=False)
    is_compressed: bool = False
    is_cut: bool = False
    """The payload stops short, or the packet does before it has had one."""
    password: bytes | None = field(default=None, repr=False)


def is_hep(data: bytes, start: int, end: int) -> bool:
    return _START.match(data, start, end) is not None


def packets_in(datagram: bytes) -> Iterator[bytes]:
    """Nearly always just one."""
    at = 0
    while (
        datagram.startswith(MAGIC, at)
        and (size := declared_size(datagram, at)) >= HEADER_BYTES
        and datagram.startswith(MAGIC, at + size)
    ):
        yield datagram[at : at + size]
        at += size
    yield datagram[at:]


def declared_size(data: bytes, start: int) -> int:
    """Of a packet of version 3."""
    return int.from_bytes(data[start + len(MAGIC) : start + HEADER_BYTES])


def old_header_bytes(version: int, family: int) -> int:
    """Its own length field is no guide: Kamailio leaves version 2's stamp out of it, and FreeSWITCH counts it."""
    return _OLD_HEADER.size + (8 if family == _IPV4_FAMILY else 32) + _OLD_STAMP.size * (version == 2)


def parse(data: bytes) -> Packet:
    if not is_hep(data, 0, len(data)):
        raise DecodeError("bad HEP header")
    return _parse_chunks(data) if data.startswith(MAGIC) else _parse_old(data)


def _parse_old(data: bytes) -> Packet:
    if len(data) < (size := old_header_bytes(data[0], data[2])):
        raise DecodeError("HEP header cut short")
    version, _, protocol, source, destination = _OLD_HEADER.unpack_from(data)
    stamp_at = size - _OLD_STAMP.size * (version == 2)
    seconds, microseconds, agent = _OLD_STAMP.unpack_from(data, stamp_at) if version == 2 else (0, 0, 0)
    addresses, sent_ns = data[_OLD_HEADER.size : stamp_at], _instant_ns(seconds, microseconds)
    return Packet(version, SIP, protocol, addresses, (source, destination), sent_ns, agent, data[size:])


def _parse_chunks(data: bytes) -> Packet:
    if len(data) < HEADER_BYTES or (size := declared_size(data, 0)) < HEADER_BYTES:
        raise DecodeError("bad HEP length")
    chunks: dict[int, bytes] = {}
    at, end, cut_chunk = HEADER_BYTES, min(size, len(data)), None
    while end - at >= HEADER_BYTES:
        vendor, kind, length = _CHUNK(data, at)
        if length < HEADER_BYTES:
            raise DecodeError("bad HEP chunk length")
        if not vendor and not chunks.get(kind):
            if at + length > end:
                cut_chunk = kind
            if cut_chunk in (None, _PAYLOAD, _COMPRESSED):  # Half a number would be another number.
                chunks[kind] = data[at + HEADER_BYTES : min(at + length, end)]
        at += length

    def number(kind: int, most_bytes: int) -> int:
        return int.from_bytes(chunks.get(kind, b"")[-most_bytes:])

    carrier = _PAYLOAD if chunks.get(_PAYLOAD) else _COMPRESSED
    payload = chunks.get(carrier, b"")
    return Packet(
        version=3,
        kind=number(_KIND, 1),
        protocol=number(_PROTOCOL, 1),
        addresses=_addresses(chunks),
        ports=(number(_SOURCE_PORT, 2), number(_DESTINATION_PORT, 2)),
        sent_ns=_instant_ns(number(_SECONDS, 4), number(_MICROSECONDS, 4)),
        agent=number(_AGENT, 4),
        payload=payload,
        is_compressed=bool(payload) and carrier == _COMPRESSED,
        is_cut=cut_chunk == carrier if payload else not at == end == size,
        password=chunks.get(_PASSWORD),
    )


def _addresses(chunks: dict[int, bytes]) -> bytes:
    """By the chunks that are there: the family's number differs between systems."""
    for source, destination, size in _ADDRESSES:
        if len(chunks.get(source, b"")) == len(chunks.get(destination, b"")) == size:
            return chunks[source] + chunks[destination]
    return bytes(8)


def _instant_ns(seconds: int, microseconds: int) -> int:
    return seconds and seconds * SECOND_NS + min(microseconds, 999_999) * 1000
