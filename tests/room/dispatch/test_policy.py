from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatchd.config.dispatch import Dispatch, Rules
from dispatchd.config.fleet import Fleet
from dispatchd.room.dispatch.policy import decide
from dispatchd.room.dispatch.situation import Errand, Option, Sent, Situation
from dispatchd.room.model.incident import WaitingReason

FLEET = Fleet(unit_types={"engine": {"crew": ["driver"]}})
TYPES = {"A": "basic", "I": "intensive_care", "E": "engine"}
ALL = tuple(Rules.model_fields)


def unit(name, minutes, errand=None, km=0):
    """`A1` is basic, `I2` intensive care and `E3` a fire engine."""
    return Option(int(name[1:]), name, TYPES[name[0]], minutes, km, errand)


def busy(name, minutes, **facts):
    return unit(name, minutes, Errand(99, "low", **facts))


def sent(name, minutes, rule="fastest", *, is_in_time=True):
    return (Sent(name, TYPES[name[0]], minutes, is_in_time, rule),)


def case(severity="high", *, rules=ALL, mode="automatic", limit_km=None, **facts):
    limits = {severity: {"limit_km": limit_km}}
    dispatch = Dispatch(mode=mode, rules=Rules(**dict.fromkeys(rules, True)), severities=limits)
    facts.setdefault("needed_type", dispatch.severities.of(severity).unit_type)
    return Situation(dispatch, FLEET, severity, **facts)


LATE = sent("I9", 12, "late", is_in_time=False)
GRAVER = {"sent": sent("A9", 2), "news": "graver_triage"}
MOVED = {"sent": sent("A9", 10), "news": "new_place"}
CASES = {
    "the fastest fit unit": (case(), [unit("A1", 1), unit("I2", 8), unit("I3", 9)], "I2 fastest"),
    "late, with a first responder": (case(), [unit("A1", 1), unit("I2", 9)], "I2 late, A1 first_responder !"),
    "a lesser unit that is no nearer": (case(), [unit("A1", 9), unit("I2", 9)], "I2 late !"),
    "a lesser unit alone": (case(), [unit("A1", 20)], "A1 first_responder !"),
    "another trade never responds": (case(), [unit("E1", 1)], "!"),
    "late units off": (case(rules=()), [unit("A1", 1), unit("I2", 9)], "!"),
    "too far in kilometres": (case(limit_km=8), [unit("I1", 5, km=8.1), unit("I2", 7, km=8)], "I2 fastest"),
    "a lesser incident waits first": (case("medium", waited_s=59), [unit("A1", 16)], ""),
    "and then has the fastest": (case("medium", waited_s=60), [unit("A1", 17), unit("I2", 16)], "I2 late"),
    "or a lesser unit, for want of any": (
        case("medium", waited_s=60, needed_type="intensive_care"),
        [unit("A1", 2)],
        "A1 first_responder",
    ),
    "intensive care is kept": (case("low", is_triaged=True), [unit("I1", 0), unit("A2", 30)], "A2 least_type"),
    "unless no basic is compliant": (case("low", is_triaged=True), [unit("I1", 0), unit("A2", 31)], "I1 fastest"),
    "or nobody has triaged": (case("medium"), [unit("I1", 0), unit("A2", 1)], "I1 fastest"),
    "or no call could be graver": (
        case(is_triaged=True, needed_type="basic"),
        [unit("I1", 0), unit("A2", 7)],
        "I1 fastest",
    ),
    "or that is off": (case("low", is_triaged=True, rules=()), [unit("I1", 0), unit("A2", 1)], "I1 fastest"),
    "a graver triage adds": (case(**GRAVER), [unit("A1", 0), unit("I2", 5)], "I2 better"),
    "a late one too": (case(**GRAVER), [unit("A1", 0), unit("I2", 9)], "I2 late !"),
    "unless that is off": (case(rules=["late_units"], **GRAVER), [unit("I2", 5)], ""),
    "a new place adds a much nearer unit": (case("low", **MOVED), [unit("A1", 7)], "A1 better"),
    "but not a slightly nearer one": (case("low", **MOVED), [unit("A1", 7.1)], ""),
    "unless its own is now late": (
        case(sent=sent("I9", 9, is_in_time=False), news="new_place"),
        [unit("I1", 8)],
        "I1 better",
    ),
    "a first responder is followed": (case(sent=sent("A9", 0, "first_responder")), [unit("I1", 20)], "I1 late !"),
    "even if it has been freed there": (case(was_reached=True), [unit("I1", 20), unit("A2", 0)], "I1 late !"),
    "but not by the letter": (case(rules=(), was_reached=True), [unit("I1", 1)], ""),
    "a late unit is overtaken": (case(sent=LATE), [unit("I1", 3)], "I1 better"),
    "only by the margin": (case(sent=LATE), [unit("I1", 9.1), unit("A2", 9.1)], "!"),
    "a timely unit is not": (case(sent=sent("I9", 8)), [unit("I1", 0)], ""),
    "diverted when nothing else can go": (case(), [busy("I1", 12)], "I1 diversion !"),
    "diverted to save the margin": (case(), [busy("I1", 2), unit("I2", 5)], "I1 diversion"),
    "not for less": (case(), [busy("I1", 2.1), unit("I2", 5)], "I2 fastest"),
    "diverted as a first responder": (case(), [busy("A1", 2), unit("I2", 9)], "I2 late, A1 first_responder !"),
    "not while a free late unit is as fast": (case(rules=["divert"]), [busy("I1", 10), unit("I2", 9)], "!"),
    "not for a lesser incident": (case("medium"), [busy("A1", 0)], ""),
    "not with that off": (case(rules=["late_units"]), [busy("I1", 0)], "!"),
    "not back where it came from": (case(diverted_away={1}), [busy("I1", 0)], "!"),
    "but back once it is free": (case(diverted_away={1}), [unit("I1", 0)], "I1 fastest"),
    "not twice from one incident": (case(), [busy("I1", 0, has_lost_a_unit=True), unit("I2", 7)], "I2 fastest"),
    "unless nothing else can go": (case(), [busy("I1", 0, has_lost_a_unit=True)], "I1 diversion"),
    "never one that was taken off": (case(taken_off={1, 2}), [unit("I1", 0), unit("A2", 0)], "!"),
    "a repeat call is left alone": (case(hold=WaitingReason.REPEAT_CALL), [unit("I1", 9)], ""),
    "one with no place is alarmed": (case(hold=WaitingReason.NO_LOCATION), [], "!"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_table(name):
    """The moves, and `!` for the alarm."""
    situation, options, expected = CASES[name]
    moves, lack = decide(situation, options)
    made = ", ".join(f"{option.call_sign} {decision.rule}" for option, decision in moves)
    assert f"{made} {'!' * bool(lack and lack.is_alarmed)}".strip() == expected


def test_a_decision_says_who_was_passed_over_and_why():
    options = [unit("A1", 0), unit("I2", 1), unit("E3", 2), unit("A4", 3), unit("A5", 4), unit("A6", 5)]
    [(_, decision)], _ = decide(case("low", is_triaged=True, taken_off={1}), options)
    assert decision.reason == (
        "A4 (3.0 min) is the fastest basic unit, which is all that is needed, and within the limit of 30 min."
    )
    assert [(each.call_sign, each.why) for each in decision.passed_over] == [
        ("A1", "an operator took it off this incident"),
        ("I2", "it is kept for a graver call"),
        ("E3", "it is not of the type needed"),
        ("A5", "it is slower"),
    ]


minutes = st.integers(0, 70).map(lambda halves: halves / 2)
errands = st.none() | st.builds(Errand, st.just(99), st.sampled_from(["medium", "low"]), st.booleans())
fleets = st.lists(st.tuples(st.sampled_from("AAIIE"), minutes, errands), max_size=9).map(
    lambda rows: [unit(f"{letter}{number}", *rest) for number, (letter, *rest) in enumerate(rows)]
)
some_units = st.frozensets(st.integers(0, 8), max_size=2)
own = st.just(()) | st.builds(sent, st.sampled_from(["A20", "I20"]), minutes, is_in_time=st.booleans())
situations = st.builds(
    case,
    st.sampled_from(["high", "high", "medium", "low"]),
    rules=st.just(ALL) | st.sets(st.sampled_from(ALL)),
    is_triaged=st.booleans(),
    waited_s=st.sampled_from([0, 600]),
    sent=own,
    news=st.sampled_from([None, "new_place"]),
    taken_off=some_units,
    diverted_away=some_units,
).map(lambda each: each if each.sent else replace(each, news=None))
many = settings(max_examples=400)


def free_for(situation, options):
    return [each for each in options if not each.errand and each.unit_id not in situation.taken_off]


@many
@given(situations, fleets)
def test_no_move_is_forbidden_and_the_order_of_units_is_nothing(situation, options):
    verdict = decide(situation, options)
    assert decide(situation, options[::-1]) == verdict
    for option, decision in verdict.moves:
        assert option.unit_id not in situation.taken_off
        assert option.type != "engine"
        assert not option.errand or (situation.is_grave and situation.settings.rules.divert)
        assert option.call_sign in decision.reason
        assert "inf" not in decision.reason
    assert not decide(replace(situation, hold=WaitingReason.HANDED_OVER), options).moves


@many
@given(situations, fleets)
def test_deciding_again_moves_nothing_more(situation, options):
    moves, lack = decide(situation, options)
    gone = [option for option, _ in moves]
    new = [
        sent(o.call_sign, o.minutes, d.rule, is_in_time=situation.is_within_limit(o.minutes, 0))[0] for o, d in moves
    ]
    news = None if any(situation.fits(each.type) for each in gone) else situation.news
    again = decide(
        replace(situation, sent=(*situation.sent, *new), news=news), [each for each in options if each not in gone]
    )
    assert not again.moves
    assert bool(again.lack) == bool(lack)


@many
@given(situations, fleets)
def test_recommend_mode_offers_what_automatic_mode_does(situation, options):
    advised = replace(situation, settings=situation.settings.model_copy(update={"mode": "recommend"}))
    moves, lack = decide(advised, options)
    assert not moves
    assert (lack.offers if lack else []) == decide(situation, options).moves


@many
@given(situations, fleets)
def test_an_incident_with_nobody(situation, options):
    situation, free = replace(situation, sent=(), news=None), free_for(situation, options)
    moves, lack = decide(situation, options)
    compliant = [each for each in free if situation.is_compliant(each)]
    if not any(dict(situation.settings.rules).values()):
        assert [each.option.minutes for each in moves] == sorted(each.minutes for each in compliant)[:1]
    if compliant or (
        situation.settings.rules.late_units and situation.waited_s and {e.type for e in free} - {"engine"}
    ):
        assert moves
    is_compliant = any(situation.is_compliant(each.option) for each in moves)
    assert bool(lack and lack.is_alarmed) == (situation.is_grave and not is_compliant)
    if not moves and free:
        assert min(each.minutes for each in lack.ranking) == min(each.minutes for each in free)


@pytest.mark.parametrize(
    ("situation", "options", "words"),
    [
        (case("medium", waited_s=60), [unit("I1", 16)], "I1 (16.0 min) is the fastest free fit unit, though beyond"),
        (case(), [busy("I1", 12)], "is the fastest intensive care unit that can go, though beyond the limit"),
        (case(limit_km=8), [unit("I1", 5, km=9), unit("I2", 7)], "fastest free fit unit within the limit of 8 min and"),
        (case(taken_off={1}), [unit("I1", 2)], "I1 is free, but an operator took it off this incident. No other"),
        (case(taken_off={1}, rules=()), [unit("I1", 2), unit("I2", 9)], "No other free intensive care unit is within"),
    ],
)
def test_reasons_are_true(situation, options, words):
    moves, lack = decide(situation, options)
    assert words in (moves[0].decision.reason if moves else lack.reason)
