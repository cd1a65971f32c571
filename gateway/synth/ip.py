"""IPv4 on Ethernet, between a carrier and a PSAP."""

import struct

_TTL, _DONT_FRAGMENT, _IPV4 = 64, 0x4000, b"\x08\x00"
# By whether the end is the carrier's. The addresses are those for documentation (RFC 5737).
_MACS = {True: bytes.fromhex("020000000001"), False: bytes.fromhex("020000000002")}
_ADDRESSES = {True: bytes([192, 0, 2, 1]), False: bytes([192, 0, 2, 2])}


class IpLink:
    link_type = 1

    def __init__(self) -> None:
        from scapy.utils import checksum  # Imported here: it takes longer than most commands do.

        self._checksum = checksum
        self._sent = {True: 0, False: 0}

    def _frame(self, forward: bool, protocol: int, payload: bytes) -> bytes:
        fields = (0x45, 0, 20 + len(payload), self._sent[forward] & 0xFFFF, _DONT_FRAGMENT, _TTL, protocol)
        start, addresses = struct.pack("!BBHHHBB", *fields), _ADDRESSES[forward] + _ADDRESSES[not forward]
        header = start + struct.pack("!H", self._checksum(start + bytes(2) + addresses)) + addresses
        self._sent[forward] += 1
        return _MACS[not forward] + _MACS[forward] + _IPV4 + header + payload
