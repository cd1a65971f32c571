"""Sockets whose senders do not wait: room for a burst, and the time at which each frame or datagram came."""

import socket
from struct import Struct

from decoders.capture import SECOND_NS

_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35  # From <asm-generic/socket.h>; the socket module lacks them.
_TIMESPEC = Struct("ll")
_BUFFER_BYTES = 32 << 20

STAMP_BYTES = socket.CMSG_SPACE(_TIMESPEC.size)


def prepare(receiver: socket.socket) -> None:
    try:
        receiver.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    except PermissionError:  # Without CAP_NET_ADMIN, net.core.rmem_max is the limit.
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def arrival_ns(ancillary: list[tuple[int, int, bytes]]) -> int:
    ((_, _, stamp),) = ancillary
    seconds, nanoseconds = _TIMESPEC.unpack(stamp)
    return int(seconds * SECOND_NS + nanoseconds)
