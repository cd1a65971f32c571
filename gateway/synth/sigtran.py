"""ISUP in M3UA, SCTP, IPv4 and Ethernet. Headers are packed here: scapy packets are too slow for long lists."""

import struct
from collections.abc import Callable

_PSAP_POINT_CODE, _FIRST_CARRIER_POINT_CODE = 4202, 4101
_CICS = 4095  # Twelve bits, and 0 is left out. Further calls come from further exchanges.
_ISUP, _NATIONAL_NETWORK, _PROTOCOL_DATA = 5, 2, 0x0210
_M3UA_DATA = bytes.fromhex("01 00 01 01")
_M3UA_PORT, _M3UA_PAYLOAD, _STREAM, _WHOLE_MESSAGE = 2905, 3, 1, 0x03
_SCTP, _TTL, _DONT_FRAGMENT, _IPV4 = 132, 64, 0x4000, b"\x08\x00"
# By whether the end is the carrier's. The addresses are those for documentation (RFC 5737).
_MACS = {True: bytes.fromhex("020000000001"), False: bytes.fromhex("020000000002")}
_ADDRESSES = {True: bytes([192, 0, 2, 1]), False: bytes([192, 0, 2, 2])}


class SigtranLink:
    link_type = 1
    circuits = _CICS * _FIRST_CARRIER_POINT_CODE

    def __init__(self) -> None:
        # Imported here: it takes longer than most commands do.
        from scapy.layers.sctp import crc32c
        from scapy.utils import checksum

        self._crc32c: Callable[[bytes], int] = crc32c
        self._checksum = checksum
        self._sent = {True: 0, False: 0}

    def frame(self, circuit: int, forward: bool, message: bytes) -> bytes:
        packet = self._ip(forward, self._sctp(forward, _m3ua(circuit, forward, message)))
        self._sent[forward] += 1
        return _MACS[not forward] + _MACS[forward] + _IPV4 + packet

    def _sctp(self, forward: bool, payload: bytes) -> bytes:
        """RFC 9260 §3.1 and §3.3.1."""
        sent = self._sent[forward]
        header = struct.pack("!HHI", _M3UA_PORT, _M3UA_PORT, 1 if forward else 2)
        fields = (0, _WHOLE_MESSAGE, 16 + len(payload), sent + 1, _STREAM, sent & 0xFFFF, _M3UA_PAYLOAD)
        chunk = struct.pack("!BBHIHHI", *fields) + payload
        return header + struct.pack("!I", self._crc32c(header + bytes(4) + chunk)) + chunk

    def _ip(self, forward: bool, payload: bytes) -> bytes:
        fields = (0x45, 0, 20 + len(payload), self._sent[forward] & 0xFFFF, _DONT_FRAGMENT, _TTL, _SCTP)
        start, addresses = struct.pack("!BBHHHBB", *fields), _ADDRESSES[forward] + _ADDRESSES[not forward]
        return start + struct.pack("!H", self._checksum(start + bytes(2) + addresses)) + addresses + payload


def _m3ua(circuit: int, forward: bool, message: bytes) -> bytes:
    """RFC 4666 §3.3.1."""
    exchange, index = divmod(circuit - 1, _CICS)
    cic, ends = index + 1, (_FIRST_CARRIER_POINT_CODE - exchange, _PSAP_POINT_CODE)
    label = struct.pack("!IIBBBB", *(ends if forward else ends[::-1]), _ISUP, _NATIONAL_NETWORK, 0, cic & 0x0F)
    data = label + cic.to_bytes(2, "little") + message
    parameter = struct.pack("!HH", _PROTOCOL_DATA, 4 + len(data)) + data + bytes(-len(data) % 4)
    return _M3UA_DATA + struct.pack("!I", 8 + len(parameter)) + parameter
