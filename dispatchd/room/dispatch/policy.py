"""Which units go to an incident, as a pure function. docs/choosing.md has the rules in words."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dispatchd.room.dispatch import reasons
from dispatchd.room.dispatch.situation import Option, Sent, Situation
from dispatchd.room.model.decision import Decision, Rule
from dispatchd.room.model.incident import WaitingReason

RANKED_UNITS = 5
# Another room answers for these, or another incident does.
_NOT_OURS_TO_ALARM = (WaitingReason.AWAITING_ACCEPTANCE, WaitingReason.HANDED_OVER, WaitingReason.REPEAT_CALL)


class Move(NamedTuple):
    option: Option
    decision: Decision


class Lack(NamedTuple):
    """What the incident is still without, once the moves are made."""

    reason: str
    waiting_reason: WaitingReason
    ranking: list[Option]
    offers: list[Move]
    is_alarmed: bool
    has_fit_unit: bool
    awaits_late_unit: bool


class Verdict(NamedTuple):
    moves: list[Move]
    lack: Lack | None


def decide(situation: Situation, options: Iterable[Option]) -> Verdict:
    """Incidents are decided one at a time, the gravest first. In `recommend` mode the moves are only offered."""
    options = sorted(options, key=situation.preference)
    moves = choose(situation, options)
    made, offers = (moves, []) if situation.settings.mode == "automatic" else ([], moves)
    gone = {move.option.unit_id for move in made}
    after = replace(situation, sent=(*situation.sent, *(_as_sent(situation, move) for move in made)))
    return Verdict(made, _lack(after, [each for each in options if each.unit_id not in gone], offers))


def choose(situation: Situation, options: Sequence[Option]) -> list[Move]:
    """A fit unit, a first responder, both or neither. `options` are in order of preference."""
    if situation.hold or not _may_add(situation):
        return []
    usable = [each for each in options if _is_usable(situation, each)]
    fit = _fit_unit(situation, [each for each in usable if situation.fits(each.type)])
    first = _first_responder(situation, [each for each in usable if situation.is_lesser(each.type)], fit)
    chosen = list(filter(None, (fit, first)))
    moves = []
    for option in chosen:
        rule = _rule(situation, option, usable)
        others = [each for each in options if each not in chosen]
        reason, passed_over = (
            reasons.for_move(situation, option, rule, usable),
            reasons.passed_over(situation, others, option),
        )
        moves.append(Move(option, Decision(rule=rule, reason=reason, passed_over=passed_over)))
    return moves


def _may_add(situation: Situation) -> bool:
    rules = situation.settings.rules
    is_making_do = any(each.rule in ("late", "first_responder") for each in situation.sent)
    if situation.news:
        return rules.reassess or (rules.late_units and is_making_do)
    return rules.late_units or not (situation.sent or situation.was_reached)


def _is_usable(situation: Situation, option: Option) -> bool:
    if option.unit_id in situation.taken_off:
        return False
    may_divert = situation.settings.rules.divert and situation.is_grave
    return not option.errand or (may_divert and option.unit_id not in situation.diverted_away)


def _may_be_late(situation: Situation) -> bool:
    settings = situation.settings
    return settings.rules.late_units and (situation.is_grave or situation.waited_s >= settings.late_unit_wait_s)


def _fit_unit(situation: Situation, fit: list[Option]) -> Option | None:
    coming = situation.fit_unit_sent
    if coming and not situation.news and (coming.is_in_time or not situation.is_grave):
        return None
    best = next((each for each in fit if not each.errand), None)
    free = best if best and (situation.is_compliant(best) or _may_be_late(situation)) else None
    if free and coming:
        mends_lateness = situation.news and not coming.is_in_time and situation.is_compliant(free)
        if not (_saves_margin(situation, free, coming.minutes) or (mends_lateness and free.minutes < coming.minutes)):
            free = None
    # A free unit that may not go late is no rival of a compliant one, but it is of one that is late too.
    rivals = [each for each in (free, coming) if each]
    diverted = _diversion(situation, fit, min((each.minutes for each in rivals), default=math.inf))
    if (
        diverted
        and best
        and not situation.is_compliant(diverted)
        and not _saves_margin(situation, diverted, best.minutes)
    ):
        return free
    return diverted or free


def _first_responder(situation: Situation, lesser: list[Option], fit: Option | None) -> Option | None:
    coming = situation.fit_unit_sent
    if not _may_be_late(situation) or (fit and situation.is_compliant(fit)) or (coming and coming.is_in_time):
        return None
    if (not situation.is_grave and (fit or situation.sent)) or (situation.was_reached and not situation.news):
        return None
    first_sent = min((each.minutes for each in situation.sent), default=math.inf)
    fit_minutes = fit.minutes if fit else math.inf
    free = next((each for each in lesser if not each.errand), None)
    if free and not (free.minutes < fit_minutes and _saves_margin(situation, free, first_sent)):
        free = None
    return _diversion(situation, lesser, min(first_sent, free.minutes if free else fit_minutes)) or free


def _diversion(situation: Situation, options: list[Option], otherwise_minutes: float) -> Option | None:
    """An incident loses a second unit only where nothing else can go, or its units would be turned back and forth."""
    worth_it = (
        each
        for each in options
        if each.errand
        and _saves_margin(situation, each, otherwise_minutes)
        and not (each.errand.has_lost_a_unit and otherwise_minutes < math.inf)
    )
    return next(worth_it, None)


def _saves_margin(situation: Situation, option: Option, otherwise_minutes: float) -> bool:
    return round(otherwise_minutes - option.minutes, 6) >= situation.settings.margin_minutes


def _rule(situation: Situation, option: Option, usable: list[Option]) -> Rule:
    if not situation.fits(option.type):
        return "first_responder"
    if option.errand:
        return "diversion"
    if not situation.is_compliant(option):
        return "late"
    if situation.sent:
        return "better"
    is_fastest = all(
        each.minutes >= option.minutes for each in usable if situation.is_compliant(each) and not each.errand
    )
    return "fastest" if is_fastest else "least_type"


def _as_sent(situation: Situation, move: Move) -> Sent:
    option = move.option
    is_in_time = situation.is_within_limit(option.minutes, option.km)
    return Sent(option.call_sign, option.type, option.minutes, is_in_time, move.decision.rule)


def _lack(situation: Situation, options: list[Option], offers: list[Move]) -> Lack | None:
    coming = situation.fit_unit_sent
    if coming and (coming.is_in_time or not situation.is_grave) and not offers:
        return None
    free = [each for each in options if not each.errand and each.unit_id not in situation.taken_off]
    has_compliant = any(map(situation.is_compliant, free))
    waiting_reason = WaitingReason.AWAITING_OPERATOR if has_compliant else WaitingReason.NO_COMPLIANT_UNIT
    # A compliant unit that comes free is no comfort once a late one has gone and the incident has stopped waiting.
    is_covered = coming.is_in_time if coming else has_compliant
    awaits_late_unit = bool(not offers and choose(replace(situation, waited_s=math.inf), options))
    return Lack(
        reason=reasons.for_lack(situation, options, awaits_late_unit=awaits_late_unit),
        waiting_reason=situation.hold or waiting_reason,
        ranking=_ranking(situation, free),
        offers=offers,
        is_alarmed=situation.is_grave and not is_covered and situation.hold not in _NOT_OURS_TO_ALARM,
        has_fit_unit=coming is not None,
        awaits_late_unit=awaits_late_unit,
    )


def _ranking(situation: Situation, free: list[Option]) -> list[Option]:
    """The preferred few, and always the fastest of all and the fastest that is fit."""
    by_time = sorted(free, key=lambda each: each.minutes)
    always = [*by_time[:1], *[each for each in by_time if situation.fits(each.type)][:1]]
    return [each for place, each in enumerate(free) if place < RANKED_UNITS or each in always]
