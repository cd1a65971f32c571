"""A peer offers an incident that it has offered before."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator

from dispatchd.adapters.ucri2 import taking
from dispatchd.adapters.ucri2.free_text import place_in_words
from dispatchd.adapters.ucri2.handovers import Handover, alarm, get_handover, original_of, set_known, units_in_words
from dispatchd.adapters.ucri2.incoming import read_offer
from dispatchd.adapters.ucri2.merging import merge
from dispatchd.adapters.ucri2.messages import App, Offer, Remark
from dispatchd.adapters.ucri2.news import Known, Topic, headline, is_elsewhere, is_graver
from dispatchd.base.store.rows import update
from dispatchd.room.control import Change
from dispatchd.room.incidents.changes import amend
from dispatchd.room.incidents.queries import get_incident, history_of
from dispatchd.room.model.incident import Event, HistoryEntry, Incident

_EDITS = (Event.CORRECTED, Event.TRIAGED, Event.GENERAL_ALERT, Event.LOCATED_AGAIN)


async def take_repeat(change: Change, handover: Handover, app: App, offer: Offer) -> None:
    original = await original_of(change.connection, handover.incident_id)  # Unless retention has erased it.
    last = read_offer(json.loads(original), handover.chosen_app, change.config, change.now) if original else offer
    if handover.state == "rejected" and _is_later(offer, last):  # Its dispatcher asks again.
        await taking.take_offer(change, handover.peer, app, offer)
        return
    incident = await get_incident(change.connection, handover.incident_id)
    if original:
        history = await history_of(change.connection, incident.id)
        await taking.take_remarks(change, handover, tuple(_unheard(offer.remarks, history, handover.peer)))
        if _is_later(last, offer):
            await _note_unused(change, handover, last, offer, "it is dated before its last offer")
        elif incident.closed_at:
            await _note_unused(change, handover, last, offer, f"the incident is {incident.status} here")
        else:
            await _take_news(change, handover, incident, _corrected(history), last, offer)
        if not _is_later(last, offer):
            row = {"original": json.dumps(offer.original), "app": app.id, "version": app.version}
            await update(change.connection, "ucri2_handovers", handover.id, row)
    if handover.state != "pending":  # The peer may not have heard our answer.
        await taking.answer_again(change, await get_handover(change.connection, handover.id), incident)


async def _take_news(
    change: Change, handover: Handover, incident: Incident, corrected: set[str], last: Offer, offer: Offer
) -> None:
    merged = merge(change.config, incident, corrected, last, offer)
    remarks = [Remark(change.now, text, is_shown=False) for text in merged.logged]
    await taking.take_remarks(change, handover, (*remarks, *(Remark(change.now, text) for text in merged.shown)))
    amended = incident
    if merged.values:
        event = Event.TRIAGED if merged.values.keys() & {"severity", "type"} else Event.CORRECTED
        amended = await amend(change, incident, event, {"facts": {"peer": handover.peer}}, **merged.values)
        await set_known(change.connection, handover, Known.of(amended))  # So its own news is not sent back to it.
    topics = [Topic.NEW_PLACE] if is_elsewhere(incident, amended) else []
    topics += [Topic.GRAVER_TRIAGE] if is_graver(change.config, incident, amended) else []
    if merged.conflicts:
        await alarm(change, handover, "conflict", f"{'; '.join(merged.conflicts)}; the history has both")
    if topics and (units := units_in_words(incident)):
        await alarm(change, handover, "changed", f"tell {units} of {headline(topics)} that the peer has sent")
    if topics and handover.state == "pending":
        await alarm(change, handover, "offered", f"accept it or reject it, and note {headline(topics)}")


async def _note_unused(change: Change, handover: Handover, last: Offer, offer: Offer, cause: str) -> None:
    before, new = last.report, offer.report
    if is_elsewhere(before, new) or new.urgency > before.urgency:
        text = f"A repeated offer was not applied, since {cause}: severity {new.severity}, at {place_in_words(new)}"
        await taking.record_remarks(change, handover, (Remark(change.now, text),))
        text = f"it gives another place or a graver severity, which was not applied: {cause}; see the history"
        await alarm(change, handover, "conflict", text)


def _is_later(offer: Offer, other: Offer) -> bool:
    """Both times are by the peer's clock, so it need not agree with ours."""
    return bool(offer.sent_at and other.sent_at and offer.sent_at > other.sent_at)


def _corrected(history: Iterable[HistoryEntry]) -> set[str]:
    return {name for entry in history if entry.author and entry.event in _EDITS for name in entry.after or ()}


def _unheard(remarks: Iterable[Remark], history: Iterable[HistoryEntry], peer: str) -> Iterator[Remark]:
    said = ((entry.after or {}).get("facts", {}) for entry in history if entry.event == Event.REMARK)
    heard = Counter(facts["text"] for facts in said if facts.get("peer") == peer)
    for remark in remarks:
        heard[remark.text] -= 1
        if heard[remark.text] < 0:
            yield remark
