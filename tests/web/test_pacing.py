import pytest

from dispatchd.base.seating import Budget, Seating
from dispatchd.web.pacing import Pacing


def admitted_in_ten_seconds(pacing, seating, waiting):
    """Of one address that always has a connection ready."""
    times = (tick / 1000 for tick in range(10_000))
    return sum(not pacing.wait_s(now) and pacing.admit("192.0.2.1", waiting, seating, now) for now in times)


@pytest.mark.parametrize(
    ("is_pressed", "waiting", "admitted", "is_told"),
    [
        (False, 50, 1000, False),
        (True, 5, 100, False),
        (True, 50, 100, True),
        (False, 500, 100, True),
        (True, 500, 10, True),
    ],
)
def test_calls_slow_the_pace_and_a_crowd_leaves_one_address_a_tenth(is_pressed, waiting, admitted, is_told):
    seating = Seating(Budget(10, 10))
    assert admitted_in_ten_seconds(Pacing(100, lambda: is_pressed), seating, waiting) == pytest.approx(admitted, abs=2)
    assert bool(seating.shed) == is_told
