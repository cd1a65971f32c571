"""Whether a tap is blind to what reaches it: signalling that it cannot read, or frames that are cut. No I/O."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from decoders import cuts
from gateway.taps.tap import TapStatus

_PASSED_AFTER_S = 60
_BENEFIT_OF_DOUBT_S = 3
# Each malformed message adds one to a score, and each good one takes some off: it rises if over one in nine is bad.
_GOOD_FOR_EACH_BAD = 8
_TOO_MANY_BAD, _HIGHEST_SCORE = 5, 10
_SLICED_ALIKE = 3
_CAUSES_NAMED = 6
# What a healthy link carries between calls.
_SIGNS_OF_LIFE = (
    "MTP2 fill-in or status",
    "MTP3 user other than ISUP",
    "LAPD with no call control",
    "SCTP control chunk",
    "SIGTRAN management",
    "M2PA acknowledgement",
)


@dataclass(slots=True)
class _Spell:
    began_at: float
    last_at: float


class _Causes:
    """Those reasons of a growing count that have not passed."""

    def __init__(self, silence_s: float) -> None:
        self._longest_s = max(silence_s, _PASSED_AFTER_S)
        self.counts: dict[str, int] = {}
        self.spells: dict[str, _Spell] = {}

    def follow(self, counts: Mapping[str, int], now: float, read_at: float) -> dict[str, int]:
        """Give what is new. A quiet link proves nothing: until it has been read again, a cause lasts longer."""
        before, self.counts = self.counts, dict(counts)
        news = {reason: more for reason, count in self.counts.items() if (more := count - before.get(reason, 0))}
        for reason in news:
            self.spells.setdefault(reason, _Spell(now, now)).last_at = now
        for reason, spell in list(self.spells.items()):
            if now - spell.last_at >= (_PASSED_AFTER_S if read_at > spell.last_at else self._longest_s):
                del self.spells[reason]
        return news

    def lasting(self, now: float) -> set[str]:
        return {reason for reason, spell in self.spells.items() if now - spell.began_at >= _BENEFIT_OF_DOUBT_S}


class Blindness:
    def __init__(self, status: TapStatus, silence_s: float, ignored: Collection[str]) -> None:
        self._status, self._silence_s = status, silence_s
        self._ignored = {name.casefold() for name in ignored}
        self._unread, self._malformed, self._cut = (_Causes(silence_s) for _ in range(3))
        self._messages = self._signs = 0
        self._read_at = self._alive_at = -math.inf
        self._score, self._is_failing = 0.0, False

    def look(self, now: float) -> tuple[str | None, str | None]:
        """What it cannot read, and what cuts its frames. The texts hold no counts, so that they seldom change."""
        status = self._status
        messages, signs = status.directions.messages, sum(status.skipped[reason] for reason in _SIGNS_OF_LIFE)
        if good := messages - self._messages:
            self._read_at = now
        if good or signs != self._signs:
            self._alive_at = now
        self._messages, self._signs = messages, signs
        self._unread.follow(status.unread, now, self._read_at)
        self._cut.follow(status.cut, now, self._read_at)
        news = self._malformed.follow(status.malformed, now, self._read_at)
        self._weigh(good, sum(count for reason, count in news.items() if reason not in status.doubtful))
        return listed(self._unreadable(now)), listed(self._cutting(now))

    def _weigh(self, good: int, bad: int) -> None:
        self._score = min(max(self._score + bad - good / _GOOD_FOR_EACH_BAD, 0), _HIGHEST_SCORE)
        if bad and self._score >= _TOO_MANY_BAD:
            self._is_failing = True
        elif self._malformed.spells.keys() <= self._status.doubtful or not self._score:
            self._is_failing = False

    def _unreadable(self, now: float) -> set[str]:
        """Call signalling counts at once. What may be anything counts only on a tap that reads no signalling at all."""
        doubtful = self._status.doubtful
        causes = {reason for reason in self._unread.spells if reason not in doubtful}
        if self._is_failing:
            causes |= {reason for reason in self._malformed.spells if reason not in doubtful}
        if now - self._alive_at >= self._silence_s:
            causes |= self._unread.lasting(now) | self._malformed.lasting(now)
        return {cause for cause in causes if cause.casefold() not in self._ignored}

    def _cutting(self, now: float) -> set[str]:
        """A snap length is a setting, and will cut the next call too. One sliced frame may be a stray."""
        causes = {reason for reason in self._cut.spells if not reason.startswith((cuts.SLICED, cuts.OTHER_TRAFFIC))}
        enough = min(_SLICED_ALIKE, self._messages + self._signs)
        sliced = (reason for reason in self._cut.lasting(now) if reason.startswith(cuts.SLICED))
        return causes | {reason for reason in sliced if self._cut.counts[reason] >= enough}


def listed(causes: Iterable[str]) -> str | None:
    ordered = sorted(set(causes))
    return "; ".join(ordered[:_CAUSES_NAMED]) + "; and others" * (len(ordered) > _CAUSES_NAMED) or None
