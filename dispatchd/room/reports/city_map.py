"""What goes where on the report's map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_low

from dispatchd.room.model.incident import Dispatch, Incident, WaitingReason
from dispatchd.room.reports.figures import NeighbourhoodCount
from dispatchd.room.reports.geometry import HEIGHT, WIDTH, Frame, cell, centroid
from dispatchd.room.routing.places import Point
from dispatchd.room.routing.surveys import Backdrop

_MOST_CELLS = 150
_SHADES = 5
_SHIFTS = (0, -12j, 12j, -14, 14, -22j, 22j, -32j, 32j)
_ONE_CITY_M = 40_000
_STREETS_MARGIN_M = 400
_ON_THE_NETWORK = (WaitingReason.AWAITING_OPERATOR, WaitingReason.NO_COMPLIANT_UNIT)
_LETTER_WIDTH, _LINE_HEIGHT, _MARK_SIZE = 6.6, 15, 26


@dataclass
class Area:
    count: NeighbourhoodCount
    outline: list[complex]
    shade: int
    label: str
    label_at: complex | None


@dataclass
class Way:
    spots: list[complex]
    label: str
    label_at: complex | None


@dataclass
class Mark:
    incident: Incident
    spot: complex
    radius: float
    routes: list[Way]
    label_at: complex | None


@dataclass
class CityMap:
    frame: Frame
    shades: list[tuple[int, int]]
    """The least and the most incidents of each shade but the blank one."""
    areas: list[Area] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    beyond: dict[int, str] = field(default_factory=dict)
    """Where the incidents are that are off the map."""
    areas_left_out: int = 0
    backdrop: Backdrop = field(default_factory=Backdrop)


class _Labels:
    """Gives each label the first free place near its spot, or none."""

    def __init__(self, obstacles: list[complex]) -> None:
        self._taken = [(spot, 10.0, 10.0) for spot in obstacles]

    def place(self, spot: complex, width: float, height: float, shifts: Sequence[complex]) -> complex | None:
        for at in (spot + shift for shift in shifts):
            at = complex(min(max(at.real, width / 2), WIDTH - width / 2), min(max(at.imag, height), HEIGHT - height))
            if all(
                2 * abs((at - other).real) >= width + other_width or 2 * abs((at - other).imag) >= height + other_height
                for other, other_width, other_height in self._taken
            ):
                self._taken.append((at, width, height))
                return at
        return None


def lay_out(
    counts: Sequence[NeighbourhoodCount], calls: Sequence[Incident], reach_m: float, *, has_streets: bool
) -> CityMap | None:
    """None if nothing has coordinates. `counts` come busiest first."""
    centres = {
        count: Point(count.latitude, count.longitude)
        for count in counts
        if count.latitude is not None and count.longitude is not None
    }
    if not (points := _worth_showing(centres, calls)):
        return None
    frame = Frame(points, _STREETS_MARGIN_M if has_streets else reach_m * 1.05)
    shown = [count for count, centre in centres.items() if frame.holds(centre)][:_MOST_CELLS]
    most = max((count.incidents for count in shown), default=0)
    step = math.ceil(most / _SHADES) or 1
    drawn = CityMap(frame, [(least, min(most, least + step - 1)) for least in range(1, most + 1, step)])
    drawn.areas_left_out = sum(bool(count.incidents) for count in {*counts} - {*shown} if count.neighbourhood)

    marked = [call.location.point for call in calls if call.location and frame.holds(call.location.point)]
    starts = [path[0] for call in calls for path in _paths(call)]
    labels = _Labels([frame.spot(point) for point in marked[:_MOST_CELLS] + starts[:_MOST_CELLS]])
    for call in calls:
        _mark(drawn, labels, call)
    spots = [frame.spot(centres[count]) for count in shown]
    for count, spot in zip(shown, spots, strict=True):
        label = _shortened(count.neighbourhood or "")
        size = len(label) * _LETTER_WIDTH, _LINE_HEIGHT * (2 if count.incidents else 1)
        outline = cell(spot, spots, reach_m * frame.per_metre)
        middle = spot if has_streets else centroid(outline)  # Among streets, a name must be where the place is.
        shifts = [shift for shift in _SHIFTS if _nearest(spots, middle + shift) == spot]
        label_at = labels.place(middle, *size, shifts)
        drawn.areas.append(Area(count, outline, math.ceil(count.incidents / step), label, label_at))
    return drawn


def _mark(drawn: CityMap, labels: _Labels, call: Incident) -> None:
    frame = drawn.frame
    if not call.location:
        return
    if not frame.holds(call.location.point):
        drawn.beyond[call.id] = frame.whereabouts(call.location.point)
        return
    spot, radius = frame.spot(call.location.point), (call.location.radius_m or 0) * frame.per_metre
    around = [_MARK_SIZE * 0.6 * turn for turn in (1 - 1j, -1 - 1j, 1 + 1j, -1 + 1j)]
    label_at = labels.place(spot, _MARK_SIZE, _LINE_HEIGHT, around) if len(drawn.marks) < _MOST_CELLS else None
    has_room = len(drawn.marks) < _MOST_CELLS
    routes = [
        _way(frame, labels if has_room else None, each, spot)
        for each in call.dispatches
        if each.route and each.route.path
    ]
    drawn.marks.append(Mark(call, spot, radius, routes, label_at))


def _way(frame: Frame, labels: _Labels | None, dispatch: Dispatch, end: complex) -> Way:
    assert dispatch.route
    spots, label = (
        [*map(frame.spot, dispatch.route.path), end],
        f"{_shortened(dispatch.unit.call_sign)}, {dispatch.route.minutes:.1f} min",
    )
    width = len(label) * _LETTER_WIDTH
    around = (-15j, 15j, width / 2 + 10, -width / 2 - 10, -30j, 30j)
    return Way(spots, label, labels.place(spots[0], width, _LINE_HEIGHT, around) if labels else None)


def _paths(call: Incident) -> list[tuple[Point, ...]]:
    return [dispatch.route.path for dispatch in call.dispatches if dispatch.route and dispatch.route.path]


def _worth_showing(centres: dict[NeighbourhoodCount, Point], calls: Sequence[Incident]) -> list[Point]:
    """The city and what happened in it. A call from an island far away must not shrink it to a dot."""
    busy = [centre for count, centre in centres.items() if count.incidents]
    points = [*centres.values()] if len(centres) <= _MOST_CELLS else busy[:_MOST_CELLS]
    for call in calls:
        if call.location and (call.dispatches or call.neighbourhood or call.waiting_reason in _ON_THE_NETWORK):
            points += [call.location.point, *(point for path in _paths(call) for point in path)]
    if points:
        return points
    if located := [call.location.point for call in calls if call.location]:
        middle = median_low(located)
        return [point for point in located if middle.metres_to(point) <= _ONE_CITY_M]
    return [*centres.values()][:_MOST_CELLS]


def _nearest(spots: list[complex], to: complex) -> complex:
    return min(spots, key=lambda spot: abs(spot - to))


def _shortened(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"
