"""Peers hear of a change to an incident that they share, whatever made it."""

from datetime import timedelta

from dispatchd.adapters.ucri2 import outbox, taking
from dispatchd.adapters.ucri2.apps import has_completion
from dispatchd.adapters.ucri2.handovers import (
    Handover,
    ask_to_telephone,
    get_handover,
    handovers_of,
    known_of,
    set_known,
    set_state,
)
from dispatchd.adapters.ucri2.messages import Answer, Payload
from dispatchd.adapters.ucri2.news import ENDINGS, Known, Topic, headline, news_since, pause_s
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Event, HistoryEntry, Incident

LISTENING = ("pending", "unanswered", "accepted")
"""A peer in another state hears what it has missed if it accepts after all."""

_LATELY = timedelta(minutes=5)


async def tell_peers(change: Change) -> None:
    """An observer: the news is queued in the transaction of its cause."""
    for incident_id in dict.fromkeys(entry.incident_id for entry in change.entries if _may_be_news(entry)):
        if not (handovers := await handovers_of(change.connection, incident_id)):
            continue
        incident = await get_incident(change.connection, incident_id)
        for handover in handovers:
            if incident.closed_at and handover.direction == "in":
                await _end_theirs(change, handover, incident)
            elif handover.state in LISTENING:
                await _bring_up_to_date(change, handover, incident)


async def notice_undelivered_news(room: ControlRoom) -> None:
    """Whether the broker is away or the peer is, a crew may be driving on."""
    async with room.view() as view:
        if not await outbox.overdue_news(view.connection, view.now):
            return
    async with room.change() as change:
        for message in await outbox.overdue_news(change.connection, change.now):
            await resort_to_telephone(change, message, "it has not been delivered in time")


async def resort_to_telephone(change: Change, message: outbox.Outgoing, cause: str) -> None:
    """Once for a message, and only for one whose news cannot be done without."""
    if await outbox.take_telephone_duty(change.connection, message):
        handover = await get_handover(change.connection, message.handover_id)
        await ask_to_telephone(change, handover, headline(message.news), cause)


def _may_be_news(entry: HistoryEntry) -> bool:
    if entry.event == Event.OPENED:
        return False
    return entry.event == Event.HANDOVER or not Known.model_fields.keys().isdisjoint(entry.after or ())


async def _bring_up_to_date(change: Change, handover: Handover, incident: Incident) -> None:
    known = await known_of(change.connection, handover)
    if not known:  # The offer has yet to be written, and will have the news.
        if incident.closed_at:
            await outbox.settle_all(change.connection, handover, "the incident was closed")
        return
    topics, known = news_since(change.config, known, incident)
    await set_known(change.connection, handover, known)
    if incident.closed_at:
        await outbox.settle_incidents(change.connection, handover, "the incident was closed")
    # Where no completion can come, finishing is how an operator files what the peer has attended.
    is_theirs = (handover.state, incident.custody) == ("accepted", "handed_over") and not incident.arrived_at
    if topics and not (is_theirs and Topic.FINISHED in topics):
        await _post_news(change, handover, topics)


async def _end_theirs(change: Change, handover: Handover, incident: Incident) -> None:
    reason = incident.closing.reason if incident.closing else None
    if handover.state == "pending":
        await taking.answer(change, handover, Answer(handover.shared_id, False, reason))
    elif handover.state == "accepted":
        await set_state(change, handover, "completed", reason)
        completion = taking.completion_of(handover, incident) if has_completion(handover.chosen_app) else None
        ending = Topic.CANCELLED if incident.status == "cancelled" else Topic.FINISHED
        await _post_news(change, handover, {ending}, completion)


async def _post_news(change: Change, handover: Handover, topics: set[Topic], payload: Payload | None = None) -> None:
    """It takes the place of earlier news that has not been delivered, and is due no later than that."""
    told_lately = await outbox.count_news(change.connection, handover, change.now - _LATELY)
    due_at = change.now + timedelta(seconds=pause_s(topics, told_lately))
    telephone_at = change.now + timedelta(seconds=change.config.ucri2.answer_timeout_s)
    is_ending = not ENDINGS.isdisjoint(topics)
    for earlier in await outbox.withdraw_news(change.connection, handover):
        topics = topics if is_ending else topics | set(map(Topic, earlier.news))
        due_at = min(due_at, earlier.due_at or due_at)
        telephone_at = min(telephone_at, earlier.telephone_at or telephone_at)
    is_vital = handover.direction == "out" or Topic.FINISHED not in topics
    await outbox.post_news(change, handover, topics, payload, due_at, max(telephone_at, due_at) if is_vital else None)
