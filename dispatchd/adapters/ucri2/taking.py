"""Taking an incident from a peer. It is dispatched and published only once it is accepted."""

import json

from dispatchd.adapters.ucri2 import outbox
from dispatchd.adapters.ucri2.apps import has_completion
from dispatchd.adapters.ucri2.handovers import (
    Handover,
    alarm,
    get_handover,
    handovers_of,
    set_known,
    set_state,
    units_in_words,
)
from dispatchd.adapters.ucri2.messages import Answer, App, Completion, Offer, Payload, Remark
from dispatchd.adapters.ucri2.news import Known, Topic, headline
from dispatchd.adapters.ucri2.outgoing import answer_payload, completion_payload
from dispatchd.base.errors import Refused
from dispatchd.base.store.rows import insert
from dispatchd.room.alarms.board import clear_alarm
from dispatchd.room.control import Change
from dispatchd.room.dispatch.progress import close
from dispatchd.room.incidents.changes import amend, open_incident, record
from dispatchd.room.incidents.owners import owner_for
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Closing, Event, Incident


async def take_offer(change: Change, peer: str, app: App, offer: Offer) -> None:
    incident_id = await open_incident(change, offer.report.model_copy(update={"custody": "offered"}))
    row = {"direction": "in", "peer": peer, "shared_id": offer.shared_id, "incident_id": incident_id}
    details = {"app": app.id, "version": app.version, "offered_at": change.now, "original": json.dumps(offer.original)}
    handover_id = await insert(change.connection, "ucri2_handovers", {**row, **details, "state": "pending"})
    handover = await get_handover(change.connection, handover_id)
    await set_known(change.connection, handover, Known.of(await get_incident(change.connection, incident_id)))
    await record_remarks(change, handover, offer.remarks)
    rules = change.config.ucri2
    if peer in rules.reject_from:
        await reject(change, incident_id, rules.reject_from[peer])
    elif peer in rules.accept_from:
        await accept(change, incident_id)
    else:
        await alarm(change, handover, "offered", "accept it or reject it")


async def take_remarks(change: Change, handover: Handover, remarks: tuple[Remark, ...]) -> None:
    """Words change nothing. Those with which another dispatchd tells of a change may need a person at once."""
    await record_remarks(change, handover, remarks)
    if not (categories := {remark.category or "" for remark in remarks if remark.is_shown}):
        return
    await alarm(change, handover, "remark", "the peer has sent a remark")
    incident = await get_incident(change.connection, handover.incident_id)
    units, news = units_in_words(incident), headline(categories)
    is_called_off = Topic.CANCELLED in categories or (Topic.FINISHED in categories and handover.direction == "in")
    if news and not incident.closed_at and (units or is_called_off):
        text = f"the peer tells of {news}; read its remark" + (f", and tell {units}" if units else "")
        await alarm(change, handover, "changed", text)


async def record_remarks(change: Change, handover: Handover, remarks: tuple[Remark, ...]) -> None:
    for remark in remarks:
        facts = {"text": remark.text, "peer": handover.peer, "at": remark.at}
        facts |= {"is_shown": remark.is_shown, "category": remark.category}
        await record(change, handover.incident_id, Event.REMARK, after={"facts": facts})


async def accept(change: Change, incident_id: int) -> None:
    change.attempt("ucri2.accept", f"incident {incident_id}")
    handover = await _awaiting_answer(change, incident_id)
    await answer(change, handover, Answer(handover.shared_id, True, None))
    incident = await get_incident(change.connection, incident_id)
    values: dict[str, object] = {"custody": "ours", "waiting_reason": None, "operator": change.operator}
    organisation = change.config.organisation
    if not incident.owner and incident.region in (None, *organisation.regions):  # Release 0.1.0 took the offer.
        values["owner"] = owner_for(organisation, incident.region)
    await amend(change, incident, Event.CUSTODY_CHANGED, **values)


async def reject(change: Change, incident_id: int, cause: str) -> None:
    """The answer goes out as it does for any offered incident that is cancelled."""
    change.attempt("ucri2.reject", f"incident {incident_id}")
    await _awaiting_answer(change, incident_id)
    incident = await get_incident(change.connection, incident_id)
    await close(change, incident, "cancelled", Closing(reason=cause, author=change.author))


async def _awaiting_answer(change: Change, incident_id: int) -> Handover:
    await get_incident(change.connection, incident_id)
    for handover in await handovers_of(change.connection, incident_id):
        if (handover.direction, handover.state) == ("in", "pending"):
            return handover
    raise Refused(f"incident {incident_id} is not a peer's offer that awaits an answer")


async def answer(change: Change, handover: Handover, ours: Answer) -> None:
    await set_state(change, handover, "accepted" if ours.is_accepted else "rejected", ours.cause)
    await outbox.post(change, handover, answer_payload(handover.chosen_app, ours, change.now))
    await clear_alarm(change.connection, "handover_offered", str(handover.incident_id))


async def answer_again(change: Change, handover: Handover, incident: Incident) -> None:
    """With its completion, or the peer would take a closed incident to be in our hands."""
    line = await outbox.line_of(change.connection, handover.peer, incident.id)
    waiting = {each.schema for each in line if each.handover_id == handover.id}
    is_accepted = handover.state != "rejected"
    if "acknowledgement" in waiting:
        await outbox.hasten(change, line)
    else:
        ours = Answer(handover.shared_id, is_accepted, None if is_accepted else handover.cause)
        await outbox.post(change, handover, answer_payload(handover.chosen_app, ours, change.now))
    is_ending_queued = {"acknowledgement", "completion"} <= waiting
    if handover.state == "completed" and has_completion(handover.chosen_app) and not is_ending_queued:
        await outbox.post(change, handover, completion_of(handover, incident))


def completion_of(handover: Handover, incident: Incident) -> Payload:
    assert incident.closed_at and incident.closing
    completion = Completion(handover.shared_id, incident.status == "cancelled", incident.closing.reason)
    return completion_payload(handover.chosen_app, completion, incident.closed_at)
