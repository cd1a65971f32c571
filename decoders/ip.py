"""IPv4 (RFC 791) and IPv6 (RFC 8200). Checksums are not checked: network cards fill them in after the capture."""

from collections.abc import Mapping
from struct import Struct

from decoders import wrappers
from decoders.context import Context, Layer
from decoders.cuts import end_of_packet
from decoders.errors import CarriageError
from decoders.ip_fragments import Fragments

IPV4, TCP, UDP, IPV6, GRE, SCTP = 4, 6, 17, 41, 47, 132
LINK_TYPES = (12, 14, 101, 228, 229)
_ICMP, _ICMP_V6 = 1, 58

# Version and header length, total length, flags and fragment offset, protocol, addresses.
_IPV4 = Struct(">BxH2xHxB2x8s").unpack_from
_MORE_FRAGMENTS, _OFFSET = 0x2000, 0x1FFF
MORE_FRAGMENTS_AND_OFFSET = _MORE_FRAGMENTS | _OFFSET

# Version, payload length, next header, addresses.
_IPV6 = Struct(">B3xHBx32s").unpack_from
# Offset and the flag for more fragments, identification.
_FRAGMENT_HEADER = Struct(">2xHI").unpack_from
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION = 0, 43, 44, 51, 60
_EXTENSIONS = frozenset({_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION})


class Ip:
    def __init__(self, context: Context, payloads: Mapping[int, Layer], fragments: Fragments) -> None:
        self._context = context
        self._payloads = payloads
        self._fragments = fragments

    def read(self, data: bytes, start: int, end: int) -> None:
        """Either version."""
        (self.read_v6 if start < end and data[start] >> 4 == 6 else self.read_v4)(data, start, end)

    def read_v4(self, data: bytes, start: int, end: int) -> None:
        if end - start < 20:
            raise CarriageError("IPv4 header cut short")
        first, length, fragment, protocol, self._context.addresses = _IPV4(data, start)
        if not 0x45 <= first <= 0x4F:
            raise CarriageError("bad IPv4 version or header length")
        if (start + length != end or self._context.is_cut) and length:  # Segmentation offload leaves the length zero.
            end = end_of_packet(self._context, data, start + length, end)
        at = start + (first & 15) * 4
        if fragment & MORE_FRAGMENTS_AND_OFFSET:
            identification, offset = int.from_bytes(data[start + 4 : start + 6]), (fragment & _OFFSET) * 8
            self._read_fragment(protocol, identification, offset, not fragment & _MORE_FRAGMENTS, data[at:end])
        elif protocol in self._payloads:
            self._payloads[protocol](data, at, end)
        else:
            self._read_payload(protocol, data, at, end)

    def read_v6(self, data: bytes, start: int, end: int) -> None:
        if end - start < 40:
            raise CarriageError("IPv6 header cut short")
        first, length, protocol, self._context.addresses = _IPV6(data, start)
        if first >> 4 != 6:
            raise CarriageError("bad IPv6 version")
        start += 40
        if (start + length != end or self._context.is_cut) and length:
            end = end_of_packet(self._context, data, start + length, end)
        self._read_payload(protocol, data, start, end)

    def _read_payload(self, protocol: int, data: bytes, start: int, end: int, *, is_reassembled: bool = False) -> None:
        """Pass over extension headers, of which IPv4 has one: the authentication header (RFC 4302)."""
        while protocol in _EXTENSIONS:
            if end - start < 8:
                raise CarriageError("IP extension header cut short")
            extension, protocol, size = protocol, data[start], data[start + 1]
            if extension != _FRAGMENT:
                start += (size + 2) * 4 if extension == _AUTHENTICATION else (size + 1) * 8
                continue
            if is_reassembled:
                raise CarriageError("IP fragment inside a fragment")
            place, identification = _FRAGMENT_HEADER(data, start)
            start += 8
            if place & 0xFFF9:  # Otherwise it is the only fragment (RFC 6946).
                self._read_fragment(protocol, identification, place & 0xFFF8, not place & 1, data[start:end])
                return
        if protocol in self._payloads:
            self._payloads[protocol](data, start, end)
        else:
            self._pass_over(protocol, data, start, end)

    def _read_fragment(self, protocol: int, identification: int, offset: int, is_last: bool, piece: bytes) -> None:
        if protocol not in self._payloads and protocol not in _EXTENSIONS:
            self._pass_over(protocol, piece, 0, len(piece))
        elif whole := self._fragments.add((self._context.addresses, protocol, identification), offset, is_last, piece):
            self._read_payload(protocol, whole, 0, len(whole), is_reassembled=True)

    def _pass_over(self, protocol: int, data: bytes, start: int, end: int) -> None:
        tally = self._context.tally
        if protocol in wrappers.IP_PROTOCOLS:
            wrappers.count_wrapper(tally, wrappers.IP_PROTOCOLS[protocol], data, start, end)
        elif protocol in (_ICMP, _ICMP_V6):  # An error quotes a packet that was sent in the open.
            tally.skipped[f"IP protocol {protocol}"] += 1
        else:
            wrappers.count_unknown(tally, f"IP protocol {protocol}", data, start, end)
