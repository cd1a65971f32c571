"""MTP2 for the sieve: basic signal units, on links that are known to have check bytes or known to have none."""

from binascii import crc_hqx
from bisect import bisect_left
from collections.abc import Hashable

import numpy as np

from decoders.check_bytes import GOOD_REMAINDER, REVERSE_BITS, Habit
from decoders.columns import Column, Stretches, distinct
from decoders.mtp2 import LINK_TYPE, LINK_TYPE_WITH_PSEUDO_HEADER, LONG, SHORTEST_MESSAGE, Mtp2
from decoders.sieve_records import Records

_LONGEST_FRAME_BYTES = 278  # Q.703 §2.2: a header, 273 octets and the check bytes.
_MOST_LINKS = 64
_REVERSED = np.frombuffer(REVERSE_BITS, np.uint8)
_CRC_STEPS = np.array([crc_hqx(bytes([octet]), 0) for octet in range(256)], np.uint16)


class SignalUnits:
    """What is found holds for as long as each link keeps the habit that it had."""

    def __init__(self, layer: Mtp2, records: Records) -> None:
        frames, link_type, interface = records.whole_frames, records.link_type, records.interface
        self._layer = layer
        self._habits: dict[Hashable, Habit] = {}
        self._link_of = np.zeros(len(link_type), np.int64)  # Its place among those.
        self.messages = self.fill_ins = frames.none()
        bare = frames.where(link_type[frames.owner] == LINK_TYPE)
        for number in distinct(interface[bare.owner])[:_MOST_LINKS]:
            self._read_link(number, number, bare.where(interface[bare.owner] == number))
        headed = frames.where(link_type[frames.owner] == LINK_TYPE_WITH_PSEUDO_HEADER)
        headed = headed.where(headed.u8(1) != 1)  # Annex A.
        keys = interface[headed.owner] << 24 | headed.u16(2) << 8 | headed.u8(0)
        for key in distinct(keys)[:_MOST_LINKS]:
            self._read_link((key >> 24, key >> 8 & 0xFFFF, key & 0xFF), key >> 24, headed.where(keys == key).inner(4))
        messages = self.messages
        order = np.argsort(messages.owner)
        frame, start = messages.owner[order], messages.start[order]
        sequence = messages.inner(-2).u8(0)[order] & 0x7F
        self._frames: list[int] = frame.tolist()
        self._facts = [each.tolist() for each in (self._link_of[frame], sequence, start, messages.end[order])]
        self._facts.append(records.time_ns[frame].tolist())

    def keep_their_habits(self) -> bool:
        return not self._habits or all(self._layer.habit(link) == habit for link, habit in self._habits.items())

    def find_retransmitted(self, first_frame: int, stop_frame: int) -> list[int]:
        """Let the layer remember the messages of these frames, and give the frames of those that it knew."""
        if not self._frames:
            return []
        chosen = slice(bisect_left(self._frames, first_frame), bisect_left(self._frames, stop_frame))
        data, links, is_retransmitted = self.messages.buffer.data, list(self._habits), self._layer.is_retransmitted
        units = zip(self._frames[chosen], *(each[chosen] for each in self._facts), strict=True)
        return [
            frame
            for frame, link, number, start, end, time_ns in units
            if is_retransmitted(links[link], number, data[start:end], time_ns)
        ]

    def _read_link(self, link: Hashable, interface: int, frames: Stretches) -> None:
        if (habit := self._layer.habit(link)) is None:
            return
        self._link_of[frames.owner], self._habits[link] = len(self._habits), habit
        frames = frames.where((frames.size >= 3) & (frames.size <= _LONGEST_FRAME_BYTES))
        length, rest, label = frames.u8(2) & LONG, frames.size - 3, frames.u32(4, "<")
        is_usual = np.where(length < LONG, (rest == length) | (rest == length + 2), rest >= LONG)
        is_usual &= _has_good_crc(frames) == habit.has_crc
        if habit.has_crc:  # The first good frame from each side is news to the link.
            side = np.where(rest < 5, 2, label & 0x3FFF < label >> 14 & 0x3FFF)
            is_usual &= np.array([each in habit.sides for each in (False, True, None)])[side]
        check_bytes = 2 * (habit.has_crc or self._layer.has_declared_check_bytes(interface))
        units = frames.inner(3, 3 + np.where(length < LONG, length, rest - check_bytes))
        self.fill_ins = self.fill_ins.joined([frames.where(is_usual & (length < SHORTEST_MESSAGE))])
        self.messages = self.messages.joined([units.where(is_usual & (length >= SHORTEST_MESSAGE))])


def _has_good_crc(frames: Stretches) -> Column:
    """An octet of every frame at each step. The longest come first, so that those still going are a slice."""
    order = np.argsort(-frames.size.astype(np.int16), kind="stable")
    start, sizes = frames.start[order], frames.size[order]
    crc = np.full(len(frames), 0xFFFF, np.uint16)
    for at, count in enumerate(np.searchsorted(-sizes, -np.arange(sizes.max(initial=0))).tolist()):
        going = crc[:count]
        going[:] = going << 8 ^ _CRC_STEPS.take(
            going >> 8 ^ _REVERSED.take(frames.buffer.octets[at:].take(start[:count]))
        )
    is_good = np.empty(len(frames), bool)
    is_good[order] = crc == GOOD_REMAINDER
    return is_good
