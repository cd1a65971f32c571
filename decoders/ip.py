"""IPv4 (RFC 791) and IPv6 (RFC 8200). Checksums are not checked: network cards fill them in after the capture."""

from collections.abc import Mapping
from struct import Struct

from decoders.context import Context, Layer
from decoders.errors import DecodeError

SCTP = 132

# Version and header length, total length, flags and fragment offset, protocol.
_IPV4 = Struct(">BxH2xHxB").unpack_from
_MORE_FRAGMENTS_AND_OFFSET = 0x3FFF

# Version, payload length, next header.
_IPV6 = Struct(">B3xHB").unpack_from
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION = 0, 43, 44, 51, 60
_EXTENSIONS = frozenset({_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION})


class Ip:
    def __init__(self, context: Context, payloads: Mapping[int, Layer]) -> None:
        self._tally = context.tally
        self._payloads = payloads

    def read_v4(self, data: bytes, start: int, end: int) -> None:
        if end - start < 20:
            raise DecodeError("IPv4 header cut short")
        first, length, fragment, protocol = _IPV4(data, start)
        if not 0x45 <= first <= 0x4F:
            raise DecodeError("bad IPv4 version or header length")
        # What follows the packet is the link's padding. Segmentation offload leaves the length zero.
        if length and start + length < end:
            end = start + length
        if fragment & _MORE_FRAGMENTS_AND_OFFSET or protocol not in self._payloads:
            self._pass_over(protocol)
        else:
            self._payloads[protocol](data, start + (first & 15) * 4, end)

    def read_v6(self, data: bytes, start: int, end: int) -> None:
        if end - start < 40:
            raise DecodeError("IPv6 header cut short")
        first, length, protocol = _IPV6(data, start)
        if first >> 4 != 6:
            raise DecodeError("bad IPv6 version")
        start += 40
        if length and start + length < end:
            end = start + length
        while protocol in _EXTENSIONS:
            if end - start < 8:
                raise DecodeError("IPv6 extension header cut short")
            extension, protocol, size = protocol, data[start], data[start + 1]
            if extension == _FRAGMENT:
                if data[start + 2] or data[start + 3] & 0xF9:  # Otherwise it is the only fragment (RFC 6946).
                    self._pass_over(protocol)
                    return
                start += 8
            else:
                start += (size + 2) * 4 if extension == _AUTHENTICATION else (size + 1) * 8
        if protocol in self._payloads:
            self._payloads[protocol](data, start, end)
        else:
            self._pass_over(protocol)

    def _pass_over(self, protocol: int) -> None:
        if protocol in self._payloads:
            self._tally.unread["IP fragment"] += 1
        else:
            self._tally.skipped[f"IP protocol {protocol}"] += 1
