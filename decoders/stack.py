"""The layers, wired together: frames go in, and ISUP and Q.931 messages reach a sink."""

from collections.abc import Iterable
from functools import partial

from decoders import ethernet, ip
from decoders.capture import CUT, HEP_PACKET, NO_PACKET, SECOND_NS, CutFrame, Frame
from decoders.check_bytes import CheckBytes
from decoders.context import Context, Layer
from decoders.cuts import read_cut_frame
from decoders.errors import CarriageError, DecodeError
from decoders.exported import exported_layer
from decoders.hep import Hep
from decoders.ip_fragments import Fragments
from decoders.iua import Iua
from decoders.lapd import Lapd
from decoders.mtp2 import Mtp2
from decoders.mtp3 import Mtp3
from decoders.sctp import Sctp
from decoders.sigtran import Sigtran
from decoders.sink import Sink
from decoders.sip import Sip
from decoders.tcp import Tcp
from decoders.tunnels import Nesting, Tunnels
from decoders.udp import Udp

NOT_A_PACKET = "record that is no packet"
CHECKED_LINK_TYPES = frozenset({139, 140, 177, 203})
"""MTP2 and LAPD, whose check bytes are tested."""

_SIGNALLING_LINK_TYPES = CHECKED_LINK_TYPES | {141, 252}
_OUR_KINDS = (CUT, NO_PACKET, HEP_PACKET)
SWEEP_NS = 10 * SECOND_NS
SWEEP_FRAMES = 4096


class Stack:
    def __init__(self, context: Context, sink: Sink) -> None:
        self._context = context
        self.sink = sink
        self.check_bytes = check_bytes = CheckBytes(context)
        mtp3, lapd, iua = Mtp3(context, sink), Lapd(context, sink, check_bytes), Iua(context, sink)
        mtp2, sip = Mtp2(context, mtp3.read, check_bytes), Sip(context, sink).read_datagram
        sigtran = Sigtran(context, mtp3, iua.read, sip)
        self._hep = hep = Hep(context, sip, sigtran, mtp2.read, mtp3)
        sctp, fragments = Sctp(context, sigtran, iua.learn_path), Fragments(context)
        tcp = Tcp(context, sink, hep.read_packet)
        self.sctp, self.mtp2, self.mtp3, self.iua = sctp, mtp2, mtp3, iua  # For the sieve.
        self._waiting = (fragments, sctp, tcp)

        # Tunnels lead back to Ethernet and IP, so their two tables are filled in afterwards.
        ethertypes: dict[int, Layer] = {}
        protocols: dict[int, Layer] = {}
        wire = ethernet.ethertype_layer(context, ethernet.ETHERNET, ethertypes)
        internet = ip.Ip(context, protocols, fragments)
        tunnels, nested = Tunnels(context, wire, internet.read, ethertypes), Nesting().limit
        ethertypes |= {
            ethernet.IPV4: internet.read_v4,
            ethernet.IPV6: internet.read_v6,
            **dict.fromkeys((ethernet.MPLS, ethernet.MULTICAST_MPLS), nested(tunnels.read_mpls)),
        }
        protocols |= {
            ip.SCTP: sctp.read,
            ip.TCP: tcp.read,
            ip.UDP: Udp(context, sip, hep.read_datagram, sctp.read, nested(wire), nested(tunnels.read_geneve)).read,
            ip.GRE: nested(tunnels.read_gre),
            ip.IPV4: nested(internet.read_v4),
            ip.IPV6: nested(internet.read_v6),
        }

        # By the name of Wireshark's dissector.
        exported: dict[bytes, Layer] = {
            **dict.fromkeys((b"eth_withoutfcs", b"eth_withfcs", b"eth_maybefcs"), wire),
            **dict.fromkeys((b"ip", b"ipv6"), internet.read),
            **dict.fromkeys((b"mtp2", b"mtp2_with_crc"), mtp2.read),
            b"mtp3": mtp3.read,
            b"lapd": lapd.read,
            b"sip": sip,
            **dict.fromkeys((b"m2ua", b"m3ua", b"m2pa"), partial(sigtran.read, 0)),
        }
        # By LINKTYPE_ value (draft-ietf-opsawg-pcaplinktype).
        self.links: dict[int, Layer] = {
            **dict.fromkeys(ethernet.LOOPBACK_LINK_TYPES, ethernet.loopback_layer(context, internet.read)),
            **{
                kind: ethernet.ethertype_layer(context, layout, ethertypes) for kind, layout in ethernet.LAYOUTS.items()
            },
            **dict.fromkeys(ip.LINK_TYPES, internet.read),
            139: mtp2.read_with_pseudo_header,
            140: mtp2.read,
            141: mtp3.read,
            177: lapd.read_linux,
            203: lapd.read,
            252: exported_layer(context, exported),
        }

    def push(self, frames: Iterable[Frame]) -> None:
        """Read frames. One that is malformed is counted, and costs nothing else."""
        context, links, tally = self._context, self.links, self._context.tally
        tally.unread.place = tally.malformed.place = tally.cut.place = context  # Several stacks may share a tally.
        if (assumed := context.assumptions.link_type) is not None:
            frames = ((at, on, kind if kind in _OUR_KINDS else assumed, data) for at, on, kind, data in frames)
        number, due_ns = context.frame, context.swept_ns + SWEEP_NS
        due_number = number - number % SWEEP_FRAMES + SWEEP_FRAMES
        for time_ns, context.interface, link_type, data in frames:
            context.frame = number = number + 1
            context.time_ns = time_ns
            if (time_ns >= due_ns or number >= due_number) and link_type != NO_PACKET:  # Which has no true time.
                self.sweep()
                due_ns, due_number = time_ns + SWEEP_NS, number - number % SWEEP_FRAMES + SWEEP_FRAMES
            try:
                if link_type in links:
                    links[link_type](data, 0, len(data))
                else:
                    self._read_uncommon(link_type, data)
            except DecodeError as error:
                if isinstance(error, CarriageError):
                    tally.doubtful.add(str(error))
                tally.malformed[str(error)] += 1

    def close(self) -> None:
        """Count what was still waiting for more frames."""
        for layer in self._waiting:
            layer.close()

    def _read_uncommon(self, link_type: int, data: bytes) -> None:
        context = self._context
        if isinstance(data, CutFrame):
            link_type = data.link_type if context.assumptions.link_type is None else context.assumptions.link_type
        if isinstance(data, CutFrame) and link_type in self.links:
            layer = self.links[link_type]
            read_cut_frame(context, layer, data, may_be_other_traffic=link_type not in _SIGNALLING_LINK_TYPES)
        elif link_type == HEP_PACKET:
            self._hep.read_packet(data)
        elif link_type == NO_PACKET:
            context.tally.skipped[NOT_A_PACKET] += 1
        else:
            context.tally.unread[f"link type {link_type}"] += 1

    def sweep(self) -> None:
        """Drop old state, before the frame that the context names is read."""
        context = self._context
        if context.time_ns < context.swept_ns:
            context.rewound_ns += context.swept_ns - context.time_ns
        context.swept_ns = context.time_ns
        for layer in self._waiting:
            layer.expire()
        self.sink.expire()
