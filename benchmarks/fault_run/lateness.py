"""The promise, as a rule: a call gets through, or a person is told, within 30 s. All times are on one clock."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

PROMISE_S = 30
TELLING_KINDS = frozenset(
    {
        "database_away",
        "calls_delayed",
        "call_late",
        "tap_call_failed",
        "spool",
        "job_failing",
        "daemon_silent",
        "consumer_backlog",
    }
)
"""Those that say that calls are not getting through."""


class Word(NamedTuple):
    """What one push said of one alarm."""

    received_at: float
    alarm: str
    kind: str
    event: str
    cleared_at: float | None = None


class LateCall(NamedTuple):
    caller: str
    sent_at: float
    told: Word | None
    """The first word that counts for it. With none, the promise is broken."""


def delays(sent: Mapping[str, float], arrivals: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """From each call's frame to its packet at the consumer that had it last."""
    return {caller: max(each.get(caller, math.inf) for each in arrivals) - at for caller, at in sent.items()}


def late_calls(
    sent: Mapping[str, float], arrivals: Sequence[Mapping[str, float]], words: Iterable[Word]
) -> list[LateCall]:
    """A word counts on either side of the frame, but no further: an old alarm that nobody clears excuses nothing."""
    words = sorted(words, key=lambda word: word.received_at)
    ends = {word.alarm: word.cleared_at for word in words if word.cleared_at is not None}
    telling = [word for word in words if word.kind in TELLING_KINDS and word.event in ("raised", "repeated")]

    def first_word(sent_at: float) -> Word | None:
        near = (word for word in telling if abs(word.received_at - sent_at) <= PROMISE_S)
        return next((word for word in near if ends.get(word.alarm, math.inf) > sent_at), None)

    late = (caller for caller, delay_s in delays(sent, arrivals).items() if delay_s > PROMISE_S)
    return [LateCall(caller, sent[caller], first_word(sent[caller])) for caller in late]
