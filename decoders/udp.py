"""UDP (RFC 768), and what it holds, told from the content on any port: SIP, HEP, SCTP (RFC 6951), VXLAN and Geneve."""

import re
from struct import Struct

from decoders import hep_packet, wrappers
from decoders.context import Context, Layer
from decoders.encryption import is_dtls
from decoders.errors import CarriageError
from decoders.sctp import looks_like_sctp
from decoders.sip import looks_like_sip

_HEADER = Struct(">HHH").unpack_from
_SCTP_PORT, ESP_PORT, _GENEVE_PORT = 9899, 4500, 6081
_VXLAN_PORTS = (4789, 8472)  # The second is Linux's.
KNOWN_PORTS = frozenset({_SCTP_PORT, ESP_PORT, _GENEVE_PORT, *_VXLAN_PORTS, *wrappers.UDP_PORTS})
"""What goes to these is never taken for speech: here, by the sieve, or by an interface tap's filter."""
NOT_SIGNALLING = "UDP that is not call signalling"
_HAS_NETWORK_IDENTIFIER = 0x08
_PLAIN_VXLAN = b"\x08\0\0\0"
_INNER_ETHERTYPES = (b"\x08\x00", b"\x86\xdd", b"\x81\x00", b"\x88\xa8", b"\x89\x26")
# Version 0, no flag but that for critical options, Ethernet or IP, and a reserved octet behind the network identifier.
_PLAIN_GENEVE = re.compile(rb"[\0-\x3f][\0\x40](\x65\x58|\x08\x00|\x86\xdd)...\0", re.DOTALL)
RTP_VERSION = 2
_DEEPEST = 384  # How far into an unknown payload signalling is sought: room for several layers of headers.
_CAPITALS = frozenset(range(ord("A"), ord("Z") + 1))


class Udp:
    def __init__(self, context: Context, sip: Layer, hep: Layer, sctp: Layer, ethernet: Layer, geneve: Layer) -> None:
        self._tally = context.tally
        self._sip = sip
        self._hep = hep
        self._sctp = sctp
        self._ethernet = ethernet
        self._geneve = geneve

    def read(self, data: bytes, start: int, end: int) -> None:
        if end - start < 8:
            raise CarriageError("UDP header cut short")
        source, destination, length = _HEADER(data, start)
        if 8 <= length < end - start:
            end = start + length
        start += 8
        first = data[start] if start < end else 0  # It spares most datagrams most tests.
        if first in _CAPITALS and looks_like_sip(data, start, end):
            self._sip(data, start, end)
        elif first in hep_packet.FIRST_BYTES and hep_packet.is_hep(data, start, end):
            self._hep(data, start, end)
        elif (destination in _VXLAN_PORTS or first == _HAS_NETWORK_IDENTIFIER) and _is_vxlan(
            destination, data, start, end
        ):
            self._ethernet(data, start + 8, end)
        elif first < 0x40 and is_dtls(data, start, end):
            wrappers.count_wrapper(self._tally, "DTLS", data, start, end)
        elif destination == _GENEVE_PORT or (first < 0x40 and _is_geneve(data, start, end)):
            self._geneve(data, start, end)
        elif destination == _SCTP_PORT or (
            end - start > 28 and data[start + 14] << 8 < end - start and looks_like_sctp(data, start, end)
        ):  # The high octet of the first chunk's length rules most out.
            self._sctp(data, start, end)
        elif ESP_PORT in (source, destination) and end - start > 8 and any(data[start : start + 4]):
            # RFC 3948 §2: key exchange starts with four zeros.
            wrappers.count_wrapper(self._tally, "IPsec ESP", data, start, end)
        elif destination in wrappers.UDP_PORTS:
            wrappers.count_wrapper(self._tally, wrappers.UDP_PORTS[destination], data, start, end)
        elif first >> 6 == RTP_VERSION:  # Speech can fill a mirror, and is spared the search.
            self._tally.skipped[NOT_SIGNALLING] += 1
        elif wrappers.shows_signalling(data, start, min(end, start + _DEEPEST)):
            self._tally.unread[f"call signalling in an unknown wrapper on UDP port {destination}"] += 1
        else:
            self._tally.skipped[NOT_SIGNALLING] += 1


def _is_vxlan(port: int, data: bytes, start: int, end: int) -> bool:
    """RFC 7348 §5."""
    if end - start < 22:
        return False
    if port in _VXLAN_PORTS:
        return bool(data[start] & _HAS_NETWORK_IDENTIFIER)
    return data.startswith(_PLAIN_VXLAN, start) and data.startswith(_INNER_ETHERTYPES, start + 20)


def _is_geneve(data: bytes, start: int, end: int) -> bool:
    """Off its own port, what follows the options must be what the header says."""
    if not (header := _PLAIN_GENEVE.match(data, start, end)) or (at := start + 8 + data[start] * 4) + 20 > end:
        return False
    return data.startswith(_INNER_ETHERTYPES, at + 12) if header[1] == b"\x65\x58" else data[at] >> 4 in (4, 6)
