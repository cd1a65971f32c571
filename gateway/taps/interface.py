"""A network interface, through a packet socket: see packet(7)."""

import contextlib
import select
import socket
from struct import Struct

from decoders.capture import Frame, cut_frame
from gateway.rules import CallRules
from gateway.taps import bpf, receiving
from gateway.taps.filters import NO_RTP, FilterError, compile_filter
from gateway.taps.tap import WAIT_S, Steps, Tap, TapDown, cause_of
from gateway.tracker import CallsInProgress

# From <linux/if_ether.h> and <linux/if_packet.h>; the socket module lacks them.
_ETH_P_ALL = 3
_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, _PACKET_STATISTICS, _PACKET_MR_PROMISC = 263, 1, 6, 1
_PACKET_MREQ, _TPACKET_STATS = Struct("iHH8x"), Struct("II")

_ARPHRD_ETHER, _ARPHRD_RAWIP, _ARPHRD_LOOPBACK, _ARPHRD_NONE = 1, 519, 772, 0xFFFE
_ETHERNET, _RAW_IP = 1, 101
_LINK_TYPES = {_ARPHRD_ETHER: _ETHERNET, _ARPHRD_LOOPBACK: _ETHERNET, _ARPHRD_RAWIP: _RAW_IP, _ARPHRD_NONE: _RAW_IP}

_MAX_FRAME_BYTES = 1 << 18
_BATCH_FRAMES = 256


class InterfaceTap(Tap):
    def __init__(
        self,
        rules: CallRules,
        name: str,
        calls: CallsInProgress | None = None,
        *,
        promiscuous: bool,
        capture_filter: str = NO_RTP,
    ) -> None:
        super().__init__(rules, calls)
        self._name = name
        self._promiscuous = promiscuous
        self._filter = capture_filter
        self._reader = self._new_reader()
        self._buffer = memoryview(bytearray(_MAX_FRAME_BYTES))

    def _follow(self) -> Steps:
        """The kernel fails a read with ENETDOWN when the interface is down or removed."""
        with _packet_socket() as packets:
            link_type = self._attach(packets)
            waiting = select.poll()
            waiting.register(packets, select.POLLIN)
            while True:
                waiting.poll(WAIT_S * 1000)
                frames: list[Frame] = []
                try:
                    self._receive(packets, link_type, frames)
                finally:
                    yield from self._reader.push(frames)
                # Reading the counters resets them.
                counters = packets.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, _TPACKET_STATS.size)
                if dropped := _TPACKET_STATS.unpack(counters)[1]:
                    self.status.drops["frame dropped by the kernel"] += dropped
                yield None

    def _attach(self, packets: socket.socket) -> int:
        """Start the capture, and give its link type."""
        receiving.prepare(packets)
        packets.bind((self._name, 0))  # It takes nothing yet, and so nothing that the filter would drop.
        hardware = packets.getsockname()[3]
        if hardware not in _LINK_TYPES:
            raise TapDown(f"hardware type {hardware} is not read; let tcpdump write to a FIFO instead")
        try:
            if program := compile_filter(self._filter, has_ethernet_header=_LINK_TYPES[hardware] == _ETHERNET):
                bpf.attach(packets, program)
        except (FilterError, OSError) as error:
            raise TapDown(f"its filter cannot be used: {cause_of(error)}") from None
        packets.bind((self._name, _ETH_P_ALL))
        if self._promiscuous:
            request = _PACKET_MREQ.pack(socket.if_nametoindex(self._name), _PACKET_MR_PROMISC, 0)
            packets.setsockopt(_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, request)
        return _LINK_TYPES[hardware]

    def _receive(self, packets: socket.socket, link_type: int, frames: list[Frame]) -> None:
        buffer, stamp_bytes = self._buffer, receiving.STAMP_BYTES
        with contextlib.suppress(BlockingIOError):
            for _ in range(_BATCH_FRAMES):
                received = packets.recvmsg_into([buffer], stamp_bytes, socket.MSG_TRUNC)  # It gives the true size.
                size, stamps, _, (_, _, direction, hardware, _) = received
                if hardware == _ARPHRD_LOOPBACK and direction == socket.PACKET_OUTGOING:
                    continue  # It is about to come in.
                frame = (receiving.arrival_ns(stamps), 0, link_type, bytes(buffer[:size]))
                frames.append(frame if size <= len(buffer) else cut_frame(*frame, size))


def _packet_socket() -> socket.socket:
    try:
        # With protocol 0 it takes nothing until it is bound, and so no frame of another interface.
        packets = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    except PermissionError:
        raise TapDown("capturing needs the capability CAP_NET_RAW") from None
    packets.setblocking(False)
    return packets
