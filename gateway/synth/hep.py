"""A link's frames, as a proxy or a capture agent would copy them by HEP on UDP."""

import struct
from collections.abc import Iterable, Iterator

from decoders import hep_packet
from gateway.synth.capture import TimedFrame

_AGENT, _PORT, _IPV4_FAMILY, _UDP, _SCTP = 112, 9060, 2, 17, 132
_IP_AT, _TRANSPORT_AT = 14, 34
_PAYLOADS = {_UDP: (hep_packet.SIP, 8), _SCTP: (hep_packet.M3UA, 28)}  # Its type, and the headers before it.
_ETHERNET = bytes.fromhex("020000000004 020000000003 0800")
_AGENT_TO_COLLECTOR = bytes([192, 0, 2, 3, 192, 0, 2, 4])


class NotCarried(Exception):
    """That version has no type for these messages."""


def in_hep(frames: Iterable[TimedFrame], version: int) -> Iterator[TimedFrame]:
    """Each frame must be Ethernet and IPv4, with one whole message on UDP or SCTP."""
    from scapy.utils import checksum  # Imported here: it takes longer than most commands do.

    for serial, (time_us, frame) in enumerate(frames):
        packet = _packet(version, time_us, frame)
        datagram = struct.pack("!4H", _PORT, _PORT, 8 + len(packet), 0) + packet
        start = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(datagram), serial & 0xFFFF, 0, 64, _UDP)
        header = start + struct.pack("!H", checksum(start + bytes(2) + _AGENT_TO_COLLECTOR)) + _AGENT_TO_COLLECTOR
        yield TimedFrame(time_us, _ETHERNET + header + datagram)


def _packet(version: int, time_us: int, frame: bytes) -> bytes:
    protocol, addresses = frame[_IP_AT + 9], frame[_IP_AT + 12 : _TRANSPORT_AT]
    ports, (kind, header_bytes) = frame[_TRANSPORT_AT : _TRANSPORT_AT + 4], _PAYLOADS[protocol]
    payload, (seconds, microseconds) = frame[_TRANSPORT_AT + header_bytes :], divmod(time_us, 1_000_000)
    if version < 3:
        if kind != hep_packet.SIP:
            raise NotCarried(f"HEP {version} carries only SIP")
        stamp = struct.pack("<IIH2x", seconds, microseconds, _AGENT) if version == 2 else b""
        return bytes([version, 16, _IPV4_FAMILY, protocol]) + ports + addresses + stamp + payload
    chunks = {
        1: bytes([_IPV4_FAMILY]),
        2: bytes([protocol]),
        3: addresses[:4],
        4: addresses[4:],
        7: ports[:2],
        8: ports[2:],
        9: seconds.to_bytes(4),
        10: microseconds.to_bytes(4),
        11: bytes([kind]),
        12: _AGENT.to_bytes(4),
        15: payload,
    }
    body = b"".join(struct.pack("!3H", 0, chunk, 6 + len(value)) + value for chunk, value in chunks.items())
    return hep_packet.MAGIC + (hep_packet.HEADER_BYTES + len(body)).to_bytes(2) + body
