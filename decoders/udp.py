"""UDP (RFC 768), and what it holds, told from the content on any port: SIP, SCTP (RFC 6951) and VXLAN (RFC 7348)."""

from struct import Struct

from decoders.context import Context, Layer
from decoders.encryption import is_dtls
from decoders.errors import DecodeError
from decoders.sctp import looks_like_sctp
from decoders.sip import looks_like_sip

_HEADER = Struct(">HHH").unpack_from
_SCTP_PORT, _ESP_PORT = 9899, 4500
_VXLAN_PORTS = (4789, 8472)  # The second is Linux's.
_UNREAD_PORTS = {2152: "GTP-U", 4790: "VXLAN-GPE", 6081: "Geneve", 37008: "TZSP"}
_HAS_NETWORK_IDENTIFIER = 0x08
_PLAIN_VXLAN = b"\x08\0\0\0"
_VXLAN_ETHERTYPES = (b"\x08\x00", b"\x86\xdd", b"\x81\x00", b"\x88\xa8")


class Udp:
    def __init__(self, context: Context, sip: Layer, sctp: Layer, ethernet: Layer) -> None:
        self._tally = context.tally
        self._sip = sip
        self._sctp = sctp
        self._ethernet = ethernet

    def read(self, data: bytes, start: int, end: int) -> None:
        if end - start < 8:
            raise DecodeError("UDP header cut short")
        source, destination, length = _HEADER(data, start)
        if 8 <= length < end - start:
            end = start + length
        start += 8
        if looks_like_sip(data, start, end):
            self._sip(data, start, end)
        elif _is_vxlan(destination, data, start, end):
            self._ethernet(data, start + 8, end)
        elif is_dtls(data, start, end):
            self._tally.unread["DTLS"] += 1
        elif destination == _SCTP_PORT or looks_like_sctp(data, start, end):
            self._sctp(data, start, end)
        elif _ESP_PORT in (source, destination) and end - start > 8 and any(data[start : start + 4]):
            self._tally.unread["IPsec ESP"] += 1  # RFC 3948 §2: key exchange starts with four zeros.
        elif destination in _UNREAD_PORTS:
            self._tally.unread[_UNREAD_PORTS[destination]] += 1
        else:
            self._tally.skipped["UDP that is not call signalling"] += 1


def _is_vxlan(port: int, data: bytes, start: int, end: int) -> bool:
    if end - start < 22:
        return False
    if port in _VXLAN_PORTS:
        return bool(data[start] & _HAS_NETWORK_IDENTIFIER)
    return data.startswith(_PLAIN_VXLAN, start) and data.startswith(_VXLAN_ETHERTYPES, start + 20)
