"""Taking an incident from a peer. It is dispatched and published only once it is accepted."""

import json

from dispatchd.adapters.ucri2 import outbox
from dispatchd.adapters.ucri2.apps import has_completion
from dispatchd.adapters.ucri2.handovers import Handover, alarm, find_handover, get_handover, handovers_of, set_state
from dispatchd.adapters.ucri2.messages import Answer, App, Completion, Offer, Remark
from dispatchd.adapters.ucri2.outgoing import answer_payload, completion_payload
from dispatchd.base.errors import Refused
from dispatchd.base.store.rows import insert
from dispatchd.room.alarms.board import clear_alarm
from dispatchd.room.control import Change
from dispatchd.room.dispatch.progress import close
from dispatchd.room.incidents.changes import amend, open_incident, record
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.incident import Closing, Event


async def take_offer(change: Change, peer: str, app: App, offer: Offer) -> None:
    if known := await find_handover(change.connection, "in", peer, offer.shared_id):
        if known.state != "pending":  # The peer has not heard our answer.
            is_accepted = known.state != "rejected"
            await _post_answer(
                change, known, Answer(known.shared_id, is_accepted, None if is_accepted else known.cause)
            )
        return
    incident_id = await open_incident(change, offer.report.model_copy(update={"custody": "offered"}))
    row = {"direction": "in", "peer": peer, "shared_id": offer.shared_id, "incident_id": incident_id}
    details = {"app": app.id, "version": app.version, "offered_at": change.now, "original": json.dumps(offer.original)}
    handover_id = await insert(change.connection, "ucri2_handovers", {**row, **details, "state": "pending"})
    handover = await get_handover(change.connection, handover_id)
    await record_remarks(change, handover, offer.remarks)
    rules = change.config.ucri2
    if peer in rules.reject_from:
        await reject(change, incident_id, rules.reject_from[peer])
    elif peer in rules.accept_from:
        await accept(change, incident_id)
    else:
        await alarm(change, handover, "offered", "accept it or reject it")


async def record_remarks(change: Change, handover: Handover, remarks: tuple[Remark, ...]) -> None:
    for remark in remarks:
        facts = {"text": remark.text, "peer": handover.peer, "at": remark.at}
        facts |= {"is_shown": remark.is_shown, "category": remark.category}
        await record(change, handover.incident_id, Event.REMARK, after={"facts": facts})


async def accept(change: Change, incident_id: int) -> None:
    change.attempt("ucri2.accept", f"incident {incident_id}")
    handover = await _awaiting_answer(change, incident_id)
    await _answer(change, handover, Answer(handover.shared_id, True, None))
    incident = await get_incident(change.connection, incident_id)
    await amend(change, incident, Event.CUSTODY_CHANGED, custody="ours", waiting_reason=None, operator=change.operator)


async def reject(change: Change, incident_id: int, cause: str) -> None:
    """The answer goes out as it does for any offered incident that is cancelled."""
    change.attempt("ucri2.reject", f"incident {incident_id}")
    await _awaiting_answer(change, incident_id)
    incident = await get_incident(change.connection, incident_id)
    await close(change, incident, "cancelled", Closing(reason=cause, author=change.author))


async def tell_peers_of_closing(change: Change) -> None:
    """An observer: however an incident comes to be closed, its peer is told in the same transaction."""
    for entry in [each for each in change.entries if each.event in (Event.FINISHED, Event.CANCELLED)]:
        reason = (entry.after or {})["closing"]["reason"]
        for handover in await handovers_of(change.connection, entry.incident_id):
            if handover.direction == "out":
                await outbox.settle_offers(change.connection, handover, "the incident was closed")
            elif handover.state == "pending":
                await _answer(change, handover, Answer(handover.shared_id, False, reason))
            elif handover.state == "accepted":
                await _complete(
                    change, handover, Completion(handover.shared_id, entry.event == Event.CANCELLED, reason)
                )


async def _awaiting_answer(change: Change, incident_id: int) -> Handover:
    await get_incident(change.connection, incident_id)
    for handover in await handovers_of(change.connection, incident_id):
        if (handover.direction, handover.state) == ("in", "pending"):
            return handover
    raise Refused(f"incident {incident_id} is not a peer's offer that awaits an answer")


async def _answer(change: Change, handover: Handover, answer: Answer) -> None:
    await set_state(change, handover, "accepted" if answer.is_accepted else "rejected", answer.cause)
    await _post_answer(change, handover, answer)
    await clear_alarm(change.connection, "handover_offered", str(handover.incident_id))


async def _post_answer(change: Change, handover: Handover, answer: Answer) -> None:
    await outbox.post(change, handover, answer_payload(handover.chosen_app, answer, change.now))


async def _complete(change: Change, handover: Handover, completion: Completion) -> None:
    await set_state(change, handover, "completed", completion.text)
    if has_completion(handover.chosen_app):
        await outbox.post(change, handover, completion_payload(handover.chosen_app, completion, change.now))
