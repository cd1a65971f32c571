"""Builders of frames and captures, written from the standards and sharing nothing with the decoders."""

import struct
from pathlib import Path

from hypothesis import strategies as st

CAPTURES = Path(__file__).parents[1] / "captures/112l"
START_S = 1772445600  # 2026-03-02 10:00:00 UTC
LISBON = "1238425109081803"
PORTO = "1241093608374405"
ETHERNET, MTP3, LAPD = 1, 141, 203

ACM, ANM, CON, REL, RLC = map(bytes.fromhex, ("06161400", "0900", "07161400", "0c0200028090", "1000"))
SETUP, CONNECT, DISCONNECT, RELEASE, RELEASE_COMPLETE, FACILITY = 0x05, 0x07, 0x45, 0x4D, 0x5A, 0x62


def octets(annotated):
    """Hexadecimal with a comment on each line."""
    return bytes.fromhex("".join(line.partition("#")[0] for line in annotated.splitlines()))


def tlv(tag, *contents):
    content = b"".join(contents)
    return bytes([tag, len(content)]) + content


def indefinite(tag, *contents):
    return bytes([tag, 0x80]) + b"".join(contents) + b"\0\0"


def isup_number(digits, nature=3):
    even = digits + "0" * (len(digits) % 2)
    signals = bytes.fromhex("".join(high + low for low, high in zip(even[::2], even[1::2], strict=True)))
    return bytes([len(digits) % 2 << 7 | nature, 0x10]) + signals


def iam(called="112", calling="910000001", redirecting=None, original=None, category=10, nature=3):
    number = isup_number(called)
    optional = tlv(0x0A, isup_number(calling, nature)) if calling else b""
    optional += tlv(0x0B, isup_number(redirecting)) if redirecting else b""
    optional += tlv(0x28, isup_number(original)) if original else b""
    return bytes([1, 0, 0x60, 1, category, 0, 2, len(number) + 2, len(number)]) + number + optional + b"\0"


def mtp3(message, cic=1, origin=1, destination=2):
    return struct.pack("<BIH", 0x85, origin << 14 | destination, cic) + message


def m3ua(message, cic=1):
    data = struct.pack(">IIBBBB", 1, 2, 5, 2, 0, 0) + struct.pack("<H", cic) + message
    parameter = struct.pack(">HH", 0x210, len(data) + 4) + data + bytes(-len(data) % 4)
    return struct.pack(">4BI", 1, 0, 1, 1, len(parameter) + 8) + parameter


def chunk(content, tsn=1, flags=3, protocol=3):
    return (
        struct.pack(">BBHIHHI", 0, flags, len(content) + 16, tsn, 1, 0, protocol)
        + content
        + b"\xff" * (-len(content) % 4)
    )


def i_data(content, tsn=1, flags=3, stream=1, message=0, last_field=3):
    """RFC 8260 §2.1. The last field is the payload protocol identifier in a first fragment, and otherwise the FSN."""
    header = struct.pack(">BBHIH2xII", 64, flags, len(content) + 20, tsn, stream, message, last_field)
    return header + content + bytes(-len(content) % 4)


def sctp(*chunks, tag=7):
    return struct.pack(">HHII", 2905, 2905, tag, 0) + b"".join(chunks)


def ethernet(packet, host=1, fragment=0):
    header = struct.pack(
        ">BBHHHBBH8B", 0x45, 0, len(packet) + 20, 0, fragment, 64, 132, 0, 192, 0, 2, host, 192, 0, 2, 9
    )
    return bytes(12) + b"\x08\x00" + header + packet


def calling_element(digits, kind=0):
    return tlv(0x6C, bytes([kind << 4, 0x83]), digits.encode())


def called_element(digits):
    return tlv(0x70, b"\x80", digits.encode())


def redirecting_element(digits):
    return tlv(0x74, b"\0\0\x80", digits.encode())


def presented(digits):
    return tlv(0xA0, tlv(0x80, digits.encode()))


def invoke(diverting, original=None, operation=b"\x02\x01\x0f", more=b""):
    original = tlv(0xA2, original or presented("112201"))
    return tlv(
        0xA1, b"\x02\x01\x01", operation, tlv(0x30, b"\x02\x01\x02\x0a\x01\x00", tlv(0xA1, diverting), original, more)
    )


def facility_element(digits=LISBON):
    return tlv(0x1C, b"\x91", invoke(presented(digits)))


def lapd(kind, *elements, reference=1, from_network=True, flag=0, tei=0):
    control = b"\x03" if tei == 127 else b"\0\0"
    return (
        bytes([from_network << 1, tei << 1 | 1])
        + control
        + bytes([8, 2, flag << 7, reference, kind])
        + b"".join(elements)
    )


def pcap(link_type, frames, order="<", nano=False):
    """A frame is bytes, a quarter of a second after the one before, or (seconds from the start, bytes)."""
    data = struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)
    for index, frame in enumerate(frames):
        at, frame = frame if isinstance(frame, tuple) else (index / 4, frame)
        ticks = round(at % 1 * (1e9 if nano else 1e6))
        data += struct.pack(order + "4I", START_S + int(at // 1), ticks, len(frame), len(frame)) + frame
    return data


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link_type, options=b"", order="<"):
    return block(1, struct.pack(order + "HHI", link_type, 0, 0) + options, order)


def packet(index, ticks, frame, order="<"):
    return block(
        6, struct.pack(order + "5I", index, ticks >> 32, ticks & 0xFFFFFFFF, len(frame), len(frame)) + frame, order
    )


@st.composite
def mangled(draw, *samples):
    """One of the samples with a few octets changed, added or removed, and perhaps cut."""
    data = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        new = draw(st.binary(min_size=1, max_size=2))
        data[at : at + draw(st.sampled_from([len(new), len(new), 0, 3]))] = new
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])
