"""Which changes of an incident another control room must hear of, and the words for them."""

import math
from collections.abc import Collection
from datetime import datetime
from enum import StrEnum, auto
from typing import Self

from dispatchd.adapters.ucri2.free_text import place_in_words
from dispatchd.adapters.ucri2.messages import Remark
from dispatchd.base.values import Value
from dispatchd.config import Config
from dispatchd.config.dispatch import Severity
from dispatchd.room.incidents.changes import has_moved
from dispatchd.room.incidents.needs import needed_type
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import Incident, Report
from dispatchd.room.model.positions import Location

_LEAST_SHARPENING_M = 50
_LONGEST_PAUSE_S = 15


class Topic(StrEnum):
    """Each is also the category of the remark that tells it."""

    NEW_PLACE = auto()
    GRAVER_TRIAGE = auto()
    CANCELLED = auto()
    FINISHED = auto()


ENDINGS = frozenset({Topic.CANCELLED, Topic.FINISHED})
_HEADLINES: dict[str, str] = {
    Topic.NEW_PLACE: "the new place",
    Topic.GRAVER_TRIAGE: "the graver triage",
    Topic.CANCELLED: "the cancellation",
    Topic.FINISHED: "the incident's end",
}


class Known(Value):
    """What a peer knows of an incident, under the incident's own names. A change to any of these may be news."""

    location: Location | None
    neighbourhood: str | None
    address: Address
    severity: Severity
    type: str | None
    unit_type: str | None
    general_alert_at: datetime | None
    closed_at: datetime | None

    @classmethod
    def of(cls, incident: Incident) -> Self:
        return cls(**{name: getattr(incident, name) for name in cls.model_fields})


def news_since(config: Config, known: Known, incident: Incident) -> tuple[set[Topic], Known]:
    """The news, and what the peer knows once it has that. Moves too small to tell add up."""
    before, now = incident.model_copy(update=dict(known)), Known.of(incident)
    if incident.closed_at:
        ending = Topic.CANCELLED if incident.status == "cancelled" else Topic.FINISHED
        return set() if known.closed_at else {ending}, now
    topics = {Topic.GRAVER_TRIAGE} if is_graver(config, before, incident) else set()
    if is_elsewhere(before, incident) or _is_sharper(before.location, incident.location):
        return topics | {Topic.NEW_PLACE}, now
    return topics, now.model_copy(update={"location": known.location})


def is_graver(config: Config, before: Incident, after: Incident) -> bool:
    if after.urgency > before.urgency or (after.general_alert_at and not before.general_alert_at):
        return True
    return not config.fleet.fits(needed_type(config, before), needed_type(config, after))


def is_elsewhere(before: Report, after: Report) -> bool:
    """Whether a crew would go to another spot or door."""
    return has_moved(before.place, after.place) or before.address.given_by("peer") != after.address.given_by("peer")


def _is_sharper(before: Location | None, after: Location | None) -> bool:
    if not (before and after) or after.is_vaguer_than(math.inf):
        return False
    was, now = math.inf if before.is_vaguer_than(math.inf) else before.radius_m or 0, after.radius_m or 0
    return now <= was / 2 and was - now > _LEAST_SHARPENING_M


def pause_s(topics: Collection[Topic], told_lately: int) -> float:
    """Only a place can change all the time. The more often it has, the longer further moves are gathered."""
    if told_lately == 0 or set(topics) != {Topic.NEW_PLACE}:
        return 0
    return float(min(2 ** (told_lately - 1), _LONGEST_PAUSE_S))


def headline(topics: Collection[str]) -> str:
    """For an alarm, which holds no position."""
    return " and ".join(words for topic, words in _HEADLINES.items() if topic in topics)


def news_remarks(config: Config, topics: Collection[str], incident: Incident, now: datetime) -> tuple[Remark, ...]:
    return tuple(Remark(now, _words(config, each, incident), category=each.value) for each in Topic if each in topics)


def _words(config: Config, topic: Topic, incident: Incident) -> str:
    if topic == Topic.NEW_PLACE:
        return f"NEW PLACE: {place_in_words(incident)}"
    if topic == Topic.GRAVER_TRIAGE:
        facts = [f"severity {incident.severity}", incident.type and f"type {incident.type}"]
        facts += [
            f"unit needed {needed_type(config, incident)}",
            "general alert" if incident.general_alert_at else None,
        ]
        return f"GRAVER: {'; '.join(filter(None, facts))}"
    reason = incident.closing and incident.closing.reason
    return f"{topic.upper()}: we have {topic} this incident" + (f". Reason: {reason}" if reason else "")
