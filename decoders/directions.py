"""Who has been heard on each route, from which a live tap's watcher tells whether a direction is missing."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field

from decoders import isup, q931

MAX_STREAMS = 1024
_CALLS_RECALLED = 64

# A test may send first messages alone. Any later message of a call answers one, or must be answered.
_FIRST_WEIGHT, _LATER_WEIGHT = 1, 12
_ISUP_WEIGHTS = {isup.IAM: _FIRST_WEIGHT} | dict.fromkeys(
    (isup.ACM, isup.CON, isup.ANM, isup.REL, isup.RLC), _LATER_WEIGHT
)
_Q931_WEIGHTS = {q931.SETUP: _FIRST_WEIGHT} | dict.fromkeys(
    (*q931.ADDRESS_COMPLETE, q931.CONNECT, *q931.RELEASES), _LATER_WEIGHT
)

Way = tuple[Hashable, bool]
"""A route, and which of its two ends sends."""


@dataclass(slots=True)
class Stream:
    """The messages of one direction."""

    name: str
    """Fit for an alarm: it holds no address that may be a caller's."""
    messages: int = 0
    weight: int = 0
    calls: deque[tuple[int, bool]] = field(default_factory=lambda: deque(maxlen=_CALLS_RECALLED))
    """The latest, each with whether its caller's side spoke. They pair two directions whose routes have other names."""


class Directions:
    """One thread writes. Another may copy `streams`, and the `calls` of each."""

    def __init__(self) -> None:
        self.messages = 0
        self.streams: dict[Way, Stream] = {}

    def isup(self, origin: int, destination: int, kind: int) -> None:
        if origin != destination:
            way = ((origin, destination), True) if origin < destination else ((destination, origin), False)
            stream = self.streams.get(way) or self._add(way, f"ISUP from point code {origin} to {destination}")
            stream.messages += 1
            stream.weight += _ISUP_WEIGHTS.get(kind, 0)
        self.messages += 1

    def q931(self, link: Hashable, name: str, from_network: bool, message: bytes) -> None:
        self._q931((link, from_network), f"{name} from the {'network' if from_network else 'user'}", message)

    def q931_on_tcp(self, sender: bytes, receiver: bytes, message: bytes) -> None:
        """Each call may have a connection of its own, so the route is that of the hosts."""
        if way := _between("Q.931", sender, receiver):
            self._q931(way, "Q.931 over TCP from one host to another", message)
        else:
            self.messages += 1

    def sip(self, addresses: bytes, call_id: bytes, method: bytes | None, answers_invite: bool) -> None:
        half = len(addresses) // 2
        self.messages += 1
        if way := _between("SIP", addresses[:half], addresses[half:]):
            stream = self.streams.get(way) or self._add(way, "SIP from one host to another")
            stream.messages += 1
            stream.weight += (
                _LATER_WEIGHT if answers_invite or method == b"BYE" else _FIRST_WEIGHT * (method == b"INVITE")
            )
            if method == b"INVITE" or answers_invite:
                stream.calls.append((hash(call_id), not answers_invite))

    def _q931(self, way: Way, name: str, message: bytes) -> None:
        reference, from_originator, kind, _ = q931.read_header(message)
        stream = self.streams.get(way) or self._add(way, name)
        self.messages += 1
        stream.messages += 1
        if reference:
            stream.weight += _Q931_WEIGHTS.get(kind, 0)
            # Q.931 §4.3: each side has its own references, so the sign tells whose this is.
            stream.calls.append((reference if way[1] == from_originator else -reference, from_originator))

    def _add(self, way: Way, name: str) -> Stream:
        """Past the bound the oldest route goes whole, lest one of its directions seem to be alone."""
        if len(self.streams) >= MAX_STREAMS:
            route = next(route for route, _ in self.streams if route != way[0])
            for side in (True, False):
                self.streams.pop((route, side), None)
        self.streams[way] = stream = Stream(name)
        return stream


def _between(protocol: str, sender: bytes, receiver: bytes) -> Way | None:
    """None within one host, or where the capture has no addresses."""
    return None if sender == receiver else ((protocol, min(sender, receiver), max(sender, receiver)), sender < receiver)
