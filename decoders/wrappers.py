"""What may wrap call signalling and is not read. Each is named, and searched for signs of a call."""

import re

from decoders.context import Tally

ETHERTYPES = {
    0x22F3: "TRILL",
    0x8864: "PPPoE",
    0x880B: "PPP",
    0x88D8: "circuit emulation over Ethernet",
    0x88E5: "MACsec",
    0x88E7: "provider backbone bridging",
    0x8903: "FabricPath",
    0x8909: "Cisco MetaData",
    0x892F: "HSR",
    0x894F: "NSH",
}
IP_PROTOCOLS = {
    50: "IPsec ESP",
    97: "EtherIP",
    108: "IPComp",
    115: "L2TP",
    137: "MPLS in IP",
    141: "IPsec ESP",  # Wrapped (RFC 5840).
    143: "Ethernet in IP",
}
UDP_PORTS = {
    1194: "OpenVPN",
    1701: "L2TP",
    2152: "GTP-U",
    3544: "Teredo",
    4341: "LISP",
    4754: "GRE in UDP",
    4790: "VXLAN-GPE",
    5247: "CAPWAP",
    6635: "MPLS in UDP",
    37008: "TZSP",
    51820: "WireGuard",
}

MAX_NAMES = 256
# Each sign starts with fixed bytes, which are quick to find, and is too long for ciphertext to match by chance.
# The header of a SIGTRAN data message, behind the last field of an SCTP chunk's header.
_SIGTRAN_HEADER = rb"\x01\x00(?<=\0\0\0[\0-\5]\x01\x00)(?:[\x01\x06\x0b]\x01|\x05[\x01-\x04])\0\0"
# Then a length under 4 KiB, and the tag of a first parameter or M2PA's two sequence numbers.
_SIGTRAN_DATA = re.compile(_SIGTRAN_HEADER + rb"(?:\0[\x10-\xff]|[\x01-\x0f].)[\0\x02\x03]", re.DOTALL)
_INVITE = re.compile(rb"INVITE [!-~]{1,500} SIP/2\.0\r?\n")
_SETUP_IN_TPKT = re.compile(rb"\x03\x00[\0-\x07].\x08(?:\x01.|\x02..)\x05[\x04\x18\x1c\x6c\x70\x74\xa1]", re.DOTALL)
_START_OF_SIGNALLING = re.compile(
    b"|".join((rb"INVITE |SIP/2\.0|HEP3..\0\0", _SIGTRAN_HEADER, _SETUP_IN_TPKT.pattern)), re.DOTALL
)


def shows_signalling(data: bytes, start: int, end: int) -> bool:
    """Whether call signalling is there beyond doubt, at any depth."""
    return bool(
        _SIGTRAN_DATA.search(data, start, end)
        or (data.find(b" SIP/2.0", start, end) >= 0 and _INVITE.search(data, start, end))
        or _SETUP_IN_TPKT.search(data, start, end)
    )


def may_start_signalling(data: bytes) -> bool:
    """A looser test, for bytes that stop short."""
    return _START_OF_SIGNALLING.search(data) is not None


def count_wrapper(tally: Tally, name: str, data: bytes, start: int, end: int) -> None:
    """Something that is known to carry other traffic."""
    if shows_signalling(data, start, end):
        tally.unread[f"call signalling in {name}"] += 1
    else:
        tally.doubtful.add(name)
        tally.unread[name] += 1


def count_unknown(tally: Tally, name: str, data: bytes, start: int, end: int) -> None:
    """Something that is taken for a wrapper only if signalling shows in it."""
    if shows_signalling(data, start, end):
        tally.unread[f"call signalling in {name}"] += 1
    else:
        tally.skipped[name if name in tally.skipped or len(tally.skipped) < MAX_NAMES else "other protocols"] += 1
