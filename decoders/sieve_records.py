"""The packet records at the front of a buffer, as columns. They stop short of any other block, and of any damage."""

from struct import Struct
from typing import NamedTuple

import numpy as np

from decoders.capture import (
    ENHANCED_PACKET_BLOCK,
    MAX_BLOCK_BYTES,
    MAX_PCAP_FRAME_BYTES,
    SECOND_NS,
    Interface,
    Layout,
)
from decoders.columns import PADDING, Buffer, Column, Stretches

_PCAP_HEADER_BYTES, _BLOCK_HEADER_BYTES = 16, 28
_WEEDINGS = 3
_MOST = 1 << 32  # Of seconds, and of ticks in a second: nanoseconds then fit 64 bits.


class Records(NamedTuple):
    bounds: Column
    """Where each record starts, and where the last ends."""
    time_ns: Column
    interface: Column
    link_type: Column
    whole_frames: Stretches


def find_records(buffer: Buffer, layout: Layout) -> Records:
    return _enhanced_packets(buffer, layout) if layout.is_pcapng else _pcap_records(buffer, layout)


def _pcap_records(buffer: Buffer, layout: Layout) -> Records:
    # A record likely starts with a time that is near the first one's, and has a length of two octets.
    octets, (high_at, next_at) = buffer.octets, (3, 2) if layout.order == "<" else (0, 1)
    likely = np.flatnonzero(octets[high_at : -len(PADDING)] == octets[high_at])
    likely = likely[octets.take(likely + next_at) - octets[next_at] < 2]
    likely = likely[octets.take(likely + 8 + high_at) | octets.take(likely + 8 + next_at) == 0]
    bounds = _chain(buffer, likely, layout.order, length_at=8, uncounted=_PCAP_HEADER_BYTES)
    bounds = bounds[: _leading(np.diff(bounds) <= MAX_PCAP_FRAME_BYTES) + 1]
    seconds, ticks, length, original_length = _words(buffer, bounds[:-1], layout.order, 4)
    (interface,), count = layout.interfaces, len(length)
    frames = Stretches(buffer, np.arange(count), bounds[:-1] + _PCAP_HEADER_BYTES, bounds[1:])
    return Records(
        bounds,
        seconds * SECOND_NS + ticks * (SECOND_NS // interface.ticks_per_second),
        np.zeros(count, np.int64),
        np.full(count, interface.link_type),
        frames.where((original_length <= length) & (length != interface.snap_length)),
    )


def _enhanced_packets(buffer: Buffer, layout: Layout) -> Records:
    words = np.frombuffer(buffer.data, layout.order + "u4", (len(buffer.data) - len(PADDING)) // 4)
    bounds = _chain(buffer, np.flatnonzero(words == ENHANCED_PACKET_BLOCK) * 4, layout.order, length_at=4, uncounted=0)
    kind, block_bytes, index, high, low, length, original_length = _words(buffer, bounds[:-1], layout.order, 7)
    unusable = Interface(0, 0, 0, 0, 0)
    interfaces = [each if _has_usual_clock(each) else unusable for each in layout.interfaces] + [unusable]
    number, link_type, snap_length, per_second, offset_ns = np.array(interfaces).T.take(index, axis=1, mode="clip")
    seconds, ticks = np.divmod(high << 32 | low, np.maximum(per_second, 1))
    count = _leading(
        (kind == ENHANCED_PACKET_BLOCK)
        & (block_bytes & 3 == 0)
        & (block_bytes <= MAX_BLOCK_BYTES)
        & (block_bytes >= _BLOCK_HEADER_BYTES + length + 4)
        & (block_bytes == buffer.numbers(layout.order + "u4", bounds[1:] - 4))
        & (per_second > 0)
        & (seconds >= 0)
        & (seconds < _MOST)
    )
    time_ns = seconds * SECOND_NS + ticks * SECOND_NS // np.maximum(per_second, 1) + offset_ns
    owner, start = np.arange(len(length)), bounds[:-1] + _BLOCK_HEADER_BYTES
    is_whole = (owner < count) & (original_length <= length) & (length != snap_length)
    frames = Stretches(buffer, owner, start, start + length).where(is_whole)
    return Records(bounds[: count + 1], time_ns[:count], number[:count], link_type[:count], frames)


def _chain(buffer: Buffer, likely: Column, order: str, *, length_at: int, uncounted: int) -> Column:
    """The bounds of the whole records from offset 0 on, each of which says how long it is.

    `likely` only saves time. An offset in it is believed if the record before is, and ends there.
    """
    size = len(buffer.data) - len(PADDING)
    ends = likely + buffer.numbers(order + "u4", likely + length_at) + uncounted
    likely, ends = likely[ends > likely], ends[ends > likely]
    for _ in range(_WEEDINGS):  # Seldom does anything lead to a wrong guess.
        if np.array_equal(likely[1:], ends[:-1]):
            break
        is_led_to = np.zeros(size + 1, bool)
        is_led_to[0] = is_led_to[ends[ends <= size]] = True
        kept = is_led_to[likely]
        likely, ends = likely[kept], ends[kept]
    proven = likely[: _leading(likely == np.append(0, ends)[:-1])]
    at, rest, length = int(ends[len(proven) - 1]) if len(proven) else 0, [], Struct(order + "I").unpack_from
    while at <= size:
        rest.append(at)
        if not (step := length(buffer.data, at + length_at)[0] + uncounted):
            break
        at += step
    return np.concatenate((proven, np.array(rest, np.int64)))


def _has_usual_clock(interface: Interface) -> bool:
    return interface.ticks_per_second <= _MOST and abs(interface.offset_ns) < _MOST * SECOND_NS


def _words(buffer: Buffer, at: Column, order: str, count: int) -> Column:
    """A column for each of the 32-bit words that start a record."""
    return buffer.numbers(f"V{4 * count}", at).view(order + "u4").reshape(-1, count).T.astype(np.int64, order="C")


def _leading(is_sound: Column) -> int:
    return len(is_sound) if is_sound.all() else int(is_sound.argmin())
