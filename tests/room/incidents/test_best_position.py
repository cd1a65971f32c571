from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.room.incidents.best_position import aged, matters_to_a_crew, weigh
from dispatchd.room.model.positions import KnownPosition, Location
from dispatchd.room.routing.places import METRES_PER_DEGREE
from tests.support import MORNING

MARKS = {"chosen": "*", "passed_over": "-", "disputed": "!", "unconfirmed": "?"}


def circle(source, north_m, radius_m, **more):
    return Location(source=source, latitude=38 + north_m / METRES_PER_DEGREE, longitude=-9, radius_m=radius_m, **more)


def seen(source, north_m, radius_m, after_s=0, old_s=0, accepted=0, at_least=False, **more):
    """A `claim` is a handset's report that is not authenticated."""
    at = MORNING + timedelta(seconds=after_s)
    return {
        "location": circle(source.replace("claim", "aml"), north_m, radius_m, radius_is_minimum=at_least),
        "at": at,
        "fixed_at": at - timedelta(seconds=old_s),
        "is_claim": source == "claim",
        "accepted_at": at if accepted else None,
        "accepted_among": accepted or None,
        **more,
    }


def marks(*positions):
    return "".join(
        map(MARKS.get, weigh([aged(KnownPosition(number=n, **each)) for n, each in enumerate(positions, 1)]))
    )


CELL = seen("cell", 0, 750)
CASES = {
    "a fix in its cell": ("-*", CELL, seen("claim", 300, 12, 5)),
    "a fix that came first": ("*-", seen("claim", 300, 12, -5), CELL),
    "a little outside the cell": ("-*", CELL, seen("claim", 1200, 12, 5)),
    "far outside it": ("*!", CELL, seen("claim", 4000, 12, 5)),
    "authenticated, and far outside it": ("*!", CELL, seen("aml", 4000, 12, 5)),
    "authenticated, after a drive": ("-*", CELL, seen("aml", 4000, 12, 120)),
    "a claim has not driven": ("*!", CELL, seen("claim", 4000, 12, 120)),
    "a huge radius reaches no cell": ("*!", CELL, seen("claim", 9000, 9000, 5)),
    "claims do not bear each other out": ("-*!", CELL, seen("claim", 1900, 400, 5), seen("claim", 2900, 9, 6)),
    "vaguer than the cell": ("*-", CELL, seen("aml", 100, 2000, 5)),
    "an hour old": ("*-", CELL, seen("aml", 300, 12, 5, old_s=3600)),
    "a cell of unknown size": ("-*", seen("cell", 0, None), seen("claim", 20_000, 12, 5)),
    "nothing to check a claim against": ("??", seen("claim", 0, 12), seen("claim", 5, 8, 9)),
    "authenticated, and alone": ("*", seen("aml", 0, 12)),
    "a claim beside an authenticated report": (
        "*-!",
        seen("aml", 0, 40),
        seen("claim", 9, 8, 9),
        seen("claim", 900, 5, 9),
    ),
    "a later, wider fix of the same spot": ("-*-", CELL, seen("aml", 300, 8, 5), seen("aml", 305, 20, 20)),
    "a later, wider fix of another spot": ("--*", CELL, seen("aml", 300, 8, 5), seen("aml", 380, 20, 20)),
    "an earlier fix that came late": ("-*-", CELL, seen("aml", 600, 9, 30), seen("aml", 0, 8, 35, old_s=30)),
    "the cell again": ("-*-", CELL, seen("aml", 300, 8, 5), seen("cell", 0, 750, 300)),
    "a caller who moves": ("-*", seen("pidf", 0, 8), seen("pidf", 730, 24, 1)),
    "swapped coordinates": ("*!", seen("pidf", 0, 24), seen("pidf", 5_000_000, 8, 10)),
    "the network's word against the caller's side": ("!*", seen("pidf", 9000, 8), CELL),
    "a claim against a sharp fix": ("-*!", CELL, seen("pidf", 0, 8, 1), seen("claim", 600, 3, 200)),
    "a car in its cell": ("*-", seen("ecall", 300, None), CELL),
    "a car that is not sure": ("-*", seen("ecall", 300, 150, at_least=True), CELL),
    "a mast is no fix": ("*-", CELL, seen("pidf", 100, None, 5, method="Cell")),
    "the register yields to the network": ("-*", seen("bd112l", 0, None), seen("pidf", 90_000, 900, 5)),
    "the register bears a claim out": ("-*", seen("bd112l", 0, None), seen("claim", 60, 9, 5)),
    "the register against a claim": ("*!", seen("bd112l", 0, None), seen("claim", 2000, 9, 5)),
    "a report against an earlier claim": ("-!*", CELL, seen("claim", 600, 10, 5), seen("aml", -400, 8, 9)),
    "a claim's authenticated twin": ("-*-", CELL, seen("aml", 600, 10, 5), seen("claim", 600, 10, 5.4)),
    "a claim of a metre": ("-*-", CELL, seen("aml", 0, 12, 5), seen("claim", 120, 1, 9)),
    "two documents in one message": ("*!", seen("pidf", 0, 10), seen("pidf", 20_000, 2000, method="Cell")),
    "a far, vague update at once": ("*!", seen("pidf", 0, 10), seen("pidf", 45_000, 3000, 1)),
    "an unsure car, far from its cell": ("!*", seen("ecall", 60_000, 150, at_least=True), seen("pidf", 0, 750)),
    "an unsure car bears nothing out": ("*?", seen("ecall", 0, 150, at_least=True), seen("claim", 30_000, 9, 5)),
    "a report before a call from a line": ("-*", seen("bd112l", 0, None), seen("aml", 3000, 8, -120)),
    "going back to the cell": (
        "*--",
        CELL | {"accepted_at": MORNING, "accepted_among": 2},
        seen("claim", 900, 10, 5),
        seen("claim", 905, 5, 9),
    ),
    "what an operator accepts": ("-*", CELL, seen("claim", 9000, 30, 5, accepted=2)),
    "and a sharper one after it": ("-*", seen("claim", 0, 30, accepted=1), seen("claim", 10, 9, 9)),
    "and another spot after it": ("*!", seen("claim", 0, 30, accepted=1), seen("pidf", 900, 9, 99)),
}


@pytest.mark.parametrize("case", CASES)
def test_standings(case):
    expected, *positions = CASES[case]
    assert marks(*positions) == expected


ANY = st.builds(
    seen,
    st.sampled_from(["cell", "geodetic", "pidf", "ecall", "aml", "claim", "bd112l"]),
    st.integers(0, 6000),
    st.none() | st.integers(0, 3000),
    st.integers(0, 300),
    st.integers(-100, 900),
)


@given(st.lists(ANY, max_size=6))
def test_one_is_chosen_unless_there_are_only_claims(positions):
    assert marks(*positions).count("*") == any(not each["is_claim"] for each in positions)


@given(st.lists(ANY, max_size=5), st.none() | st.integers(0, 10**6), st.integers(0, 10**5))
def test_a_far_claim_changes_no_other_standing(positions, radius_m, after_s):
    assert marks(*positions, seen("claim", 100_000, radius_m, after_s)) in (marks(*positions) + each for each in "!?")


@pytest.mark.parametrize(
    ("north_m", "radius_m", "matters"), [(40, 5, False), (60, 5, True), (90, 120, False), (600, 900, True)]
)
def test_a_move_matters_beyond_the_doubt_of_the_new_position(north_m, radius_m, matters):
    assert matters_to_a_crew(circle("cell", 0, 750), circle("aml", north_m, radius_m)) == matters
