"""What mirrors wrap traffic in: GRE (RFC 2784, RFC 2890), ERSPAN (draft-foschiano-erspan), Geneve and MPLS."""

from collections.abc import Mapping
from struct import Struct

from decoders.context import Context, Layer
from decoders.errors import CarriageError
from decoders.ethernet import BRIDGED
from decoders.wrappers import count_wrapper

MAX_DEPTH = 8

_GRE_HEADER = Struct(">HH").unpack_from
_CHECKSUM, _KEY, _SEQUENCE = 0x8000, 0x2000, 0x1000
_ROUTING_AND_VERSION = 0x4007
_ERSPAN_1_OR_2, _ERSPAN_3 = 0x88BE, 0x22EB
_ERSPAN_ETHERNET, _ERSPAN_IP = 0, 2
_GENEVE_CONTROL = 0x80


class Nesting:
    """Every way back to a lower layer goes through here, so that no frame can exhaust the stack."""

    def __init__(self) -> None:
        self._depth = 0

    def limit(self, layer: Layer) -> Layer:
        def read(data: bytes, start: int, end: int) -> None:
            if self._depth == MAX_DEPTH:
                raise CarriageError("tunnels nested too deeply")
            self._depth += 1
            try:
                layer(data, start, end)
            finally:
                self._depth -= 1

        return read


class Tunnels:
    def __init__(self, context: Context, ethernet: Layer, ip: Layer, ethertypes: Mapping[int, Layer]) -> None:
        self._tally = context.tally
        self._ethernet = ethernet
        self._ip = ip
        self._ethertypes = ethertypes

    def read_gre(self, data: bytes, start: int, end: int) -> None:
        if end - start < 4:
            raise CarriageError("GRE header cut short")
        flags, protocol = _GRE_HEADER(data, start)
        start += 4 + 4 * (flags & (_CHECKSUM | _KEY | _SEQUENCE)).bit_count()
        if flags & _ROUTING_AND_VERSION:
            count_wrapper(self._tally, "GRE with routing or PPP", data, start, end)
        elif protocol == BRIDGED:
            self._ethernet(data, start, end)
        elif protocol == _ERSPAN_1_OR_2:  # Type I has neither a sequence number nor a header.
            self._ethernet(data, start + 8 if flags & _SEQUENCE else start, end)
        elif protocol == _ERSPAN_3:
            self._read_erspan_3(data, start, end)
        elif protocol in self._ethertypes:
            self._ethertypes[protocol](data, start, end)
        elif protocol:
            count_wrapper(self._tally, "GRE with an unknown payload", data, start, end)
        else:
            self._tally.skipped["GRE keepalive"] += 1

    def _read_erspan_3(self, data: bytes, start: int, end: int) -> None:
        if end - start < 12:
            raise CarriageError("ERSPAN header cut short")
        frame_type, has_subheader = data[start + 10] >> 2 & 0x1F, data[start + 11] & 1
        start += 20 if has_subheader else 12
        if frame_type == _ERSPAN_ETHERNET:
            self._ethernet(data, start, end)
        elif frame_type == _ERSPAN_IP:
            self._ip(data, start, end)
        else:
            count_wrapper(self._tally, "ERSPAN with an unknown payload", data, start, end)

    def read_geneve(self, data: bytes, start: int, end: int) -> None:
        """RFC 8926 §3.4. Options are passed over, critical ones too: we are not the tunnel's end."""
        if end - start < 8 or (at := start + 8 + (data[start] & 0x3F) * 4) > end:
            raise CarriageError("Geneve header cut short")
        protocol = data[start + 2] << 8 | data[start + 3]
        if data[start] >> 6:
            count_wrapper(self._tally, "Geneve of an unknown version", data, start, end)
        elif data[start + 1] & _GENEVE_CONTROL:
            self._tally.skipped["Geneve control message"] += 1
        elif protocol == BRIDGED:
            self._ethernet(data, at, end)
        elif protocol in self._ethertypes:
            self._ethertypes[protocol](data, at, end)
        else:
            count_wrapper(self._tally, "Geneve with an unknown payload", data, at, end)

    def read_mpls(self, data: bytes, start: int, end: int) -> None:
        """RFC 3032. No field names the payload: its first four bits do (RFC 4385 §2)."""
        for at in range(start + 4, end, 4):
            if data[at - 2] & 1:  # The bottom of the label stack.
                if data[at] >> 4 in (4, 6):
                    self._ip(data, at, end)
                else:  # An Ethernet pseudowire (RFC 4448), with a control word or without.
                    self._ethernet(data, at if data[at] or data[at + 1 : at + 2] != b"\0" else at + 4, end)
                return
        raise CarriageError("MPLS label stack cut short")
