"""Who may stay connected to a listener. No I/O: the listener says what each connection is doing."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_address
from typing import NamedTuple

HANDSHAKE_S: float = 10
"""From a connection's opening to the end of its TLS handshake."""

_EVERYONE = "*"


class Budget(NamedTuple):
    most: int
    per_address: int


@dataclass(slots=True)
class _Seat:
    network: str
    evict: Callable[[], object]
    has_spoken: bool = False


def network_of(host: str) -> str:
    """What counts as one address: an IPv6 subscriber has a whole /64."""
    address = ip_address(host)
    if not isinstance(address, IPv6Address):
        return host
    return str(address.ipv4_mapped or f"{IPv6Address(int(address) >> 64 << 64)}/64")


class Seating:
    """At a limit, a connection that we are waiting for gives way to the newcomer. One that we are serving never does.

    So a flood locks nobody out, even from its own address. One thread uses it; others may read `shed` and `cause`.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.shed = 0
        """How many were evicted or refused."""
        self.cause = ""
        self._seats: dict[Hashable, _Seat] = {}
        self._taken: Counter[str] = Counter()
        self._idle: dict[tuple[str, bool], OrderedDict[Hashable, None]] = {}
        """By network and by whether they have spoken, the longest idle first."""

    def __len__(self) -> int:
        return len(self._seats)

    def admit(self, connection: Hashable, host: str, evict: Callable[[], object]) -> bool:
        """False if it must be closed. `evict` closes it later, if it has to give way."""
        network = network_of(host)
        if self._taken[network] >= self.budget.per_address:
            self.note_shed(f"an address has its share of {self.budget.per_address} connections")
            if not self._evict_from(network):
                return False
        elif len(self) >= self.budget.most:
            self.note_shed(f"all {self.budget.most} connections are taken")
            if not self._evict_from(_EVERYONE):
                return False
        self._seats[connection] = seat = _Seat(network, evict)
        self._taken[network] += 1
        self._queue(connection, seat)
        return True

    def note_shed(self, cause: str) -> None:
        self.cause = cause
        self.shed += 1

    def mark_idle(self, connection: Hashable) -> None:
        """It has spoken, and the next move is its own."""
        if seat := self._seats.get(connection):
            self.mark_busy(connection)
            seat.has_spoken = True
            self._queue(connection, seat)

    def mark_busy(self, connection: Hashable) -> None:
        if seat := self._seats.get(connection):
            for key in ((seat.network, seat.has_spoken), (_EVERYONE, seat.has_spoken)):
                if connection in self._idle.get(key, ()):
                    del self._idle[key][connection]
                    if not self._idle[key]:
                        del self._idle[key]

    def leave(self, connection: Hashable) -> None:
        self.mark_busy(connection)
        if seat := self._seats.pop(connection, None):
            self._taken[seat.network] -= 1
            if not self._taken[seat.network]:
                del self._taken[seat.network]

    def _queue(self, connection: Hashable, seat: _Seat) -> None:
        for network in (seat.network, _EVERYONE):
            self._idle.setdefault((network, seat.has_spoken), OrderedDict())[connection] = None

    def _evict_from(self, network: str) -> bool:
        """From the larger crowd, mute or not, so that a flood of either kind mostly evicts its own."""
        crowds = [crowd for has_spoken in (False, True) if (crowd := self._idle.get((network, has_spoken)))]
        if not crowds:
            return False
        larger = max(crowds, key=len)
        connection = next(iter(larger))
        evict = self._seats[connection].evict
        self.leave(connection)
        evict()
        return True
