"""Captures of tangled calls, as seeds for fuzzing."""

from tests.decoders import wire
from tests.decoders.wire import CONNECT, DISCONNECT, FACILITY, LISBON, SETUP, facility_element, iam, tlv
from tests.gateway.links import INFORMATION, INR, PROCEEDING, RESTART, Wire, capture, channel, inf, sam, setup_elements


def captures():
    return [capture(story(Wire(transport)), start_s) for story, transport, start_s in _STORIES]


def _isup(link):
    generic = tlv(0xC0, b"\x06\x83\x13\x12\x00\x00\x00\x01")
    return [
        link.isup(0.5, INR, back=True, interface=1),
        link.isup(0, iam("351", None)[:-1] + generic + b"\0"),
        link.isup(0.01, iam("D123456112", original=LISBON), back=True),
        link.isup(0.6, inf("210000001")),
        *(link.isup(1, sam(digits)) for digits in ("1", "1", "2f")),
        link.isup(2, wire.ANM, back=True, interface=1),
        link.isup(3, wire.REL, network=3),
        link.isup(4, bytes.fromhex("17010102")),
    ]


def _dss1(link):
    return [
        link.q931(0.05, FACILITY, facility_element()),
        link.q931(0, SETUP, channel(1, interface=2), setup_elements("9100\x000001", None, on=None), tlv(0x2C, b"1")),
        link.q931(0.1, PROCEEDING, channel(1), back=True, interface=1),
        link.q931(0.2, SETUP, setup_elements(on=7)),
        link.q931(0.3, INFORMATION, wire.called_element("12#")),
        link.q931(1, CONNECT, back=True, line=2),
        link.q931(2, DISCONNECT, tlv(0x08, b"\x80\x90")),
        link.q931(3, RESTART, tlv(0x18, bytes.fromhex("a99300000086")), tlv(0x79, b"\x80"), reference=0),
    ]


def _sip(link):
    identity = 'P-Asserted-Identity: "a, b" <sip:%2B351910000001@c>, tel:+44-7\nPrivacy: id'
    return [
        link.sip(0.1, 503, tag="a", headers="Reason: Q.850;cause=34"),
        link.sip(0, "INVITE tel:11", iam("11", None), headers=identity),
        link.sip(0.2, "INVITE urn:service:sos", iam("112"), via="ba"),
        link.sip(1, 200, wire.ANM, via="ba", tag="b"),
        link.sip(2, "BYE sip:a", wire.REL, cseq="2 BYE", tag="b"),
    ]


_STORIES = [
    *((_isup, "mtp3", start_s) for start_s in (0, wire.START_S)),
    *((_dss1, "lapd", start_s) for start_s in (0, wire.START_S)),
    (_isup, "m3ua", wire.START_S),
    (_dss1, "iua", wire.START_S),
    (_sip, "udp", wire.START_S),
    (_sip, "tcp", wire.START_S),
]
