"""Which of an incident's positions is best, as a pure function. docs/positions.md has the rule in words."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from dispatchd.room.model.positions import KnownPosition, Location, Standing

# Of two that come together and contradict each other, the first here is believed.
_TRUST = ("cell", "geodetic", "ecall", "pidf", "aml", "bd112l")
_LARGEST_CELL_M = 35_000
_USUAL_RADIUS_M = {"ecall": 50, "bd112l": 100}
_BARE_FIX_M = 300
_FRESH = timedelta(seconds=60)
_WALKING_M_S, _DRIVING_M_S = 1.5, 30
_LONGEST_DRIVE_S = 600
_FARTHEST_MOVE_M = 50_000
_SLACK_M, _CELL_SLACK_M = 100, 500
_WIDEST_CLAIM_M = 500  # A claim cannot reach a far cell by giving itself a huge radius.
_WIDER_BUT_TELLING = 3
_SAME_SPOT_M = 50


def weigh(positions: Sequence[KnownPosition]) -> list[Standing]:
    """Each one's standing. At most one is chosen."""
    accepted = max(positions, key=lambda each: each.accepted_at.timestamp() if each.accepted_at else 0, default=None)
    best = accepted if accepted and accepted.accepted_at else None
    standings = {each.number: _on_its_own(each, positions) for each in positions}
    usable = sorted((each for each in positions if standings[each.number] == "passed_over"), key=_when)
    for each in usable if not best else [each for each in usable if each.number > best.number]:
        if best is None or _is_better(each, best, is_vouched_for=bool(accepted and accepted.accepted_at)):
            if best and _contradict(best, each):
                standings[best.number] = "disputed"
            best = each
        elif _contradict(best, each):
            standings[each.number] = "disputed"
    return ["chosen" if each is best else standings[each.number] for each in positions]


def matters_to_a_crew(told: Location | None, now: Location) -> bool:
    """A move within the new circle's own uncertainty gives a crew nothing to act on."""
    doubt_m = min(now.radius_m or 0, _WIDEST_CLAIM_M)
    return told is None or told.point.metres_to(now.point) > max(_SAME_SPOT_M, doubt_m)


def rules_out(position: KnownPosition, place: Location) -> bool:
    """Whether the caller cannot be at a place that a person gave."""
    return position.location.point.metres_to(place.point) > _reach_m(position) + (place.radius_m or 0) + _CELL_SLACK_M


def _on_its_own(position: KnownPosition, positions: Sequence[KnownPosition]) -> Standing:
    """A handset's report is held against what the network, the register or an operator said."""
    if position.location.source != "aml" or position.accepted_at:
        return "passed_over"
    witnesses = [each for each in positions if each.location.source != "aml" or each.accepted_at]
    if not witnesses and position.is_claim:
        witnesses = [each for each in positions if not each.is_claim]
        if not witnesses:
            return "unconfirmed"
    return "passed_over" if not witnesses or any(_bears_out(each, position) for each in witnesses) else "disputed"


def _bears_out(witness: KnownPosition, report: KnownPosition) -> bool:
    """An authenticated caller may have driven on since."""
    driven_m = 0 if report.is_claim else _DRIVING_M_S * min(_apart_s(witness, report), _LONGEST_DRIVE_S)
    own_m = min(report.location.radius_m or 0, _WIDEST_CLAIM_M) if report.is_claim else _radius_m(report)
    return _metres(witness, report) <= _reach_m(witness) + own_m + driven_m


def _is_better(new: KnownPosition, best: KnownPosition, *, is_vouched_for: bool) -> bool:
    sources = {new.location.source, best.location.source}
    if "bd112l" in sources and "aml" not in sources and not is_vouched_for:
        return best.location.source == "bd112l"  # The register knows only where a number was installed.
    if _agree(new, best):
        is_elsewhere = _metres(new, best) > _radius_m(new) and new.is_claim <= best.is_claim and not is_vouched_for
        return _radius_m(new) <= _radius_m(best) * (_WIDER_BUT_TELLING if is_elsewhere else 1)
    if is_vouched_for or new.is_claim > best.is_claim:
        return False
    return not _contradict(best, new) or _trust(new) < _trust(best)


def _contradict(one: KnownPosition, other: KnownPosition) -> bool:
    """They lie apart, and the caller's moving does not explain it."""
    if _agree(one, other) or "bd112l" in (one.location.source, other.location.source):
        return False
    if one.accepted_at or other.accepted_at or one.is_claim != other.is_claim or _metres(one, other) > _FARTHEST_MOVE_M:
        return True
    has_driven = _metres(one, other) <= _reach_m(one) + _reach_m(other) + _DRIVING_M_S * _apart_s(one, other)
    return one.location.source != other.location.source and not has_driven


def _agree(one: KnownPosition, other: KnownPosition) -> bool:
    narrow, wide = sorted((one, other), key=_radius_m)
    return _metres(one, other) <= _reach_m(wide) + _radius_m(narrow)


def _radius_m(position: KnownPosition) -> float:
    """A handset's old fix widens as its owner walks."""
    location = position.location
    if location.radius_m is None:
        usual_m = _LARGEST_CELL_M if _is_of_a_cell(position) else _USUAL_RADIUS_M.get(location.source, _BARE_FIX_M)
    else:
        usual_m = _LARGEST_CELL_M if location.radius_is_minimum else 0
    stale_s = (position.at - _when(position) - _FRESH).total_seconds()
    return max(location.radius_m or 0, usual_m) + _WALKING_M_S * max(0, stale_s)


def _reach_m(position: KnownPosition) -> float:
    """Callers are often outside the circle that a network gives for its cell."""
    radius_m = _radius_m(position)
    if radius_m >= _LARGEST_CELL_M:
        return radius_m
    return 2 * radius_m + (_CELL_SLACK_M if _is_of_a_cell(position) else _SLACK_M)


def _is_of_a_cell(position: KnownPosition) -> bool:
    return position.location.source in ("cell", "geodetic") or "cell" in (position.method or "").lower()


def _when(position: KnownPosition) -> datetime:
    """A report may be held up on its way. The times in signalling are too often wrong to go by."""
    return min(position.at, position.fixed_at or position.at) if position.location.source == "aml" else position.at


def _apart_s(one: KnownPosition, other: KnownPosition) -> float:
    return abs((_when(one) - _when(other)).total_seconds())


def _metres(one: KnownPosition, other: KnownPosition) -> float:
    return one.location.point.metres_to(other.location.point)


def _trust(position: KnownPosition) -> int:
    return _TRUST.index(position.location.source)
