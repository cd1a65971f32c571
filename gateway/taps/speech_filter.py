"""An interface tap's own filter. It drops what is surely RTP or RTCP (RFC 3550), and passes everything else.

Whatever it drops, the decoders would have skipped without a look. The kernel also drops a frame if a filter reads past
its end, so each read comes after a test of the length.
"""

from decoders import ethernet, ip, udp
from gateway.taps import bpf
from gateway.taps.bpf import ADD, AND, FETCH, IF_ANY_BIT, IF_AT_LEAST, IF_EQUAL, LOAD_BYTE, LOAD_HALF, Step

_PASS, _DROP = "pass", "drop"
_MOST_TAGS = 2  # Besides the outermost, which the kernel has taken off.
_VLAN_TAGS = (0x8100, 0x88A8, 0x9100)
_SIGNALLING_PORTS = (5060, 5061, 9060)  # SIP, and HEP by custom.
_FIRST_USER_PORT = 1024
_SHORTEST_DATAGRAM = 8 + 16  # One with an SCTP chunk's length in it.
# The cells of the filter's memory: the datagram's size by IP, how much of it is there, and three of its fields.
_SIZE, _CAPTURED, _OPENING, _RTCP_WORDS, _CHUNK_BYTES = range(5)


def speech_filter(*, has_ethernet_header: bool) -> bytes:
    link = _ethernet() if has_ethernet_header else _raw_ip()
    endings: list[Step | str] = [_DROP, Step(bpf.RETURN, 0), _PASS, Step(bpf.RETURN, bpf.WHOLE_FRAME)]
    return bpf.assemble([*link, *_ipv6(), *_ipv4(), *_udp(), *_not_sctp(), *_rtp_or_rtcp(), *endings])


def _needs(size: int) -> list[Step]:
    """So many bytes from X on. A is left at how many there are."""
    return [Step(bpf.LOAD_FRAME_LENGTH), Step(bpf.SUBTRACT_X), Step(IF_AT_LEAST, size, no=_PASS)]


def _go_on_by(size: int) -> list[Step]:
    return [Step(bpf.X_TO_A), Step(ADD, size), Step(bpf.A_TO_X)]


def _ethernet() -> list[Step | str]:
    """X is left at the IP header."""
    lines: list[Step | str] = [Step(bpf.SET_X, 0), *_needs(14 + 4 * _MOST_TAGS)]
    for tags in range(_MOST_TAGS + 1):
        lines += [f"{tags} tags", Step(bpf.SET_X, 0), Step(LOAD_HALF, 12 + 4 * tags), Step(bpf.SET_X, 14 + 4 * tags)]
        if tags < _MOST_TAGS:
            lines += [Step(IF_EQUAL, tag, yes=f"{tags + 1} tags") for tag in _VLAN_TAGS]
        lines += [Step(IF_EQUAL, ethernet.IPV4, yes="IPv4"), Step(IF_EQUAL, ethernet.IPV6, yes="IPv6", no=_PASS)]
    return lines


def _raw_ip() -> list[Step | str]:
    return [Step(bpf.SET_X, 0), *_needs(1), Step(LOAD_BYTE, 0), Step(IF_EQUAL, 0x45, yes="IPv4")]


def _ipv6() -> list[Step | str]:
    """With no extension header, and so no fragment."""
    return [
        "IPv6",
        *_needs(40),
        *(Step(LOAD_BYTE, 0), Step(AND, 0xF0), Step(IF_EQUAL, 0x60, no=_PASS)),
        *(Step(LOAD_BYTE, 6), Step(IF_EQUAL, ip.UDP, no=_PASS)),
        *(Step(LOAD_HALF, 4), Step(bpf.STORE, _SIZE)),
        *_go_on_by(40),
        Step(IF_AT_LEAST, 0, yes="UDP"),  # Always.
    ]


def _ipv4() -> list[Step | str]:
    """With no options, and no fragment, be it the first."""
    return [
        "IPv4",
        *_needs(20),
        *(Step(LOAD_BYTE, 0), Step(IF_EQUAL, 0x45, no=_PASS)),
        *(Step(LOAD_BYTE, 9), Step(IF_EQUAL, ip.UDP, no=_PASS)),
        *(Step(LOAD_HALF, 6), Step(IF_ANY_BIT, ip.MORE_FRAGMENTS_AND_OFFSET, yes=_PASS)),
        *(Step(LOAD_HALF, 2), Step(IF_AT_LEAST, 20, no=_PASS), Step(bpf.SUBTRACT, 20), Step(bpf.STORE, _SIZE)),
        *_go_on_by(20),
    ]


def _udp() -> list[Step | str]:
    """Between two ports that stand for nothing, as long as IP says, and not sliced."""
    lines: list[Step | str] = ["UDP", *_needs(_SHORTEST_DATAGRAM), Step(bpf.STORE, _CAPTURED)]
    for port_at in (0, 2):
        lines += [Step(LOAD_HALF, port_at), Step(IF_AT_LEAST, _FIRST_USER_PORT, no=_PASS)]
        lines += [Step(IF_EQUAL, port, yes=_PASS) for port in sorted({*udp.KNOWN_PORTS, *_SIGNALLING_PORTS})]
    return [
        *lines,
        *(Step(LOAD_HALF, 8), Step(bpf.STORE, _OPENING), Step(LOAD_HALF, 10), Step(bpf.STORE, _RTCP_WORDS)),
        *(Step(LOAD_HALF, 22), Step(bpf.STORE, _CHUNK_BYTES)),
        *(Step(LOAD_HALF, 4), Step(bpf.FETCH_TO_X, _SIZE)),  # From here on X is the size.
        *(Step(bpf.IF_EQUAL_TO_X, no=_PASS), Step(IF_AT_LEAST, _SHORTEST_DATAGRAM, no=_PASS)),
        *(Step(FETCH, _CAPTURED), Step(bpf.IF_AT_LEAST_X, no=_PASS)),
    ]


def _not_sctp() -> list[Step | str]:
    """SCTP in UDP (RFC 6951) starts with a port, which may look like RTP. Its first chunk then fits the datagram."""
    return [
        *(Step(FETCH, _CHUNK_BYTES), Step(IF_AT_LEAST, 4, no="media")),
        *(Step(ADD, 8 + 12), Step(bpf.IF_ABOVE_X, no=_PASS)),
    ]


def _rtp_or_rtcp() -> list[Step | str]:
    return [
        "media",
        # RTP: version 2, no contributing source, and a static or a dynamic payload type (RFC 3551 §6).
        *(Step(FETCH, _OPENING), Step(AND, 0xCF7F), Step(IF_AT_LEAST, 0x8000, no=_PASS)),
        *(Step(IF_AT_LEAST, 0x8000 + 35, no=_DROP), Step(IF_AT_LEAST, 0x8000 + 96, no="RTCP")),
        Step(IF_AT_LEAST, 0x8000 + 128, no=_DROP),
        "RTCP",
        # Version 2, a packet type from 200 to 207, and a first packet that fits. Its length is in words, less one.
        *(Step(FETCH, _OPENING), Step(AND, 0xC0F8), Step(IF_EQUAL, 0x8000 + 200, no=_PASS)),
        *(Step(FETCH, _RTCP_WORDS), Step(bpf.SHIFT_LEFT, 2), Step(ADD, 8 + 4), Step(bpf.IF_ABOVE_X, yes=_PASS)),
    ]
