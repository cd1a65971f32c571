"""The layers, wired together: frames go in, and ISUP and Q.931 messages reach a sink."""

from collections.abc import Iterable

from decoders import ethernet, ip, sctp
from decoders.capture import SECOND_NS, Frame
from decoders.context import Context, Layer, Sink
from decoders.errors import DecodeError
from decoders.lapd import Lapd
from decoders.m3ua import M3ua
from decoders.mtp3 import Mtp3

_SWEEP_NS = 10 * SECOND_NS
_SWEEP_FRAMES = 4096


class Stack:
    def __init__(self, context: Context, sink: Sink) -> None:
        self._context = context
        self._sink = sink
        mtp3 = Mtp3(context, sink)
        self._sctp = sctp.Sctp(context, {sctp.M3UA: M3ua(context, mtp3).read})
        internet = ip.Ip(context, {ip.SCTP: self._sctp.read})
        ethertypes = {ethernet.IPV4: internet.read_v4, ethernet.IPV6: internet.read_v6}
        # By LINKTYPE_ value (draft-ietf-opsawg-pcaplinktype).
        self.links: dict[int, Layer] = {
            1: ethernet.ethertype_layer(context, ethernet.ETHERNET, ethertypes),
            113: ethernet.ethertype_layer(context, ethernet.LINUX_COOKED, ethertypes),
            141: mtp3.read,
            203: Lapd(context, sink).read,
            276: ethernet.ethertype_layer(context, ethernet.LINUX_COOKED_V2, ethertypes),
        }

    def push(self, frames: Iterable[Frame]) -> None:
        """Read frames. One that is malformed is counted, and costs nothing else."""
        context, links = self._context, self.links
        number, due_ns = context.frame, context.swept_ns + _SWEEP_NS
        for time_ns, context.interface, link_type, data in frames:
            context.frame = number = number + 1
            context.time_ns = time_ns
            if time_ns >= due_ns or not number % _SWEEP_FRAMES:
                self._sweep()
                due_ns = time_ns + _SWEEP_NS
            if link_type not in links:
                context.tally.unread[f"link type {link_type}"] += 1
                continue
            try:
                links[link_type](data, 0, len(data))
            except DecodeError as error:
                context.tally.malformed[str(error)] += 1

    def close(self) -> None:
        """Count what was still waiting for more frames."""
        self._sctp.close()

    def _sweep(self) -> None:
        context = self._context
        context.rewound_ns += max(0, context.swept_ns - context.time_ns)
        context.swept_ns = context.time_ns
        self._sctp.expire()
        self._sink.expire()
