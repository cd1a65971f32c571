"""Handing an incident to a peer. It stays ours, and can be dispatched, until the peer accepts."""

from collections.abc import Sequence
from datetime import timedelta
from uuid import UUID, uuid4

from dispatchd.adapters.ucri2 import outbox
from dispatchd.adapters.ucri2.apps import SUPPORTED, choose_app
from dispatchd.adapters.ucri2.handovers import (
    Handover,
    alarm,
    ask_to_telephone,
    find_handover,
    get_handover,
    handovers_of,
    overdue_handovers,
    set_state,
)
from dispatchd.adapters.ucri2.messages import Answer, Completion, Remark, Remarks
from dispatchd.adapters.ucri2.outgoing import offer_payload, remarks_payload
from dispatchd.adapters.ucri2.telling import LISTENING, resort_to_telephone
from dispatchd.base.errors import Invalid, Refused
from dispatchd.base.store.rows import insert, update
from dispatchd.base.values import Line, Prose, Value
from dispatchd.config.ucri2_broker import Oid
from dispatchd.room.alarms.board import clear_alarm
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.dispatch.progress import close
from dispatchd.room.incidents.changes import amend, record
from dispatchd.room.incidents.queries import get_incident, incident_in_hand
from dispatchd.room.model.incident import Closing, Event

_STANDING = ("pending", "accepted")
_SETBACKS = ("rejected", "failed", "unanswered", "peer_offline")


class HandoverRequest(Value):
    peer: Oid
    app: Line | None = None
    """By default, the best that the peer's registry entry lists."""
    remark: Prose | None = None


async def offer(change: Change, incident_id: int, request: HandoverRequest) -> None:
    change.attempt("ucri2.offer", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    if not change.config.ucri2.broker:
        raise Refused("ucri2.broker is not configured")
    if request.peer == change.config.ucri2.broker.oid:
        raise Invalid("peer", "is this control room")
    if not (app := choose_app(SUPPORTED, request.app)):
        raise Invalid("app", f"{request.app!r} is not a transfer app that dispatchd has")
    handovers = await handovers_of(change.connection, incident_id)
    earlier = [each for each in handovers if each.direction == "out"]
    if incident.custody != "ours" or any(each.state in _STANDING for each in earlier):
        raise Refused(f"incident {incident_id} is not ours to hand over, or is on offer already")
    shared_id = _shared_id(handovers, request.peer)
    offer_payload(app, shared_id, incident, [], change.config, change.now)  # Refuses one that no peer could use.
    twin = await find_handover(change.connection, "out", request.peer, shared_id)
    if twin and twin.incident_id != incident_id and twin.state in LISTENING:
        raise Refused(f"{request.peer} has had the same emergency from us, as incident {twin.incident_id}")
    row: dict[str, object] = {"app": request.app, "version": None, "known": None}
    row |= {"state": "pending", "offered_at": change.now}
    if again := next((each for each in earlier if (each.peer, each.shared_id) == (request.peer, shared_id)), None):
        await update(change.connection, "ucri2_handovers", handover_id := again.id, row)
    else:
        row |= {"direction": "out", "peer": request.peer, "shared_id": shared_id, "incident_id": incident_id}
        handover_id = await insert(change.connection, "ucri2_handovers", row)
    if request.remark:
        await record(change, incident_id, Event.REMARK, after={"facts": {"text": request.remark}})
    handover = await get_handover(change.connection, handover_id)
    await set_state(change, handover, "pending")
    await outbox.settle_all(change.connection, handover, "offered again")
    await outbox.post(change, handover, None)
    for kind in _SETBACKS:
        await clear_alarm(change.connection, f"handover_{kind}", str(incident_id))


def _shared_id(handovers: Sequence[Handover], peer: str) -> UUID:
    """An incident has one id in every control room. Under it, a peer cannot open an offer that seemed lost twice.

    One of our own gets a new id to ask again a peer that has answered, which might take the old one for a duplicate.
    """
    if origin := next((each for each in handovers if each.direction == "in"), None):
        return origin.shared_id
    if with_peer := [each for each in handovers if each.peer == peer]:
        return next((each.shared_id for each in with_peer if each.state in ("failed", "unanswered")), uuid4())
    return handovers[0].shared_id if handovers else uuid4()


async def send_remark(change: Change, incident_id: int, text: str) -> None:
    """To each peer that shares the incident, whichever of us offered it."""
    change.attempt("ucri2.remark", f"incident {incident_id}")
    await get_incident(change.connection, incident_id)
    if not (shared := [each for each in await handovers_of(change.connection, incident_id) if each.state in _STANDING]):
        raise Refused(f"incident {incident_id} is shared with no peer")
    await record(change, incident_id, Event.REMARK, after={"facts": {"text": text}})
    for handover in shared:
        await outbox.post(change, handover, remarks_payload(Remarks(handover.shared_id, (Remark(change.now, text),))))


async def take_answer(change: Change, handover: Handover, answer: Answer) -> None:
    incident = await get_incident(change.connection, handover.incident_id)
    if handover.state == "completed" and answer.is_accepted and incident.custody == "ours" and not incident.closed_at:
        await alarm(change, handover, "late_acceptance", "the peer has accepted it after closing it; it is still ours")
    if handover.state in ("completed", "accepted" if answer.is_accepted else "rejected"):
        return
    settle = outbox.settle_offers if answer.is_accepted else outbox.settle_all
    await settle(change.connection, handover, "answered")
    await set_state(change, handover, "accepted" if answer.is_accepted else "rejected", answer.cause)
    await clear_alarm(change.connection, "handover_peer_offline", str(incident.id))
    if not answer.is_accepted:
        if incident.closed_at:
            return
        if holder := await _other_holder(change, handover):
            await alarm(change, handover, "rejected", f"the peer rejected it, and it stays with {holder}")
            return
        await alarm(change, handover, "rejected", "the peer rejected it, and it is still ours")
        if handover.state == "accepted":
            await amend(change, incident, Event.CUSTODY_CHANGED, custody="ours")
        return
    if handover.state != "pending" or incident.closed_at:
        await alarm(change, handover, "late_acceptance", "the peer has accepted it after all; agree on who attends")
    if not incident.closed_at:
        await amend(change, incident, Event.CUSTODY_CHANGED, custody="handed_over")


async def take_completion(change: Change, handover: Handover, completion: Completion) -> None:
    if handover.state == "completed":
        return
    await outbox.settle_all(change.connection, handover, "answered")
    await set_state(change, handover, "completed", completion.text)
    incident = await get_incident(change.connection, handover.incident_id)
    if incident.closed_at:
        return
    if holder := await _other_holder(change, handover):  # Closing would call that peer's crew off.
        await alarm(change, handover, "completed", f"the peer has closed it, but it stays with {holder}")
        return
    if handover.state != "accepted":
        await alarm(
            change, handover, "completed", "the peer has closed it without having accepted it; it is still ours"
        )
        return
    if any(dispatch.arrived_at for dispatch in incident.active_dispatches):
        # Closing would free a crew that may have a patient on board.
        await alarm(change, handover, "completed", "the peer has closed it, but a unit of ours is at work on it")
        return
    if completion.is_aborted:
        await alarm(change, handover, "aborted", "the peer has aborted it, which closes it here too")
    closing = Closing(reason=f"{'aborted' if completion.is_aborted else 'completed'} by {handover.peer}")
    await close(change, incident, "cancelled" if completion.is_aborted else "finished", closing)


async def _other_holder(change: Change, handover: Handover) -> str | None:
    """A late acceptance can leave two peers with one incident."""
    others = [each for each in await handovers_of(change.connection, handover.incident_id) if each.id != handover.id]
    return next((each.peer for each in others if (each.direction, each.state) == ("out", "accepted")), None)


async def take_failure(change: Change, message: outbox.Outgoing, cause: str) -> None:
    """A message cannot be delivered. The broker may yet deliver one that it has said so of."""
    if not await outbox.is_waiting(change.connection, message):
        return  # It was withdrawn, or was sent twice and has a receipt of each kind.
    await outbox.settle(change.connection, message, cause)
    handover = await get_handover(change.connection, message.handover_id)
    if message.schema == outbox.OFFER and handover.state in ("pending", "unanswered"):
        for later in await outbox.line_of(change.connection, handover.peer, handover.incident_id):
            await resort_to_telephone(change, later, "our message was not delivered")
        await outbox.settle_all(change.connection, handover, "its offer was not delivered")
        await set_state(change, handover, "failed", cause)
        await alarm(change, handover, "failed", "it could not be delivered, and is still ours")
        return
    await alarm(change, handover, "undelivered", f"our {message.schema} message was not delivered")
    if message.news:
        await resort_to_telephone(change, message, "our message was not delivered")
    elif message.schema == outbox.NOTIFICATION:
        await ask_to_telephone(change, handover, "our remark", "it was not delivered")


async def notice_silence(room: ControlRoom) -> None:
    patience = timedelta(seconds=room.config.ucri2.answer_timeout_s)
    async with room.view() as view:
        if not await overdue_handovers(view.connection, view.now - patience):
            return
    async with room.change() as change:
        for handover in await overdue_handovers(change.connection, change.now - patience):
            await set_state(change, handover, "unanswered")
            if not (await get_incident(change.connection, handover.incident_id)).closed_at:
                await alarm(change, handover, "unanswered", "no answer has come, and it is still ours")
