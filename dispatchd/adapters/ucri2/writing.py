"""Offers and news are written once the peer's registry entry is known, in the best messages that it takes.

Each is stored before it is sent, so that its id never stands for two texts.
"""

from dispatchd.adapters.ucri2 import outbox
from dispatchd.adapters.ucri2.apps import NOTIFICATION, choose_app
from dispatchd.adapters.ucri2.handovers import Handover, alarm, set_known
from dispatchd.adapters.ucri2.messages import App, Payload, Remark, Remarks
from dispatchd.adapters.ucri2.news import Known, news_remarks
from dispatchd.adapters.ucri2.outgoing import has_place, offer_payload, remarks_payload
from dispatchd.adapters.ucri2.registry import Participant
from dispatchd.adapters.ucri2.telling import LISTENING, resort_to_telephone
from dispatchd.base.errors import Refused
from dispatchd.base.store.rows import update
from dispatchd.room.control import Change
from dispatchd.room.incidents.changes import record
from dispatchd.room.incidents.queries import get_incident, history_of
from dispatchd.room.model.incident import Event, Incident


async def write_offer(change: Change, message: outbox.Outgoing, handover: Handover, peer: Participant) -> None:
    if not (app := choose_app([each for each in peer.apps if peer.takes(each, outbox.OFFER)], handover.app)):
        raise Refused(f"{handover.peer} has no transfer app and version in common with us")
    connection = change.connection
    incident = await get_incident(connection, handover.incident_id)
    payload = await _incident_payload(change, handover, incident, app)
    await update(connection, "ucri2_outbox", message.id, outbox.columns_of(payload))
    await update(connection, "ucri2_handovers", handover.id, {"app": app.id, "version": app.version})
    await set_known(connection, handover, Known.of(incident))
    if peer.status == "offline":
        text = "the peer is listed as offline, so the offer waits for it; it is still ours"
        await alarm(change, handover, "peer_offline", text)


async def write_news(change: Change, message: outbox.Outgoing, handover: Handover, peer: Participant) -> None:
    """A repeated offer has the news in its fields. But UCRI2 lets a peer ignore one, so words must go as well."""
    incident = await get_incident(change.connection, handover.incident_id)
    is_on_offer = handover.direction == "out" and handover.state in LISTENING and not incident.closed_at
    if is_on_offer and has_place(incident) and peer.takes(handover.chosen_app, outbox.OFFER):
        repeat = await _incident_payload(change, handover, incident, handover.chosen_app)
        await outbox.post_repeat(change, handover, message.news, repeat)
    if not peer.takes(NOTIFICATION, outbox.NOTIFICATION):
        await outbox.settle(change.connection, message, "the peer takes no message for it")
        await resort_to_telephone(change, message, "it takes no message for that")
        return
    remarks = news_remarks(change.config, message.news, incident, change.now)
    payload = remarks_payload(Remarks(handover.shared_id, remarks))
    await update(change.connection, "ucri2_outbox", message.id, outbox.columns_of(payload))
    facts = {"peer": handover.peer, "direction": handover.direction, "state": handover.state}
    await record(change, incident.id, Event.HANDOVER, after={"facts": facts | {"news": ", ".join(message.news)}})


async def _incident_payload(change: Change, handover: Handover, incident: Incident, app: App) -> Payload:
    """It is dated by the operator's offer, which lets the peer tell a repeat from being asked again."""
    remarks = [
        Remark(entry.at, facts["text"], facts.get("is_shown", True))
        for entry in await history_of(change.connection, incident.id)
        if entry.event == Event.REMARK and (facts := (entry.after or {})["facts"]).get("peer") != handover.peer
    ]
    return offer_payload(app, handover.shared_id, incident, remarks, change.config, handover.offered_at)
