"""Holds a public listener to so many new connections a second, and so to a share of the loop that calls need."""

import socket
import struct
from collections.abc import Callable

from dispatchd.base.rates import Rate, Rates
from dispatchd.base.seating import Seating, network_of

_BURST = 2
_SLOWER_WHEN_PRESSED = 10
_SHARE_IN_A_CROWD = 1 / 10
_WAITING = struct.Struct("=24xI")  # Linux gives a listener's queue as tcp_info's tcpi_unacked.


class Pacing:
    """The rest wait in the kernel's queue. Once that is long, an address past its share is turned away."""

    def __init__(self, per_s: int, is_pressed: Callable[[], bool]) -> None:
        """`is_pressed` says whether calls are waiting for the processor."""
        self._per_s, self._is_pressed = per_s, is_pressed
        self._rate, self._shares = Rate(per_s, _BURST), Rates(per_s * _SHARE_IN_A_CROWD, _BURST)

    def wait_s(self, now: float) -> float:
        return self._rate.wait_s(now)

    def admit(self, host: str, waiting: int, seating: Seating, now: float) -> bool:
        """`waiting` is how many are behind it. The seating hears of any crowd, and that raises an alarm."""
        cost = _SLOWER_WHEN_PRESSED if self._is_pressed() else 1
        if waiting * cost > self._per_s:
            seating.note_shed("new ones wait over a second for their turn")
        if waiting > self._per_s and not self._shares.take(network_of(host), now, cost):
            return False
        self._rate.take(now, cost)
        return True


def waiting_at(listener: socket.socket) -> int:
    return int(_WAITING.unpack(listener.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _WAITING.size))[0])
