"""Every position that comes for an incident after its first, from whatever source."""

from collections.abc import Sequence
from typing import Any

from dispatchd.base.errors import NotFound
from dispatchd.room.alarms.board import clear_alarm, raise_alarm
from dispatchd.room.control import Change
from dispatchd.room.incidents import legs
from dispatchd.room.incidents.best_position import aged, matters_to_a_crew, rules_out, weigh
from dispatchd.room.incidents.call_facts import sightings_of
from dispatchd.room.incidents.changes import amend
from dispatchd.room.incidents.queries import get_incident, incident_in_hand
from dispatchd.room.incidents.relations import rung_back_for
from dispatchd.room.model.details import Address
from dispatchd.room.model.incident import Event, Incident
from dispatchd.room.model.positions import KnownPosition, Sighting, Standing

MOST_KEPT = 30

_A_LOCALITY_M = 3000
_TO_ACCEPT = "ask the caller, and accept it if it is right"
_ALARMS = {
    "disputed": f"is far from where the incident is, and has moved nothing; {_TO_ACCEPT}",
    "unconfirmed": f"is not authenticated, and there is nothing to check it against; {_TO_ACCEPT}",
}


async def offer_position(change: Change, incident_id: int, *sightings: Sighting) -> None:
    """One that the incident has had already changes nothing."""
    incident = await get_incident(change.connection, incident_id)
    if reports := [each for each in sightings if each.location.source == "aml"]:
        for earlier in await rung_back_for(change, incident):  # That one has the unit.
            await _offer(change, earlier, reports)
        incident = await get_incident(change.connection, incident_id)
    await _offer(change, incident, sightings)


async def _offer(change: Change, incident: Incident, sightings: Sequence[Sighting]) -> None:
    known = await _known(change, incident)
    for sighting in map(aged, sightings):
        if not any(_is_repeat(sighting, each, is_latest=each is known[-1]) for each in known) and not _was_dropped(
            sighting, known
        ):
            known = _with(known, sighting)
    if len(known) > 1 or any(each.location != incident.location for each in known) or incident.positions:
        await _settle(change, incident, known, Event.POSITION_RECEIVED)


async def withdraw_cells(change: Change, incident_id: int) -> None:
    """They proved to be another call's, so what they bore out is in doubt again."""
    incident = await get_incident(change.connection, incident_id)
    known = [each for each in incident.positions if each.location.source != "cell"]
    await _settle(change, incident, known, Event.CALL_UPDATED)


async def accept_position(change: Change, incident_id: int, number: int | None) -> None:
    """With no number, the latest that is unconfirmed or disputed. It takes the place of a correction too."""
    change.attempt("incident.accept_position", f"incident {incident_id}")
    incident = await incident_in_hand(change.connection, incident_id)
    named = [each for each in incident.positions if (each.number == number if number else each.standing in _ALARMS)]
    if not named:
        raise NotFound(f"incident {incident_id} has no position {number or 'that is unconfirmed or disputed'}")
    vouched = {"accepted_at": change.now, "accepted_among": incident.positions[-1].number}
    known = [
        each.model_copy(update=vouched if each is named[-1] else dict.fromkeys(vouched)) for each in incident.positions
    ]
    await _settle(change, incident, known, Event.POSITION_ACCEPTED)
    for standing in _ALARMS:
        await clear_alarm(change.connection, f"position_{standing}", str(incident_id))


async def _known(change: Change, incident: Incident) -> list[KnownPosition]:
    """Most incidents only ever have one position, so the first is listed only when another comes."""
    known = list(incident.positions)
    first = (
        []
        if known
        else [each for leg in await legs.of_incident(change.connection, incident.id) for each in sightings_of(leg)]
    )
    if incident.location and incident.is_placed_by_register:
        is_approximate = incident.fixed_line and incident.fixed_line.approximate
        circle = incident.location.model_copy(update={"radius_m": _A_LOCALITY_M} if is_approximate else {})
        first.append(Sighting(location=circle, at=incident.occurred_at))
    for sighting in first:
        if not any(each.location == sighting.location for each in known):
            known = _with(known, sighting)
    return known


def _is_repeat(sighting: Sighting, known: KnownPosition, *, is_latest: bool) -> bool:
    """The same report comes by SMS and by HTTPS, to the second or finer. One that is authenticated is news."""
    ours, theirs = sighting.location, known.location
    if (ours.source, ours.point) != (theirs.source, theirs.point) or sighting.is_claim < known.is_claim:
        return False
    if sighting.fixed_at and known.fixed_at and ours.source == "aml":
        return abs((sighting.fixed_at - known.fixed_at).total_seconds()) < 1
    return ours == theirs and (sighting.at <= known.at or is_latest)


def _was_dropped(sighting: Sighting, known: Sequence[KnownPosition]) -> bool:
    """A call brings all its latest updates each time, and some have made room for later ones."""
    source = sighting.location.source
    is_old = any(each.location.source == source and each.at > sighting.at for each in known)
    return is_old and source != "aml" and len(known) >= MOST_KEPT


def _with(known: Sequence[KnownPosition], sighting: Sighting) -> list[KnownPosition]:
    """Past the limit, claims go before all else, and the oldest first. The first, and those that count, stay."""
    kept = list(known)
    if len(kept) >= MOST_KEPT:
        spare = [each for each in kept[1:] if each.standing != "chosen"]
        kept.remove(min(spare, key=lambda each: (bool(each.accepted_at), not each.is_claim, each.is_move)))
    return [*kept, KnownPosition(**dict(sighting), number=max((each.number for each in known), default=0) + 1)]


async def _settle(change: Change, incident: Incident, known: list[KnownPosition], event: Event) -> None:
    is_corrected = incident.is_placed_by_person and event != Event.POSITION_ACCEPTED
    standings = [_beside_a_correction(incident, each) for each in known] if is_corrected else weigh(known)
    best = known[standings.index("chosen")] if "chosen" in standings else None
    if incident.closed_at:
        standings, best = ["passed_over"] * len(known), None
    place = {} if is_corrected or incident.closed_at else _place(incident, best)
    told = next((each for each in known if each.is_move), None) or next(
        (each for each in known if each.location == incident.location), None
    )
    is_move = bool(best and place and matters_to_a_crew(told.location if told else incident.location, best.location))
    positions = tuple(
        each.model_copy(update={"standing": standing, "is_move": each is (best if is_move else told)})
        for each, standing in zip(known, standings, strict=True)
    )
    if positions == incident.positions and not place:
        return
    latest = (best if event == Event.POSITION_ACCEPTED else None) or (known[-1] if known else None)
    facts = {"position": latest.number, "source": latest.location.source} if latest else {}
    facts |= {"standing": standings[known.index(latest)]} if latest else {}
    await amend(
        change, incident, event, {"facts": facts}, is_move or bool(place and not best), positions=positions, **place
    )
    if not incident.closed_at:
        await _alarm(change, incident, positions)


def _place(incident: Incident, best: KnownPosition | None) -> dict[str, Any]:
    if best is None:
        was_chosen = (
            any(each.standing == "chosen" for each in incident.positions) and not incident.is_placed_by_register
        )
        return {"location": None, "neighbourhood": None} if was_chosen and incident.location else {}
    if best.location == incident.location or (best.location.source == "bd112l" and incident.is_placed_by_register):
        return {}
    place = {"location": best.location, "location_problem": None, "neighbourhood": None}
    if best.location.source == "bd112l":
        return place
    return place | {"fixed_line": None} | ({"address": Address()} if incident.address.source == "bd112l" else {})


def _beside_a_correction(incident: Incident, position: KnownPosition) -> Standing:
    """What had come before it, the operator has overruled."""
    if any(each.number == position.number for each in incident.positions):
        return position.standing
    is_news = position.at > incident.occurred_at or position.location.source == "aml"
    return "disputed" if is_news and incident.location and rules_out(position, incident.location) else "passed_over"


async def _alarm(change: Change, incident: Incident, positions: Sequence[KnownPosition]) -> None:
    """For each that is in doubt and was not before."""
    before, subject = {each.number: each.standing for each in incident.positions}, str(incident.id)
    for each in positions:
        if each.standing in _ALARMS and before.get(each.number) != each.standing:
            text = f"position {each.number} of incident {subject}, by {each.location.source}, {_ALARMS[each.standing]}"
            await raise_alarm(change.connection, f"position_{each.standing}", subject, text)
    if "unconfirmed" in before.values() and all(each.standing != "unconfirmed" for each in positions):
        await clear_alarm(change.connection, "position_unconfirmed", subject)
