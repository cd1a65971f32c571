"""ISUP in M3UA, SCTP, IPv4 and Ethernet. Headers are packed here: scapy packets are too slow for long lists."""

import struct
from collections.abc import Callable

from gateway.synth.ip import IpLink

_PSAP_POINT_CODE, _FIRST_CARRIER_POINT_CODE = 4202, 4101
_CICS = 4095  # Twelve bits, and 0 is left out. Further calls come from further exchanges.
_ISUP, _NATIONAL_NETWORK, _PROTOCOL_DATA = 5, 2, 0x0210
_M3UA_DATA = bytes.fromhex("01 00 01 01")
_M3UA_PORT, _M3UA_PAYLOAD, _STREAM, _WHOLE_MESSAGE = 2905, 3, 1, 0x03
_SCTP = 132


class SigtranLink(IpLink):
    circuits = _CICS * _FIRST_CARRIER_POINT_CODE

    def __init__(self) -> None:
        from scapy.layers.sctp import crc32c  # Imported here: it takes longer than most commands do.

        super().__init__()
        self._crc32c: Callable[[bytes], int] = crc32c

    def frame(self, circuit: int, forward: bool, message: bytes) -> bytes:
        return self._frame(forward, _SCTP, self._sctp(forward, _m3ua(circuit, forward, message)))

    def _sctp(self, forward: bool, payload: bytes) -> bytes:
        """RFC 9260 §3.1 and §3.3.1."""
        sent = self._sent[forward]
        header = struct.pack("!HHI", _M3UA_PORT, _M3UA_PORT, 1 if forward else 2)
        fields = (0, _WHOLE_MESSAGE, 16 + len(payload), sent + 1, _STREAM, sent & 0xFFFF, _M3UA_PAYLOAD)
        chunk = struct.pack("!BBHIHHI", *fields) + payload
        return header + struct.pack("!I", self._crc32c(header + bytes(4) + chunk)) + chunk


def _m3ua(circuit: int, forward: bool, message: bytes) -> bytes:
    """RFC 4666 §3.3.1."""
    exchange, index = divmod(circuit - 1, _CICS)
    cic, ends = index + 1, (_FIRST_CARRIER_POINT_CODE - exchange, _PSAP_POINT_CODE)
    label = struct.pack("!IIBBBB", *(ends if forward else ends[::-1]), _ISUP, _NATIONAL_NETWORK, 0, cic & 0x0F)
    data = label + cic.to_bytes(2, "little") + message
    parameter = struct.pack("!HH", _PROTOCOL_DATA, 4 + len(data)) + data + bytes(-len(data) % 4)
    return _M3UA_DATA + struct.pack("!I", 8 + len(parameter)) + parameter
