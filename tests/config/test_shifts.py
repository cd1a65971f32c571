from datetime import UTC, datetime, timedelta
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.config import Config

CHANGES = [
    ("Europe/Lisbon", "2026-03-29T01:00Z"),
    ("Europe/Lisbon", "2026-10-25T01:00Z"),
    ("America/Sao_Paulo", "2018-11-04T03:00Z"),
    ("America/Sao_Paulo", "2019-02-17T02:00Z"),
    ("Australia/Lord_Howe", "2026-04-04T15:00Z"),
]


def with_shifts(zone, **shifts):
    return Config.model_validate({"time_zone": zone, "fleet": {"shifts": shifts}})


@pytest.mark.parametrize(
    ("moment", "shift"),
    [
        ("2026-03-29T00:59:59Z", "late"),
        ("2026-03-29T01:00Z", "early"),
        ("2026-10-25T00:29:59Z", "late"),
        ("2026-10-25T00:30Z", "early"),
        ("2026-10-25T01:00Z", "early"),
        ("2026-10-25T01:29Z", "early"),
    ],
)
def test_a_skipped_start_comes_at_the_jump_and_a_repeated_one_the_first_time(moment, shift):
    assert with_shifts("Europe/Lisbon", early="01:30", late="14:00").shift_at(datetime.fromisoformat(moment)) == shift


@given(st.sampled_from(CHANGES), st.sets(st.integers(-12, 18), min_size=1, max_size=4))
def test_no_shift_begins_twice_when_the_clocks_change(change, tens_of_minutes):
    zone, instant = change
    starts = {
        f"s{n + 12}": (datetime(2000, 1, 2, tzinfo=UTC) + timedelta(minutes=10 * n)).time() for n in tens_of_minutes
    }
    config = with_shifts(zone, day="12:00", **starts)
    moments = (datetime.fromisoformat(instant) + timedelta(minutes=minutes) for minutes in range(-300, 300, 10))
    begun = [name for name, _ in groupby(map(config.shift_at, moments))]
    assert len(begun) == len(set(begun)) > 1
