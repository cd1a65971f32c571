"""Routes of which a daemon's taps, all together, hear only one direction. No I/O."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from decoders.directions import Stream, Way
from dispatchd.adapters.taps.blindness import listed
from gateway.taps.tap import TapStatus

_ENOUGH_WEIGHT = 50  # Four calls with their releases, or fifty first messages alone.
_PATIENCE_S = 5
_IDLE_S = 60
_FORGOTTEN_S = 3600


@dataclass(slots=True, eq=False)
class _Heard:
    """One direction on one tap."""

    stream: Stream
    lag_s: float
    messages: int = 0
    heard_at: float = -math.inf
    weight: int = 0
    answered_weight: int = 0
    """Its weight when the other direction was last heard."""
    alone_since: float | None = None
    partner: "_Heard | None" = None
    """The other direction, where that is on a route of another name."""

    @property
    def unanswered(self) -> int:
        return self.weight - self.answered_weight

    def is_answered_by(self, other: "_Heard", now: float) -> bool:
        """Either may be ahead: one that speaks now may be catching up with what the other said long ago."""
        return now - other.heard_at <= _PATIENCE_S + other.lag_s or (self.heard_at == now and other.unanswered > 0)

    def note_answer(self) -> None:
        self.answered_weight, self.alone_since = self.weight, None


@dataclass(slots=True)
class _Tap:
    status: TapStatus
    silence_s: float
    lag_s: float
    ways: dict[Way, _Heard] = field(default_factory=dict)

    def catch_up(self, now: float) -> None:
        before, self.ways = self.ways, {}
        for way, stream in dict(self.status.directions.streams).items():
            known = before.get(way)
            self.ways[way] = heard = known if known and known.stream is stream else _Heard(stream, self.lag_s)
            if stream.messages != heard.messages:
                if now - heard.heard_at >= _FORGOTTEN_S:  # Tests on many days do not add up to a fault.
                    heard.note_answer()
                heard.messages, heard.heard_at = stream.messages, now
            heard.weight = stream.weight

    def lone_directions(self, now: float) -> str | None:
        return listed(
            heard.stream.name
            for heard in self.ways.values()
            if heard.alone_since is not None
            and now - heard.alone_since >= _PATIENCE_S
            and now - heard.heard_at < max(self.silence_s, _IDLE_S)
        )


class OneWayWatch:
    def __init__(self) -> None:
        self._taps: dict[str, _Tap] = {}

    def add(self, name: str, status: TapStatus, silence_s: float, *, comes_in_bursts: bool = False) -> None:
        """`comes_in_bursts`: as a folder's files do, so that its direction may rightly be `silence_s` behind."""
        self._taps[name] = _Tap(status, silence_s, silence_s if comes_in_bursts else 0)

    def look(self, now: float) -> dict[str, str | None]:
        """For each tap, the directions that it hears and whose opposites no tap does."""
        by_way: defaultdict[Way, list[_Heard]] = defaultdict(list)
        for tap in self._taps.values():
            tap.catch_up(now)
            for way, heard in tap.ways.items():
                by_way[way].append(heard)
        opposites = {
            heard: by_way.get((route, not side), []) for (route, side), hearers in by_way.items() for heard in hearers
        }
        _pair_by_calls(opposites, now)
        answered = {
            heard
            for heard, others in opposites.items()
            if heard.unanswered
            and any(other and heard.is_answered_by(other, now) for other in (*others, heard.partner))
        }
        # A tap that waits for the spool reads nothing, and may be the one that has the other direction.
        is_held_up = any(tap.status.is_handing_over for tap in self._taps.values())
        for heard in opposites:
            if heard in answered:
                heard.note_answer()
            elif heard.unanswered >= _ENOUGH_WEIGHT and heard.alone_since is None and not is_held_up:
                heard.alone_since = now
        return {name: tap.lone_directions(now) for name, tap in self._taps.items()}


def _pair_by_calls(opposites: dict[_Heard, list[_Heard]], now: float) -> None:
    """A D channel has no name but its interface, and hosts have several. Two halves of one link share their calls."""
    # Only a direction with no opposite of its own can be another's. If several have a call, the last to speak has it.
    free = [one for one, others in opposites.items() if all(each.heard_at < one.heard_at - _IDLE_S for each in others)]
    seekers = [heard for heard in free if heard.unanswered >= _ENOUGH_WEIGHT and heard.stream.calls]
    if not any(now - heard.heard_at < _IDLE_S + heard.lag_s for heard in seekers):
        return
    free.sort(key=lambda heard: heard.heard_at)
    speakers = {call: heard for heard in free for call in tuple(heard.stream.calls)}
    for heard in seekers:
        others = (speakers.get((call, not is_caller)) for call, is_caller in reversed(tuple(heard.stream.calls)))
        if partner := next((other for other in others if other and other is not heard), None):
            heard.partner, partner.partner = partner, heard
