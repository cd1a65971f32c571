"""Decisions in an operator's words."""

import math
from collections.abc import Iterable, Sequence

from dispatchd.room.dispatch.situation import Option, Situation
from dispatchd.room.model.decision import PassedOver, Rule
from dispatchd.room.model.incident import WaitingReason

_MOST_PASSED_OVER = 5
_AFTER = {
    None: "",
    "graver_triage": "After a graver triage: ",
    "other_need": "After a triage that asks for another type of unit: ",
    "general_alert": "After a general alert: ",
    "new_place": "After a change of place: ",
}
_HOLDS = {
    WaitingReason.NO_LOCATION: "It has no place, so no unit can be ranked.",
    WaitingReason.OUTSIDE_NETWORK: "Its place is outside the road network, so no unit can be ranked.",
    WaitingReason.REPEAT_CALL: "An earlier incident stands for the same scene; a unit is an operator's choice.",
    WaitingReason.AWAITING_ACCEPTANCE: "Another control room has offered it, and it has not been accepted.",
    WaitingReason.HANDED_OVER: "Another control room has taken it.",
}


def for_move(situation: Situation, option: Option, rule: Rule, usable: Sequence[Option]) -> str:
    unit, needed, limit = _timed(option.call_sign, option.minutes), _needed(situation), _limit(situation)
    kind = needed if option.type == situation.needed_type else "fit unit"
    timing = "within" if situation.is_within_limit(option.minutes, option.km) else "though beyond"
    text = {
        "fastest": f"{unit} is the fastest free fit unit within {limit}.",
        "least_type": f"{unit} is the fastest {needed}, which is all that is needed, and within {limit}.",
        "better": f"{unit} is within {limit}, and {_betters(situation)}.",
        "late": f"{unit} is the fastest free {kind}, though beyond {limit}.",
        "first_responder": f"{unit} is not of the type needed, but can be there first.",
        "diversion": f"{unit} is the fastest {kind} that can go, {timing} {limit}.",
    }[rule]
    if errand := option.errand:
        wanted = situation.is_lesser if rule == "first_responder" else situation.fits
        rivals = [
            each.minutes for each in usable if not each.errand and (situation.fits(each.type) or wanted(each.type))
        ]
        rivals += [each.minutes for each in situation.sent if situation.fits(each.type) or wanted(each.type)]
        saved = min(rivals, default=math.inf) - option.minutes
        gain = "nothing else can go" if math.isinf(saved) else f"that saves {saved:.1f} min"
        text += f" It is diverted from incident {errand.incident_id} ({errand.severity}): {gain}."
    return _AFTER[situation.news] + text


def for_order(call_sign: str, diverted_from: int | None, reason: str | None) -> str:
    deed = f"diverted {call_sign} from incident {diverted_from}" if diverted_from else f"chose {call_sign}"
    return f"An operator {deed}" + (f": {reason}" if reason else ".")


def for_lack(situation: Situation, options: Sequence[Option], *, awaits_late_unit: bool) -> str:
    if situation.hold:
        return _HOLDS[situation.hold]
    needed, limit = _needed(situation), _limit(situation)
    fit = [each for each in options if situation.fits(each.type) and not each.errand]
    best = next((each for each in fit if each.unit_id not in situation.taken_off), None)
    other = "other " * (best is not next(iter(fit), None))
    if coming := situation.fit_unit_sent:
        text = f"{coming.call_sign} is on its way, {'within' if coming.is_in_time else 'but beyond'} {limit}."
    elif best and situation.is_compliant(best):
        text = f"It needs an operator to send a unit: {best.call_sign} is fit and within {limit}."
    elif best:
        text = f"No {other}free {needed} is within {limit}; {best.call_sign} is the fastest."
    elif situation.is_cut_off:
        text = "No road leads there from a free unit: "
        text += "it is on a network of its own, a road is closed, or they are off the map."
    else:
        text = f"No {other}{needed} is free and has a way there."
    if other and not coming and not (best and situation.is_compliant(best)):
        text = f"{fit[0].call_sign} is free, but an operator took it off this incident. {text}"
    if situation.sent and not coming:
        text += f" It has only {', '.join(each.call_sign for each in situation.sent)}."
    if awaits_late_unit:
        text += f" The best that there is will do once it has waited {situation.settings.late_unit_wait_s:g} s."
    return text


def passed_over(situation: Situation, others: Iterable[Option], chosen: Option | None) -> tuple[PassedOver, ...]:
    """Those that were as fast as the chosen one, and the next free one of its kind. With none chosen, the fastest."""
    minutes, is_fit_chosen = (chosen.minutes, situation.fits(chosen.type)) if chosen else (math.inf, True)

    def is_rival(option: Option) -> bool:
        return situation.fits(option.type) == is_fit_chosen

    by_time = sorted(others, key=lambda each: (each.minutes, each.call_sign))
    slower = [each for each in by_time if each.minutes > minutes and is_rival(each) and not each.errand]
    named = [*(each for each in by_time if each.minutes <= minutes), *slower[:1]]
    kept = sorted(named, key=is_rival, reverse=True)[:_MOST_PASSED_OVER]
    return tuple(
        PassedOver(
            unit_id=each.unit_id, call_sign=each.call_sign, minutes=each.minutes, why=_why_not(situation, each, chosen)
        )
        for each in named
        if each in kept
    )


def _why_not(situation: Situation, option: Option, chosen: Option | None) -> str:
    if option.unit_id in situation.taken_off:
        return "an operator took it off this incident"
    if not situation.fits(option.type) and not (chosen and chosen.type == option.type):
        return "it is not of the type needed"
    if option.errand:
        return f"it is on its way to incident {option.errand.incident_id}, and is not turned round"
    if chosen and option.minutes > chosen.minutes:
        return "it is slower"
    if not situation.is_within_limit(option.minutes, option.km):
        return f"it is beyond {_limit(situation)}"
    if chosen and chosen.type == situation.needed_type != option.type:
        return "it is kept for a graver call"
    if chosen and chosen.minutes == option.minutes:
        return "it is no faster"
    return "it is an operator's to send" if not chosen else f"{chosen.call_sign} was chosen"


def _betters(situation: Situation) -> str:
    if coming := situation.fit_unit_sent:
        return f"sooner than {_timed(coming.call_sign, coming.minutes)}"
    return f"the incident had no {_needed(situation)}"


def _timed(call_sign: str, minutes: float) -> str:
    return f"{call_sign} ({'no way' if math.isinf(minutes) else f'{minutes:.1f} min'})"


def _needed(situation: Situation) -> str:
    return f"{situation.needed_type.replace('_', ' ')} unit"


def _limit(situation: Situation) -> str:
    limits = situation.limits
    return f"the limit of {limits.limit_minutes:g} min" + (f" and {limits.limit_km:g} km" if limits.limit_km else "")
