"""An operator's own choice of a unit (SOS-Rota RD03)."""

import contextlib

from dispatchd.base.errors import Refused
from dispatchd.base.files.text import folded
from dispatchd.base.files.typed_names import spelling_hint
from dispatchd.room.control import Change
from dispatchd.room.dispatch import reasons
from dispatchd.room.dispatch.decisions import make_moves
from dispatchd.room.dispatch.on_offer import OnOffer
from dispatchd.room.dispatch.policy import choose
from dispatchd.room.dispatch.sending import send
from dispatchd.room.dispatch.situation import Option
from dispatchd.room.dispatch.surveying import is_served, needs_of, search_from, survey_free_units, survey_scene
from dispatchd.room.dispatch.under_way import where_now
from dispatchd.room.fleet.availability import available_units
from dispatchd.room.fleet.positions import fresh_positions
from dispatchd.room.incidents.changes import mark_due
from dispatchd.room.incidents.queries import get_incident, incident_in_hand
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.decision import Decision
from dispatchd.room.model.incident import Incident
from dispatchd.room.routing.places import OutsideNetwork
from dispatchd.room.routing.surveys import Want

_IN_SERVICE = """
SELECT unit_id, call_sign, incident_id FROM dispatches JOIN units ON units.id = unit_id WHERE ended_at IS NULL
"""


async def send_chosen_unit(change: Change, incident_id: int, unit: int | str | None, reason: str | None = None) -> None:
    """By id or by call sign. With neither, the best compliant unit."""
    change.attempt("incident.dispatch", f"incident {incident_id}")
    incident = await _ours(change, incident_id)
    free = await available_units(change.connection, change.config, change.now)
    named = [each for each in free if _is_named(unit, each.id, each.call_sign)]
    if unit and not named:
        raise Refused(f"RD03: {_name(unit)} is not an available unit{await _if_unknown(change, unit)}")
    await _send_chosen(change, incident, free, named[0] if named else None, reason, None)


async def divert_chosen_unit(change: Change, incident_id: int, name: int | str, reason: str) -> None:
    """From any other incident that it has not reached."""
    change.attempt("incident.divert", f"incident {incident_id}")
    incident = await _ours(change, incident_id)
    in_service = await (await change.connection.execute(_IN_SERVICE)).fetchall()
    if not (named := [row for row in in_service if _is_named(name, row[0], row[1])]):
        raise Refused(f"{_name(name)} is not on its way to an incident; if it is free, dispatch it")
    [(unit_id, call_sign, other_id)] = named
    if other_id == incident_id:
        raise Refused(f"{call_sign} is on incident {incident_id} already")
    [dispatch] = (
        each for each in (await get_incident(change.connection, other_id)).active_dispatches if each.unit.id == unit_id
    )
    if dispatch.arrived_at:
        raise Refused(f"{call_sign} has reached incident {other_id}; free it there first")
    positions = await fresh_positions(change.connection, change.config, change.now)
    unit = where_now(dispatch, positions, change.now).model_copy(update={"call_sign": call_sign})
    free = await available_units(change.connection, change.config, change.now)
    await _send_chosen(change, incident, free, unit, reason, other_id)


async def accept_offers(change: Change, incident_id: int) -> None:
    """Only if the rules still come to what the incident shows."""
    change.attempt("incident.accept_offers", f"incident {incident_id}")
    incident = await _ours(change, incident_id)
    situation = needs_of(change, incident)
    if not incident.advice or not incident.advice.offers or is_served(situation, incident):
        raise Refused(f"incident {incident_id} has no offer")
    scene = await survey_scene(change, incident, situation, await OnOffer.now(change))
    moves = choose(scene.situation, sorted(scene.options, key=situation.preference))
    shown = [(each.unit_id, each.diverted_from) for each in incident.advice.offers]
    if shown != [(option.unit_id, option.diverted_from) for option, _ in moves]:
        raise Refused(f"the offer for incident {incident_id} is out of date; look at it again")
    await make_moves(change, incident, scene, moves)
    await mark_due(change, incident_id)


async def _if_unknown(change: Change, name: int | str) -> str:
    units = await (await change.connection.execute("SELECT id, call_sign FROM units")).fetchall()
    if any(_is_named(name, *unit) for unit in units):
        return ""
    return ", for there is no such unit" + spelling_hint(str(name), (call_sign for _, call_sign in units))


def _is_named(name: int | str | None, unit_id: int, call_sign: str) -> bool:
    return folded(name) == folded(call_sign) if isinstance(name, str) else name == unit_id


def _name(unit: int | str) -> str:
    return unit if isinstance(unit, str) else f"unit {unit}"


async def _ours(change: Change, incident_id: int) -> Incident:
    incident = await incident_in_hand(change.connection, incident_id)
    if incident.custody != "ours":
        raise Refused(f"incident {incident_id} is another control room's; ask it, or open an incident of our own")
    return incident


async def _send_chosen(
    change: Change,
    incident: Incident,
    free: list[CrewedUnit],
    unit: CrewedUnit | None,
    reason: str | None,
    diverted_from: int | None,
) -> None:
    scene = await survey_free_units(change, incident, free)
    situation = scene.situation
    best = min(filter(situation.is_compliant, scene.options), key=situation.preference, default=None)
    if not (unit := unit or (best and scene.units[best.unit_id])):
        raise Refused("RD03: no compliant unit is free")
    route = chosen = None
    with contextlib.suppress(OutsideNetwork):
        if (survey := await search_from(change, incident, [unit], [Want([0], 1)])).minutes:
            route = survey.route(0)
            chosen = Option(unit.id, unit.call_sign, unit.type, route.minutes, route.km)
    is_compliant = chosen is not None and situation.is_compliant(chosen)
    if not is_compliant:
        fault = "cannot arrive within the limit" if situation.fits(unit.type) else "is not of the type needed"
        if best and not (incident.active_dispatches or incident.arrived_at):
            raise Refused(f"RD03: {unit.call_sign} {fault}, and {best.call_sign} is compliant and free")
        if not reason:
            raise Refused(f"RD03: {unit.call_sign} {fault}; give a reason to send it all the same")
    others = (each for each in scene.options if each.unit_id != unit.id)
    decision = Decision(
        rule="operator",
        reason=reasons.for_order(unit.call_sign, diverted_from, reason),
        passed_over=reasons.passed_over(situation, others, chosen) if chosen else (),
    )
    override = reason if diverted_from or not is_compliant else None
    await send(change, incident, unit, route, decision, override_reason=override, diverted_from=diverted_from)
    if not is_compliant:
        await mark_due(change, incident.id)
