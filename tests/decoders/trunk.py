"""A busy trunk in any carriage, with as much going wrong on it as is asked for."""

import struct
from binascii import crc_hqx

from tests.decoders import wire

# The link type, and what stands before and after the EtherType.
_ETHERTYPE_LINKS = {
    "ethernet": (1, bytes(12), b""),
    "vlan": (1, bytes(12) + b"\x81\0\0\7", b""),
    "two tags": (1, bytes(12) + b"\x88\xa8\0\5\x81\0\0\7", b""),
    "cooked": (113, b"\0\0\0\1\0\6" + bytes(8), b""),
    "cooked v2": (276, b"", b"\0\0\0\0\0\2\0\1\0\6" + bytes(8)),
}
IP_LINKS = (*_ETHERTYPE_LINKS, "raw", "loopback")
SS7_LINKS = ("mtp3", "mtp2", "mtp2 with crc", "mtp2 with header")
ADAPTATIONS = ("m3ua", "m2ua", "m2pa")
SACK = struct.pack(">BBHIIHH", 3, 0, 16, 1, 65535, 0, 0)
_REVERSED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))


def link_type(link):
    others = {"raw": 101, "loopback": 0, "mtp3": 141, "mtp2": 140, "mtp2 with crc": 140, "mtp2 with header": 139}
    return others[link] if link in others else _ETHERTYPE_LINKS[link][0]


def ip_frame(link, version, protocol, payload, fragment=0):
    if version == 4:
        fields = (0x45, 0, len(payload) + 20, 0, fragment, 64, protocol, 0, 192, 0, 2, 1, 192, 0, 2, 9)
        packet = struct.pack(">BBHHHBBH8B", *fields) + payload
    else:
        packet = struct.pack(">IHBB15xB15xB", 6 << 28, len(payload), protocol, 64, 1, 9) + payload
    if link in _ETHERTYPE_LINKS:
        _, before, after = _ETHERTYPE_LINKS[link]
        return before + (b"\x08\0" if version == 4 else b"\x86\xdd") + after + packet
    return packet if link == "raw" else b"\2\0\0\0" + packet


def udp(payload, source=20_000, destination=30_000):
    return struct.pack(">4H", source, destination, len(payload) + 8, 0) + payload


def rtp(speech=b"\xd5" * 160, kind=8):
    return struct.pack(">BBHII", 0x80, kind, 1, 160, 0x1234) + speech


def _parameter(tag, content):
    return struct.pack(">HH", tag, len(content) + 4) + content + bytes(-len(content) % 4)


def _sigtran(message_class, body):
    return struct.pack(">4BI", 1, 0, message_class, 1, len(body) + 8) + body


class Carrier:
    """Puts messages into frames."""

    def __init__(self, link, version=4, adaptation="m3ua"):
        self.link, self.version, self.adaptation = link, version, adaptation
        self._sent = 0

    def unit(self, message, cic, is_forward, service=5):
        """An SCTP chunk, or an MTP3 unit."""
        origin, destination = (1, 2) if is_forward else (2, 1)
        unit = bytes([0x80 | service]) + wire.mtp3(message, cic, origin, destination)[1:]
        return unit if self.link in SS7_LINKS else self.chunk(*self._adapted(unit, origin, destination))

    def _adapted(self, unit, origin, destination):
        if self.adaptation == "m2pa":
            return _sigtran(11, bytes(9) + unit), 5
        if self.adaptation == "m2ua":
            return _sigtran(6, _parameter(1, bytes(4)) + _parameter(0x300, unit)), 2
        data = struct.pack(">IIBBBB", origin, destination, unit[0] & 15, 2, 0, 0) + unit[5:]
        return _sigtran(1, _parameter(6, bytes(4)) * (self.version == 6) + _parameter(0x210, data)), 3

    def chunk(self, content, protocol, flags=3):
        self._sent += 1
        return wire.chunk(content, self._sent, flags, protocol)

    def frame(self, *units):
        """Only SCTP takes more than one."""
        if self.link in IP_LINKS:
            return ip_frame(self.link, self.version, 132, wire.sctp(*units, tag=0xF0000007))
        (unit,) = units
        if self.link == "mtp3":
            return unit
        self._sent += bool(unit)
        frame = bytes([0x80, 0x80 | self._sent & 0x7F, min(len(unit), 63)]) + unit
        if self.link == "mtp2 with crc":
            frame += (crc_hqx(frame.translate(_REVERSED), 0xFFFF) ^ 0xFFFF).to_bytes(2).translate(_REVERSED)
        return b"\0\0\0\3" * (self.link == "mtp2 with header") + frame

    def idle(self):
        """What the link carries besides messages."""
        if self.link == "mtp3":
            return self.unit(b"\x11", 0, True, service=1)
        return self.frame(SACK if self.link in IP_LINKS else b"")


def call_messages(chance, emergency_share):
    """Each with whether the caller's side sends it."""
    calling = f"9{chance.randrange(10**8):08}"
    if chance.random() < emergency_share:
        iam = wire.iam(calling=calling, redirecting=wire.LISBON)
    else:
        iam = wire.iam(f"2{chance.randrange(10 ** chance.randint(6, 11)):06}", calling)
    is_by_caller = chance.random() < 0.5
    return [(iam, True), (wire.ACM, False), (wire.ANM, False), (wire.REL, is_by_caller), (wire.RLC, not is_by_caller)]


def messages(chance, circuits, emergency_share, late_share=0):
    """Without end, from calls that overlap on so many circuits: the bytes, the circuit, and the direction."""
    calls, cic = {}, 1
    while True:
        if len(calls.get(cic, ())) != 1 or chance.random() < late_share:  # An RLC mostly comes at once.
            cic = chance.randint(1, circuits)
        calls[cic] = calls.get(cic) or call_messages(chance, emergency_share)
        message, is_forward = calls[cic].pop(0)
        yield message, cic, is_forward


_ODD_MESSAGES = (
    *(
        wire.ACM,
        wire.REL,
        wire.RLC,
        b"\x12",
        b"\x03\x01\0\0",
        b"\x17\x01\x01\x07",
        b"\x02\x02\0\x02\x80\x02",
        b"",
        b"\1",
    ),
    *(wire.iam(called) for called in ("11", "1", "", "115", "351112", "D123456112", "1F2", "21F", "212", "808200")),
    wire.iam("212345678", redirecting=wire.PORTO),
    wire.iam("212345678", original="112"),
    wire.iam("212345678", redirecting="213333333"),
    wire.iam("212345678")[:-1],
    wire.iam("212345678")[:-3],
    wire.iam("212345678", calling=None),
)
_ANSI_IAM = bytes.fromhex("010060010a030600039090a203031011")
_SIP = b"INVITE sip:112@example.org SIP/2.0\r\nCall-ID: a\r\n\r\n"
IUA_SETUP = _sigtran(
    5, _parameter(1, bytes(4)) + _parameter(5, b"\0\1\0\0") + _parameter(14, wire.lapd(wire.SETUP)[4:])
)


def _odd_frames(chance, carrier, message, cic, earlier):
    unit, choice = carrier.unit(message, cic, True), chance.randrange(13)
    if choice < 4:
        return [carrier.frame(carrier.unit(chance.choice(_ODD_MESSAGES), cic, chance.random() < 0.5))]
    if choice < 8:
        frame = bytearray(chance.choice([carrier.frame(unit), *earlier[-3:]]) or b"\0")
        at = chance.randrange(len(frame))
        frame[at] = chance.choice([0, 1, 2, 3, 255, frame[at] + 1 & 255, frame[at] - 1 & 255, chance.randrange(256)])
        return [bytes(frame[: chance.choice([None, None, None, at])]) + bytes(chance.choice([0, 0, 0, 2, 4]))]
    if choice == 8:
        return [chance.choice(earlier[-chance.choice([1, 5, 500]) :] or [b""])]
    if choice == 9:
        return [carrier.frame(carrier.unit(message, cic, True, service=chance.choice([0, 3, 4, 13])))]
    if carrier.link in SS7_LINKS:
        wide = b"\x85" + bytes(7) + b"\1\0" + _ANSI_IAM
        return [carrier.frame(wide if chance.random() < 0.1 else carrier.unit(_ANSI_IAM, cic, True))]
    if choice == 10:
        content = unit[16 : int.from_bytes(unit[2:4])]
        ways = (
            [carrier.chunk(content[:9], 3, flags=2), carrier.chunk(content[9:], 3, flags=1)],
            [carrier.chunk(content, chance.choice([0, 46]))],
            [carrier.chunk(b"unknown" * 3, 46, flags=2)],
            [carrier.chunk(_sigtran(11, bytes(8)), 5)],
            [carrier.chunk(IUA_SETUP, 1)] * (chance.random() < 0.2),
            [wire.i_data(content, cic)],
            [carrier.unit(_ANSI_IAM, cic, True)],
        )
        return [carrier.frame(each) for each in chance.choice(ways)]
    like_rtp = b"\x80\x08" + wire.sctp(unit)[2:]
    payload, ports = chance.choice([like_rtp, _SIP, rtp(), b"\x80"]), (30_000, 30_000, 9899, 4500, 4789, 2152, 6081)
    datagram = udp(payload, chance.choice(ports), chance.choice(ports))
    return [ip_frame(carrier.link, carrier.version, 17, datagram, chance.choice([0, 0, 0, 0x2000, 9]))]


def traffic(chance, carriers, count, circuits, trouble):
    """At least so many frames, each with its time in microseconds and the index of its carrier."""
    frames, timed, now_us, source = [], [], wire.START_S * 10**6, messages(chance, circuits, trouble / 2, trouble * 2)
    pace_us = chance.choice([1_000, 100_000, 1_500_000])
    while len(timed) < count:
        index = chance.randrange(len(carriers))
        carrier, luck = carriers[index], chance.random()
        if luck < trouble:
            new = _odd_frames(chance, carrier, *next(source)[:2], frames)
        elif luck > 0.9:
            new = [carrier.idle()]
        elif carrier.link in SS7_LINKS:
            new = [carrier.frame(carrier.unit(*next(source)))]
        elif luck > 0.8:
            new = [ip_frame(carrier.link, carrier.version, 17, udp(rtp(chance.randbytes(chance.randrange(40)))))]
        else:
            units = [carrier.unit(*next(source)) for _ in range(chance.choice([1, 1, 2, 4]))]
            new = [carrier.frame(*[SACK] * (luck > 0.7), *units)]
        now_us += chance.randrange(pace_us)
        if chance.random() < trouble / 4:
            now_us += chance.choice([-200, -20, -2, 2, 20, 200, 2000]) * 10**6
        frames += new
        timed += [(now_us, index, frame) for frame in new]
    return timed
