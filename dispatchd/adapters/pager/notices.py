"""What a destination has yet to hear. Pure rules."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple
from uuid import UUID

from dispatchd.room.alarms.kinds import kind_of

Event = Literal["raised", "repeated", "cleared"]

_SKEW = timedelta(seconds=5)


class Told(NamedTuple):
    """What a destination last heard of an alarm. The greater is the later."""

    is_cleared: bool
    occurrence: int
    at: datetime


@dataclass(frozen=True)
class Standing:
    """An alarm as it stands."""

    uuid: UUID
    kind: str
    subject: str
    text: str
    raised_at: datetime
    cleared_at: datetime | None = None
    occurrence: int = 1
    is_acknowledged: bool = False
    held_by: UUID | None = None
    caller: dict[str, Any] | None = None


class Notice(NamedTuple):
    event: Event
    alarm: Standing

    def told(self, now: datetime) -> Told:
        return Told(self.event == "cleared", self.alarm.occurrence, now)


def due_event(alarm: Standing, told: Told | None, now: datetime, repeat: timedelta) -> Event | None:
    """One that came and went before it could be sent is told all the same, as cleared."""
    if told and told.is_cleared:
        return None
    if alarm.cleared_at:
        return "cleared"
    if alarm.is_acknowledged:
        return None
    if not told or told.occurrence < alarm.occurrence:
        return "raised"
    return None if -_SKEW < now - told.at < repeat else "repeated"  # A clock that was set back delays nothing.


def most_pressing(notices: Iterable[Notice], count: int) -> list[Notice]:
    """News before reminders, the gravest first, and no kind crowding out another."""
    places: dict[str, int] = {}

    def order(notice: Notice) -> tuple[bool, int, int]:
        places[notice.alarm.kind] = place = places.get(notice.alarm.kind, 0) + 1
        return notice.event == "repeated", -kind_of(notice.alarm.kind).rank, place

    chosen = sorted(sorted(notices, key=lambda each: (each.event == "repeated", each.alarm.raised_at)), key=order)[
        :count
    ]
    return sorted(chosen, key=lambda each: each.alarm.raised_at)  # So that a clearing comes before the next raising.
