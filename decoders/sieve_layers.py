"""The layers once more, for many frames at a time, and only for their plainest cases.

Each function keeps the stretches of which it is sure what the layer of the same name would do, and lets the rest fall.
Whoever teaches a layer to read more must see that it falls here; tests/gateway/test_sieve.py compares the two.
"""

from collections.abc import Iterator

import numpy as np

from decoders import adaptation, ethernet, ip, isup, m3ua, mtp3, sctp, sigtran, udp
from decoders.assumptions import SctpPayload
from decoders.columns import Column, Stretches, among, distinct
from decoders.sieve_chunks import ChunkMarks
from decoders.sieve_mtp2 import SignalUnits
from decoders.sieve_records import Records
from decoders.sieve_rows import (
    CONTROL_CHUNK,
    FILL_IN,
    ISUP,
    M2PA_ACKNOWLEDGEMENT,
    NETWORK_BITS,
    OTHER_USER,
    POINT_CODE_BITS,
    SPEECH,
    UNKNOWN,
    Rows,
)

# Anything longer is for the layers.
_MOST_TAGS, _MOST_CHUNKS, _MOST_PARAMETERS = 4, 128, 32
_VLAN_TAGS = [ethertype for ethertype, size in ethernet.TAG_BYTES.items() if size == 4]
_M3UA_DATA, _M2UA_DATA, _M2PA_DATA = 0x01000101, 0x01000601, 0x01000B01  # Version, a spare octet, class and type.


def unwrap(records: Records, on_mtp2: SignalUnits, is_other_call: Column, assumed: SctpPayload | None) -> Rows:
    """`is_other_call` is indexed by the first three signals of a called number."""
    frames = records.whole_frames
    link_type = records.link_type[frames.owner]
    packets, datagrams = _ip_payloads(frames, link_type)
    (chunks, associations), spoken = _sctp_chunks(packets, len(records.time_ns)), _speech(datagrams)
    units = frames.where((link_type == mtp3.LINK_TYPE) & (frames.size > 0)).joined([on_mtp2.messages])
    rows = Rows(chunks, spoken, on_mtp2.fill_ins, units)
    rows.verdict[rows.of(spoken).owner] = SPEECH
    rows.verdict[rows.of(on_mtp2.fill_ins).owner] = FILL_IN
    upper = _UpperLayers(rows, is_other_call, assumed)
    if len(chunks):
        upper.read_chunks(rows.of(chunks), associations)
    upper.read_mtp3(rows.of(units))
    return rows


def _ip_payloads(frames: Stretches, link_type: Column) -> tuple[Stretches, Stretches]:
    """The SCTP packets and the UDP datagrams that are whole, in no tunnel, and behind no extension header."""
    sctp_packets, datagrams = [], []
    for each in distinct(link_type):
        for version, packets in _ip_packets(frames.where(link_type == each), each):
            if len(packets):
                payloads, protocol, is_sound = _ipv4(packets) if version == 4 else _ipv6(packets)
                sctp_packets.append(payloads.where(is_sound & (protocol == ip.SCTP)))
                datagrams.append(payloads.where(is_sound & (protocol == ip.UDP)))
    return frames.none().joined(sctp_packets), frames.none().joined(datagrams)


def _ip_packets(frames: Stretches, link_type: int) -> Iterator[tuple[int, Stretches]]:
    if link_type in ethernet.LAYOUTS:
        type_at, header_bytes = ethernet.LAYOUTS[link_type]
        for _ in range(_MOST_TAGS + 1):
            ethertype, frames = frames.u16(type_at), frames.inner(header_bytes)
            yield 4, frames.where(ethertype == ethernet.IPV4)
            yield 6, frames.where(ethertype == ethernet.IPV6)
            if not len(frames := frames.where(among(ethertype, _VLAN_TAGS))):
                break
            type_at, header_bytes = 2, 4
    elif link_type in (*ethernet.LOOPBACK_LINK_TYPES, *ip.LINK_TYPES):
        if link_type in ethernet.LOOPBACK_LINK_TYPES:
            frames = frames.where(among(frames.u8(0) | frames.u8(3), ethernet.IP_FAMILIES)).inner(4)
        version = frames.u8(0) >> 4
        yield 4, frames.where(version == 4)
        yield 6, frames.where(version == 6)


def _ipv4(packets: Stretches) -> tuple[Stretches, Column, Column]:
    first, length = packets.u8(0), packets.u16(2)
    is_whole = (length >= 20) & (length <= packets.size) & (packets.u16(6) & ip.MORE_FRAGMENTS_AND_OFFSET == 0)
    return packets.inner((first & 15) * 4, length), packets.u8(9), is_whole & (first >= 0x45) & (first <= 0x4F)


def _ipv6(packets: Stretches) -> tuple[Stretches, Column, Column]:
    length = packets.u16(4) + 40
    return packets.inner(40, length), packets.u8(6), (packets.u8(0) >> 4 == 6) & (length <= packets.size)


def _speech(datagrams: Stretches) -> Stretches:
    """It starts as RTP does, is on no port that `Udp` knows, and has no room for the chunk that SCTP would have."""
    if not len(datagrams):
        return datagrams
    first_chunk_bytes = datagrams.u16(22)
    return datagrams.where(
        (datagrams.size > 8)
        & (datagrams.u16(4) == datagrams.size)
        & (datagrams.u8(8) >> 6 == udp.RTP_VERSION)
        & (datagrams.u16(0) != udp.ESP_PORT)
        & ~among(datagrams.u16(2), udp.KNOWN_PORTS)
        & ((first_chunk_bytes < 4) | (20 + first_chunk_bytes > datagrams.size))
    )


def _sctp_chunks(packets: Stretches, frame_count: int) -> tuple[Stretches, Column]:
    """The chunks of the packets that chunks fill exactly; and each frame's association."""
    packets = packets.where(packets.size >= 16)
    associations, is_filled = np.zeros(frame_count, np.int64), np.zeros(frame_count, bool)
    associations[packets.owner] = packets.buffer.numbers(">i8", packets.start)
    rest, found = packets.inner(12), []
    for _ in range(_MOST_CHUNKS):
        length = rest.u16(2)
        fits = (length >= 4) & (length <= rest.size)
        found.append(rest.inner(0, length).where(fits))
        rest = rest.inner(length + 3 & ~3).where(fits)
        is_last = rest.size <= 0
        is_filled[rest.owner[is_last]] = True
        if not len(rest := rest.where(~is_last)):
            break
    chunks = found[0].joined(found[1:])
    return chunks.where(is_filled[chunks.owner]), associations


class _UpperLayers:
    """From SCTP chunks or MTP3 units to ISUP. It fills in the rows."""

    def __init__(self, rows: Rows, is_other_call: Column, assumed: SctpPayload | None) -> None:
        self._rows, self._is_other_call, self._assumed = rows, is_other_call, assumed

    def read_chunks(self, chunks: Stretches, associations: Column) -> None:
        rows, kind = self._rows, chunks.u8(0)
        rows.verdict[chunks.owner[(kind != sctp.DATA) & (kind != sctp.I_DATA)]] = CONTROL_CHUNK
        chunks = chunks.where((kind == sctp.DATA) & (chunks.u8(1) & sctp.WHOLE == sctp.WHOLE) & (chunks.size >= 24))
        rows.chunks = ChunkMarks(chunks.inner(4), associations[rows.frame[chunks.owner]])
        messages, is_declared = chunks.inner(16), among(chunks.u32(12), sigtran.IDENTIFIERS)
        if not is_declared.all():
            length = messages.u32(4)
            messages = messages.where(is_declared | ((messages.size - 3 <= length) & (length <= 0xFFFF)))
        header = messages.u32(0)
        for name, word, layer in (
            ("m3ua", _M3UA_DATA, self._read_m3ua),
            ("m2ua", _M2UA_DATA, self._read_m2ua),
            ("m2pa", _M2PA_DATA, self._read_m2pa),
        ):
            if self._assumed in (None, name) and len(chosen := messages.where(header == word)):
                layer(chosen)

    def _read_m3ua(self, messages: Stretches) -> None:
        data = _parameter(messages, m3ua.PROTOCOL_DATA, unless_after=m3ua.DRAFT_6_PROTOCOL_DATA)
        data = data.where(data.size >= 12)
        self._transfer(data.u32(0), data.u32(4), data.u8(8), data.u8(9), data.inner(12))

    def _read_m2ua(self, messages: Stretches) -> None:
        self.read_mtp3(_parameter(messages, adaptation.PROTOCOL_DATA_1, unless_after=adaptation.PROTOCOL_DATA_2))

    def _read_m2pa(self, messages: Stretches) -> None:
        self._rows.verdict[messages.owner[messages.size == 16]] = M2PA_ACKNOWLEDGEMENT
        self.read_mtp3(messages.inner(17, np.minimum(messages.size, messages.u32(4))))

    def read_mtp3(self, units: Stretches) -> None:
        if not len(units := units.where(units.size >= 5)):
            return
        # Behind a 24-bit label an IAM would be here, with ANSI's first pointer or ITU's.
        may_be_wide = (units.u8(10) == isup.IAM) & (units.size > 18) & ((units.u8(15) == 3) | (units.u8(16) == 2))
        units = units.where(~may_be_wide | ((units.u8(7) == isup.IAM) & _is_itu_iam(units.inner(7))))
        information, label = units.u8(0), units.u32(1, "<")
        self._rows.has_label = True
        self._transfer(label >> 14 & 0x3FFF, label & 0x3FFF, information & 15, information >> 6, units.inner(5))

    def _transfer(
        self, origin: Column, destination: Column, service: Column, network: Column, parts: Stretches
    ) -> None:
        rows, row, messages = self._rows, parts.owner, parts.inner(2)
        rows.origin[row], rows.destination[row], rows.network[row] = origin, destination, network
        rows.code[row], kind = parts.u8(0) | (parts.u8(1) & 15) << 8, messages.u8(0)
        rows.kind[row], rows.start[row], rows.end[row] = kind, messages.start, messages.end
        rows.verdict[row[~among(service, (mtp3.ISUP, *mtp3.OTHER_CALL_CONTROL))]] = OTHER_USER
        has_key = (origin | destination) >> POINT_CODE_BITS | network >> NETWORK_BITS == 0
        is_isup = (service == mtp3.ISUP) & (messages.size > 0) & has_key & ~among(kind, isup.GROUP_RESETS)
        rows.verdict[row[is_isup]] = ISUP
        iams = messages.where(is_isup & (kind == isup.IAM))
        rows.verdict[iams.owner[iams.u8(6) != 2]] = UNKNOWN  # It may be ANSI's.
        rows.may_matter[iams.owner] = True
        rows.may_matter[self._of_other_calls(iams.where(_is_itu_iam(iams)))] = False

    def _of_other_calls(self, iams: Stretches) -> Column:
        """The rows of those that `isup.screen_iam` finds sound, not diverted, and to no number of interest."""
        first, second = iams.u8(11), iams.u8(12)
        opening = (first & 15) << 8 | first & 0xF0 | second & 15
        iams = iams.where((iams.u8(8) >= 4) & self._is_other_call[opening])
        pointer = iams.u8(7)
        found, rest = [iams.owner[pointer == 0]], iams.inner(7 + pointer).where(pointer > 0)
        rest = rest.where(rest.size > 0)
        for _ in range(_MOST_PARAMETERS):
            code, length = rest.u8(0), rest.u8(1) + 2
            is_over = (code == 0) | (rest.size == 0)
            found.append(rest.owner[is_over])
            rest = rest.inner(length).where(~is_over & (length <= rest.size) & ~among(code, isup.DIVERSIONS))
            if not len(rest):
                break
        return np.concatenate(found)


def _is_itu_iam(iams: Stretches) -> Column:
    """As `ansi.is_itu_iam`."""
    pointer, called_end = iams.u8(7), iams.u8(8) + 9
    fits = np.where(pointer > 0, (pointer + 7 == called_end) & (called_end <= iams.size), called_end == iams.size)
    is_sound: Column = fits & (iams.u8(6) == 2) & (called_end >= 11)
    return is_sound


def _parameter(messages: Stretches, wanted: int, *, unless_after: int) -> Stretches:
    """The content of the first with that tag, in SIGTRAN messages that are sound up to its end."""
    rest, found = messages.inner(adaptation.HEADER_BYTES), []
    for _ in range(_MOST_PARAMETERS):
        header = rest.u32(0)
        tag, length = header >> 16, header & 0xFFFF
        fits = (length >= 4) & (length <= rest.size)
        found.append(rest.inner(4, length).where(fits & (tag == wanted)))
        if not len(rest := rest.inner(length + 3 & ~3).where(fits & (tag != wanted) & (tag != unless_after))):
            break
    return found[0].joined(found[1:])
