"""One story of messages on any transport. Each wire numbers its own frames, as a real link does."""

import io
import itertools
import struct
from collections import defaultdict

from gateway.reading import CallReader, read_settled_calls
from gateway.rules import CallRules
from gateway.summary import Summary
from gateway.tracker import CallsInProgress
from tests.decoders import wire
from tests.decoders.test_sigtran import adaptation
from tests.decoders.test_sip_and_tcp import packet, tcp, udp
from tests.decoders.wire import ETHERNET, LAPD, MTP3, START_S, isup_number, tlv

ACCESS = "210000112"
RULES = CallRules(frozenset({ACCESS}))
MTP2, LINUX_LAPD = 140, 177
ISUP_TRANSPORTS = ("mtp2", "mtp3", "m3ua", "m2ua", "m2pa")
DSS1_TRANSPORTS = ("lapd", "linux lapd", "iua")
SIP_TRANSPORTS = ("udp", "tcp")
PROCEEDING, SETUP_ACKNOWLEDGE, RESTART, INFORMATION = 0x02, 0x0D, 0x46, 0x7B
INR, COMPLETE = bytes.fromhex("03010000"), b"\xa1"


def sam(digits):
    content = isup_number(digits)
    return b"\x02\x02\x00" + bytes([len(content) - 1, content[0] & 0x80]) + content[2:]


def calling_parameter(digits, screening=3):
    content = isup_number(digits)
    return tlv(0x0A, content[:1], bytes([0x10 | screening]), content[2:])


def inf(digits, screening=3):
    return b"\x04\x03\x00\x01" + calling_parameter(digits, screening) + b"\0"


def channel(number, interface=None):
    named = b"" if interface is None else bytes([0x80 | interface])
    return tlv(0x18, b"\xe9" if named else b"\xa9", named, bytes([0x83, 0x80 | number]))


def setup_elements(calling="910000001", called="112", place=None, on=1):
    elements = [channel(on or 0)] * bool(on) + [wire.calling_element(calling or "")] * bool(calling)
    elements += [wire.called_element(called or "")] * bool(called)
    return b"".join(elements + [wire.redirecting_element(each) for each in ("112201", place) if place])


class Wire:
    """A frame is (seconds, interface, link type, bytes). Forward is from the caller, which in DSS1 is the network."""

    def __init__(self, transport):
        self.transport = transport
        self._counts = defaultdict(lambda: itertools.count(1))
        self._bytes_sent = defaultdict(int)

    def isup(self, at, message, *, back=False, cic=1, network=2, interface=0, peer=2):
        origin, destination = (peer, 1) if back else (1, peer)
        unit = struct.pack("<BIH", network << 6 | 5, origin << 14 | destination, cic) + message
        if self.transport == "mtp3":
            return at, interface, MTP3, unit
        if self.transport == "mtp2":
            return at, interface, MTP2, bytes([0x80, 0x80 | next(self._counts[back]) % 128, min(len(unit), 63)]) + unit
        label = struct.pack(">IIBBBB", origin, destination, 5, network, 0, 0)
        content = {
            "m3ua": adaptation(1, 1, (0x210, label + unit[5:])),
            "m2ua": adaptation(6, 1, (1, bytes(4)), (0x300, unit)),
            "m2pa": adaptation(11, 1, body=bytes(9) + unit),
        }[self.transport]
        return at, interface, ETHERNET, self._sctp(content, back)

    def q931(self, at, kind, *elements, back=False, reference=1, line=0, interface=None):
        """On LAPD a line is an interface of the capture, and on IUA an interface identifier."""
        message = bytes([8, 2, back << 7, reference, kind]) + b"".join(elements)
        if self.transport == "iua":
            content = adaptation(5, 1 + back, (1, line.to_bytes(4)), (5, b"\0\1\0\0"), (0x0E, message))
            return at, interface or 0, ETHERNET, self._sctp(content, back)
        frame = bytes([0 if back else 2, 1, next(self._counts[line, back]) % 128 << 1, 0]) + message
        interface = line if interface is None else interface
        return (
            (at, interface, LAPD, frame) if self.transport == "lapd" else (at, interface, LINUX_LAPD, bytes(16) + frame)
        )

    def sip(
        self, at, start, body=b"", *, call=1, via="a", cseq="1 INVITE", tag=None, headers="", back=None, interface=0
    ):
        """`start` is a status, or a method with its URI. `via` has a letter for each hop's branch, the latest first."""
        is_response = isinstance(start, int)
        lines = [f"SIP/2.0 {start} Reason" if is_response else f"{start} SIP/2.0"]
        lines += [f"Via: SIP/2.0/UDP proxy.example;branch=z9hG4bK{branch}" for branch in via]
        lines += [
            "From: <sip:+351960000000@carrier.example>;tag=f",
            "To: <sip:desk@psap.example>" + f";tag={tag}" * bool(tag),
        ]
        lines += [f"Call-ID: {call}@carrier.example", f"CSeq: {cseq}", *headers.splitlines()]
        lines += ["Content-Type: application/isup;version=itu-t92+"] * bool(body) + [f"Content-Length: {len(body)}"]
        message, back = "\r\n".join([*lines, "", ""]).encode() + body, is_response if back is None else back
        if self.transport == "udp":
            return at, interface, ETHERNET, udp(message)
        sent, self._bytes_sent[back] = self._bytes_sent[back], self._bytes_sent[back] + len(message)
        return at, interface, ETHERNET, tcp(sent, message, flags=0, forward=not back)

    def _sctp(self, content, back):
        chunk = wire.chunk(content, next(self._counts[back]), protocol=0)
        return packet(132, wire.sctp(chunk, tag=7 + back), forward=not back)


def resent(frame, at):
    return at, *frame[1:]


def on_interface(interface, frame, later_s=0):
    return frame[0] + later_s, interface, *frame[2:]


def capture(frames, start_s=START_S):
    link_types = {interface: link_type for _, interface, link_type, _ in frames}
    described = [wire.interface(link_types.get(each, ETHERNET)) for each in range(max(link_types) + 1)]
    packets = [wire.packet(interface, round((start_s + at) * 1e6), data) for at, interface, _, data in frames]
    return b"".join([wire.section(), *described, *packets])


def decoded(*frames, summary=None, start_s=START_S, **options):
    """The calls that `decode --details` gives."""
    stream = io.BytesIO(capture(frames, start_s))
    return list(read_settled_calls(stream, RULES, summary or Summary(), to_the_end=True, **options))


def live_changes(*frames, start_s=START_S):
    """Each interface is a tap of one daemon, and the frames arrive one by one."""
    shared = CallsInProgress()
    taps = defaultdict(lambda: CallReader(RULES, Summary(), shared))
    timed = [(tap, (round((start_s + at) * 1e6) * 1000, 0, link_type, data)) for at, tap, link_type, data in frames]
    return [call for tap, frame in timed for call in taps[tap].push([frame])]


def tapped(*frames, **options):
    return list({call.key: call for call in live_changes(*frames, **options)}.values())


def outcomes(calls):
    names = {(True, True): "ended", (True, False): "answered", (False, True): "dropped", (False, False): "ringing"}
    return [names[bool(call.answered_at), bool(call.released_at)] for call in calls]


def places(calls):
    return [(call.record.calling, call.record.redirecting) for call in calls]
