"""What the HEP packet around a message says of it."""

from ipaddress import ip_address

from decoders import hep_packet
from decoders.hep_packet import Packet
from gateway.hearing import moment

_TRANSPORTS = {6: "TCP", 17: "UDP", 22: "TLS", 132: "SCTP"}


def hep_lines(frame: int, packet: Packet) -> list[str]:
    """Never its password."""
    half = len(packet.addresses) // 2
    source, destination = map(_end, (packet.addresses[:half], packet.addresses[half:]), packet.ports)
    transport = _TRANSPORTS.get(packet.protocol, f"IP protocol {packet.protocol}")
    rows = {
        "Agent": packet.agent,
        "Seen": any(packet.addresses) and f"from {source} to {destination}, on {transport}",
        "Sender's time": f"{moment(packet.sent_ns):%Y-%m-%d %H:%M:%S.%f} UTC" if packet.sent_ns else "none",
        "Compressed": packet.is_compressed and "yes",
        "DAMAGED": packet.is_cut and "the packet is shorter than it says",
        "ISUP as JSON": packet.kind == hep_packet.ISUP_AS_JSON
        and "the bytes below are rebuilt from it. What is missing or departs may be the agent's doing",
    }
    heading = f"Frame {frame} is a copy, sent by HEP version {packet.version}"
    return [heading, *(f"  {name}: {value}" for name, value in rows.items() if value)]


def _end(address: bytes, port: int) -> str:
    return f"{ip_address(address)}:{port}" if len(address) == 4 else f"[{ip_address(address)}]:{port}"
