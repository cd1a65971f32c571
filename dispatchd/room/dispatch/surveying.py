"""Gathering what the policy needs to know of one incident, with one search of the roads."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache

from dispatchd.room.control import View
from dispatchd.room.dispatch.horizons import Horizon, Others, horizon_of, needs_of_search
from dispatchd.room.dispatch.on_offer import OnOffer
from dispatchd.room.dispatch.situation import Option, Sent, Situation
from dispatchd.room.dispatch.under_way import where_now
from dispatchd.room.fleet.positions import fresh_positions
from dispatchd.room.incidents.needs import needed_type
from dispatchd.room.incidents.relations import is_covered
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.incident import Dispatch, Incident, WaitingReason
from dispatchd.room.routing.places import OutsideNetwork, Route
from dispatchd.room.routing.surveys import Survey, Want

_NOT_OURS = {"offered": WaitingReason.AWAITING_ACCEPTANCE, "handed_over": WaitingReason.HANDED_OVER}


@dataclass(frozen=True)
class Scene:
    situation: Situation
    options: list[Option]
    units: dict[int, CrewedUnit]
    route: Callable[[int], Route]
    """Both by the id of an option's unit."""
    horizon: Horizon | None
    """None where more than a unit's time could make it matter."""


def needs_of(view: View, incident: Incident) -> Situation:
    """Without its units, which take a search."""
    ended = [each for each in incident.dispatches if each.ended_at]
    return Situation(
        settings=view.config.dispatch,
        fleet=view.config.fleet,
        severity=incident.severity,
        needed_type=needed_type(view.config, incident),
        is_triaged=incident.triaged,
        waited_s=(view.now - incident.opened_at).total_seconds(),
        hold=_NOT_OURS.get(incident.custody),
        was_reached=incident.arrived_at is not None,
        taken_off=frozenset(each.unit.id for each in ended if not each.diverted_to),
        diverted_away=frozenset(each.unit.id for each in ended if each.diverted_to),
    )


def is_served(situation: Situation, incident: Incident) -> bool:
    """A fit unit is there; or since the need last changed, one has left, or a lesser one has taken the patient."""
    changed_at = incident.reassessment.need_changed_at if incident.reassessment else None
    for dispatch in filter(lambda each: each.arrived_at, incident.dispatches):
        is_fit = situation.fits(dispatch.unit.type)
        if is_fit and not dispatch.ended_at:
            return True
        if is_fit or situation.is_lesser(dispatch.unit.type):
            leaving = ("to_intermediate", "finished") if is_fit else ("to_intermediate",)
            left_at = next((step.at for step in dispatch.steps if step.state in leaving), None)
            if left_at and not (changed_at and changed_at > left_at):
                return True
    return False


async def survey_scene(view: View, incident: Incident, situation: Situation, offered: OnOffer) -> Scene:
    """Where no rule may act there are no options, but for a repeat call, which is ranked."""
    is_ranked = not situation.hold
    if is_ranked and incident.status == "open" and await is_covered(view, incident):
        situation = replace(situation, hold=WaitingReason.REPEAT_CALL)
    others: Others = [(unit, None) for unit in offered.free]
    if situation.is_grave and situation.settings.rules.divert and not situation.hold:
        others += [
            (unit, errand) for unit, errand in await offered.divertible(view) if errand.incident_id != incident.id
        ]
    return await _survey(view, incident, situation, others, is_ranked=is_ranked)


async def survey_free_units(view: View, incident: Incident, free: Sequence[CrewedUnit]) -> Scene:
    """For an operator, who may send one that was taken off."""
    situation = replace(needs_of(view, incident), taken_off=frozenset())
    return await _survey(view, incident, situation, [(unit, None) for unit in free], is_ranked=True)


async def _survey(view: View, incident: Incident, situation: Situation, others: Others, *, is_ranked: bool) -> Scene:
    coming = [each for each in incident.active_dispatches if not each.arrived_at]
    positions = await fresh_positions(view.connection, view.config, view.now) if coming else {}
    units = [*(unit for unit, _ in others), *(where_now(each, positions, view.now) for each in coming)]
    survey, horizon = Survey({}, _no_route), None
    if is_ranked:
        needs = needs_of_search(situation, others)
        wants = [*(need.want for need in needs), Want(range(len(others), len(units)), len(coming))]
        try:
            survey = await search_from(view, incident, units, wants)
            situation = replace(situation, is_cut_off=any(want.origins for want in wants) and not survey.minutes)
            if not (incident.active_dispatches or situation.taken_off):
                horizon = horizon_of(situation, needs, others, survey.minutes)
        except OutsideNetwork:
            hold = WaitingReason.NO_LOCATION if incident.place is None else WaitingReason.OUTSIDE_NETWORK
            situation = replace(situation, hold=hold)
    places = {unit.id: index for index, unit in enumerate(units)}
    route = cache(lambda unit_id: survey.route(places[unit_id]))

    def way(unit_id: int) -> tuple[float, float]:
        minutes = survey.minutes.get(places[unit_id], math.inf)
        is_km_needed = situation.limits.limit_km and minutes <= situation.limits.limit_minutes
        return minutes, route(unit_id).km if is_km_needed else 0

    options = [
        Option(unit.id, unit.call_sign, unit.type, *way(unit.id), errand)
        for unit, errand in (others[index] for index in survey.minutes if index < len(others))
    ]
    situation = _with_own_units(view, incident, situation, way)
    return Scene(situation, options, {unit.id: unit for unit in units}, route, horizon)


async def search_from(view: View, incident: Incident, units: Sequence[CrewedUnit], wants: Sequence[Want]) -> Survey:
    """Raises OutsideNetwork."""
    if incident.place is None:
        raise OutsideNetwork(f"incident {incident.id} has no place")
    radius_m = incident.location.radius_m if incident.location else None
    return await view.router.survey(view.connection, incident.place, [unit.start for unit in units], wants, radius_m)


def _no_route(_origin: int) -> Route:
    raise OutsideNetwork("there was no search")


def _with_own_units(
    view: View, incident: Incident, situation: Situation, way: Callable[[int], tuple[float, float]]
) -> Situation:
    news = incident.reassessment if incident.status != "open" else None

    def is_since_news(dispatch: Dispatch) -> bool:
        return not news or dispatch.dispatched_at > news.at

    def as_sent(dispatch: Dispatch) -> Sent:
        minutes, km = (0.0, 0.0) if dispatch.arrived_at else way(dispatch.unit.id)
        # A late unit does not become timely by drawing near.
        if news and not is_since_news(dispatch):
            is_in_time = situation.is_within_limit(minutes + (view.now - news.at) / timedelta(minutes=1), km)
        else:
            is_in_time = bool(dispatch.route and situation.is_within_limit(dispatch.route.minutes, dispatch.route.km))
        rule = dispatch.decision.rule if dispatch.decision else "operator"
        return Sent(dispatch.unit.call_sign, dispatch.unit.type, minutes, is_in_time, rule)

    fit = [each for each in incident.dispatches if situation.fits(each.unit.type)]
    is_answered = any(map(is_since_news, fit)) and not all(each.ended_at for each in fit)
    cause = news.cause if news and not is_answered else None
    return replace(situation, sent=tuple(map(as_sent, incident.active_dispatches)), news=cause)
