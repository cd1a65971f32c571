"""Carrying out what the policy decides for an incident."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change
from dispatchd.room.dispatch import reasons
from dispatchd.room.dispatch.on_offer import OnOffer
from dispatchd.room.dispatch.policy import Lack, Move, decide
from dispatchd.room.dispatch.sending import send
from dispatchd.room.dispatch.surveying import Scene, is_served, needs_of, survey_scene
from dispatchd.room.incidents.changes import amend
from dispatchd.room.incidents.storage import update_incident
from dispatchd.room.model.decision import Advice, Offer
from dispatchd.room.model.incident import Event, Incident, Recommendation


class Outcome(NamedTuple):
    moves: Sequence[Move] = ()
    is_lacking: bool = False


async def assess(change: Change, incident: Incident, offered: OnOffer) -> Outcome:
    """Give it the units that it should have, or the reason why it lacks one."""
    situation = needs_of(change, incident)
    if is_served(situation, incident) or (situation.hold and incident.status != "open"):
        await amend(change, incident, Event.REASSESSED, advice=None, ranking=())
        return Outcome()
    scene = await survey_scene(change, incident, situation, offered)
    moves, lack = decide(scene.situation, scene.options)
    incident = await make_moves(change, incident, scene, moves)
    if lack:
        await _advise(change, incident, scene, lack, {move.option.unit_id for move in moves})
        horizon = scene.horizon._asdict() if scene.horizon and not moves else None
        await update_incident(change.connection, incident.id, {"horizon": horizon})
    else:
        await amend(change, incident, Event.REASSESSED, advice=None, ranking=())
    return Outcome(moves, lack is not None)


async def make_moves(change: Change, incident: Incident, scene: Scene, moves: Sequence[Move]) -> Incident:
    for option, decision in moves:
        unit, route = scene.units[option.unit_id], scene.route(option.unit_id)
        why = None if scene.situation.is_compliant(option) else decision.reason
        incident = await send(
            change, incident, unit, route, decision, override_reason=why, diverted_from=option.diverted_from
        )
    return incident


async def _advise(change: Change, incident: Incident, scene: Scene, lack: Lack, gone: set[int]) -> None:
    situation = scene.situation
    named = gone | {move.option.unit_id for move in lack.offers}
    advice = Advice(
        reason=lack.reason,
        passed_over=reasons.passed_over(situation, (each for each in scene.options if each.unit_id not in named), None),
        offers=tuple(map(_offer, lack.offers)),
        is_alarmed=lack.is_alarmed,
        has_fit_unit=lack.has_fit_unit,
        late_unit_at=incident.opened_at + timedelta(seconds=situation.settings.late_unit_wait_s)
        if lack.awaits_late_unit
        else None,
    )
    marks = [
        (each.unit_id, each.call_sign, situation.fits(each.type), situation.is_within_limit(each.minutes, each.km))
        for each in lack.ranking
    ]
    waiting_reason = lack.waiting_reason if incident.status == "open" else None
    if waiting_reason == incident.waiting_reason and not _is_news(
        incident, marks, advice, is_cut_off=situation.is_cut_off
    ):
        return
    if lack.is_alarmed:
        await raise_alarm(
            change.connection, "no_compliant_unit", str(incident.id), f"incident {incident.id}: {lack.reason}"
        )
    ranking = tuple(
        Recommendation(
            unit_id=unit_id,
            call_sign=call_sign,
            km=scene.route(unit_id).km,
            minutes=scene.route(unit_id).minutes,
            type_matches=fits,
            within_limit=is_within_limit,
        )
        for unit_id, call_sign, fits, is_within_limit in marks
    )
    event = Event.WAITING if incident.status == "open" else Event.REASSESSED
    await amend(change, incident, event, waiting_reason=waiting_reason, ranking=ranking, advice=advice)


def _offer(move: Move) -> Offer:
    option = move.option
    return Offer(
        **dict(move.decision), unit_id=option.unit_id, call_sign=option.call_sign, diverted_from=option.diverted_from
    )


def _is_news(incident: Incident, marks: list[tuple[int, str, bool, bool]], advice: Advice, *, is_cut_off: bool) -> bool:
    """Units move all the time: only a new order or a new outcome is news."""
    before = [(each.unit_id, each.call_sign, each.type_matches, each.within_limit) for each in incident.ranking]
    if incident.advice:
        return (marks, _gist(advice)) != (before, _gist(incident.advice))
    # Its waiting reason and ranking may say it all, as they do for a call with no place.
    is_plain = incident.status == "open" and all(each.rule == "fastest" for each in advice.offers)
    is_plain &= not is_cut_off
    is_same_order = [each[1:] for each in marks] == [each[1:] for each in before]
    return bool(advice.is_alarmed or advice.late_unit_at or not is_plain or not is_same_order)


def _gist(advice: Advice) -> object:
    offers = [(each.unit_id, each.rule, each.diverted_from) for each in advice.offers]
    return advice.reason, offers, advice.is_alarmed, advice.has_fit_unit, advice.late_unit_at
