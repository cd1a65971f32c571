"""What a repeated offer changes. Only what differs from the peer's last offer is news."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from dispatchd.adapters.ucri2.free_text import place_in_words
from dispatchd.adapters.ucri2.messages import Offer
from dispatchd.adapters.ucri2.news import is_graver
from dispatchd.config import Config
from dispatchd.room.incidents.changes import has_moved
from dispatchd.room.model.incident import Incident, Report

_PLACE = ("location", "neighbourhood", "address")


@dataclass
class Merge:
    values: dict[str, Any] = field(default_factory=dict)
    """For the incident."""
    conflicts: list[str] = field(default_factory=list)
    """What an operator must settle. These go into an alarm, so they quote nothing."""
    shown: list[str] = field(default_factory=list)
    """What the peer says and the incident does not take, for an operator to read."""
    logged: list[str] = field(default_factory=list)
    """The same, for the history alone."""


def merge(config: Config, incident: Incident, corrected: Collection[str], last: Offer, offer: Offer) -> Merge:
    """`corrected` names the fields that an operator has set."""
    result = Merge()
    _merge_place(result, incident, corrected, last.report, offer.report)
    _merge_triage(result, config, incident, corrected, last.report, offer.report)
    _merge_story(result, incident, last, offer)
    return result


def _merge_place(result: Merge, incident: Incident, corrected: Collection[str], last: Report, new: Report) -> None:
    """A position and an address belong together, so where either is our own, both stay."""
    values: dict[str, Any] = {}
    if new.location and new.location != last.location:
        values |= {"location": new.location, "location_problem": None, "neighbourhood": None}
    if not new.address.is_empty and new.address != last.address:
        values["address"] = new.address
    has_other_address = "address" in values and any(
        value not in (None, getattr(last.address, name), getattr(incident.address, name))
        for name, value in new.address.model_copy(update={"source": None})
    )
    has_other_position = "location" in values and has_moved(incident.place, new.place)
    if any(name in corrected for name in _PLACE) or (incident.location and incident.location.source != "peer"):
        if incident.place is None and new.location:  # Ours is an address alone, by which no unit can be routed.
            result.values |= {name: value for name, value in values.items() if name != "address"}
            conflict = "it gives a first position, which was taken, beside the address that was corrected here"
        else:
            conflict = "it gives another place, but ours was corrected here and stands"
        if has_other_position or has_other_address:
            result.conflicts.append(conflict)
            result.shown.append(f"The peer now gives the place as {place_in_words(new)}")
        return
    result.values |= values
    if has_other_address and incident.location and not new.location:
        result.conflicts.append("it gives a new address with no position, so the old position may be wrong")
    if has_other_position and incident.location and new.address.is_empty and not incident.address.is_empty:
        result.conflicts.append("it gives a new position with no address, so the old address may be wrong")


def _merge_triage(
    result: Merge, config: Config, incident: Incident, corrected: Collection[str], last: Report, new: Report
) -> None:
    """A peer can make an incident graver, and only an operator less grave."""
    if new.urgency > max(last.urgency, incident.urgency):
        result.values["severity"] = new.severity
        if incident.triaged or "severity" in corrected:
            result.conflicts.append(f"its severity, {new.severity}, has replaced our own triage, {incident.severity}")
    elif new.urgency < min(last.urgency, incident.urgency):
        result.logged.append(f"The peer now gives the severity as {new.severity}. It stays {incident.severity}.")
    if new.type in (None, last.type, incident.type):
        return
    ours = incident.model_copy(update=result.values)
    theirs = ours.model_copy(update={"type": new.type})
    needs_another = is_graver(config, ours, theirs)
    needs_less = not needs_another and is_graver(config, theirs, ours)
    if "type" not in corrected and not needs_less:
        result.values["type"] = new.type
        return
    result.logged.append(f"The peer now gives the type as {new.type}. It stays {incident.type}.")
    if needs_another:
        result.conflicts.append(f"its type, {new.type}, needs another unit, but our own triage stands")


def _merge_story(result: Merge, incident: Incident, last: Offer, offer: Offer) -> None:
    """Each part is replaced only while it is the peer's own. What a repeat leaves out stays."""
    before, new = last.report, offer.report
    if new.narrative and new.narrative != before.narrative:
        is_whole = offer.original.get("issue") or not last.original.get("issue")
        said = {line for each in (before, incident) for line in (each.narrative or "").splitlines()}
        if incident.narrative == before.narrative and is_whole:
            result.values["narrative"] = new.narrative
        elif lines := [line for line in new.narrative.splitlines() if line not in said]:
            result.shown.append("\n".join(lines))
    for name in ("caller", "details"):
        ours = getattr(incident, name)
        was = dict(getattr(before, name))
        given = {key: value for key, value in getattr(new, name) if value and value != was[key]}
        differing = {key: value for key, value in given.items() if value != getattr(ours, key)}
        if taken := {key: value for key, value in differing.items() if getattr(ours, key) == was[key]}:
            result.values[name] = ours.model_copy(update=taken)
        if kept := sorted(differing.keys() - taken.keys()):
            result.shown.append(f"The peer has changed its {name} ({', '.join(kept)}): see the original. Ours stand.")
