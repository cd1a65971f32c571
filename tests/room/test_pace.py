import pytest

from dispatchd.room import pace


@pytest.mark.parametrize(
    ("is_pressed", "took_s", "is_grave", "rest_s"),
    [(False, 0.02, False, 0), (True, 0.02, True, 0.02), (True, 0.02, False, 0.14), (True, 5, False, 0.5)],
)
def test_routing_gives_way_under_pressure_but_keeps_a_share(monkeypatch, is_pressed, took_s, is_grave, rest_s):
    monkeypatch.setattr(pace.time, "monotonic", lambda: 100)
    sharing = pace.Pace()
    sharing.pressures += [lambda: False, lambda: is_pressed]
    sharing.note_work(100 - took_s)
    assert sharing.rest_s(is_grave=is_grave) == pytest.approx(rest_s)
    monkeypatch.setattr(pace.time, "monotonic", lambda: 100.001 + rest_s)
    assert sharing.rest_s(is_grave=is_grave) == 0
