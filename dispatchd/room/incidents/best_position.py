"""Which of an incident's positions is best, as a pure function. docs/positions.md has the rule in words."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

from dispatchd.room.model.positions import KnownPosition, Location, Sighting, Standing

# Of two that contradict each other, the first here is believed.
_TRUST = ("cell", "geodetic", "ecall", "pidf", "aml", "bd112l")
_LARGEST_CELL_M = 35_000
_USUAL_RADIUS_M = {"ecall": 50, "bd112l": 100}
_BARE_FIX_M = 300
_SHARP_M = 100
_FRESH = timedelta(seconds=60)
_WALKING_M_S, _DRIVING_M_S = 1.5, 30
_LONGEST_DRIVE_S = 600
_FARTHEST_MOVE_M = 50_000
_SLACK_M, _CELL_SLACK_M = 100, 500
_WIDEST_CLAIM_M = 500  # A claim cannot reach a far cell by giving itself a huge radius.
_WIDER_BUT_TELLING = 3
_SAME_SPOT_M = 50


def weigh(positions: Sequence[KnownPosition]) -> list[Standing]:
    """Each one's standing. At most one is chosen. By accepting one, an operator has ruled on all that had come."""
    best = accepted = _last_accepted(positions)
    in_question = [each for each in positions if not accepted or each.number > (accepted.accepted_among or 0)]
    standings = {each.number: _on_its_own(each, positions) for each in in_question}
    for each in sorted((each for each in in_question if standings[each.number] == "passed_over"), key=_when):
        if best is None:
            best = each
            continue
        wins = _is_better(each, best) and (not accepted or _may_follow(each, accepted, best))
        best, other = (each, best) if wins else (best, each)
        if not _agree(best, other) and "bd112l" not in _sources(best, other) and not (wins and _has_moved(other, best)):
            standings[other.number] = "disputed"
    return ["chosen" if each is best else standings.get(each.number, "passed_over") for each in positions]


def aged(sighting: Sighting) -> Sighting:
    """A handset's old fix widens as its owner walks."""
    location, stale_s = sighting.location, (sighting.at - _when(sighting) - _FRESH).total_seconds()
    if stale_s <= 0 or location.radius_m is None:
        return sighting
    wider = location.model_copy(update={"radius_m": location.radius_m + math.ceil(_WALKING_M_S * stale_s)})
    return sighting.model_copy(update={"location": wider})


def matters_to_a_crew(told: Location | None, now: Location) -> bool:
    """A move within the new circle's own uncertainty gives a crew nothing to act on."""
    doubt_m = min(now.radius_m or 0, _WIDEST_CLAIM_M)
    return told is None or told.point.metres_to(now.point) > max(_SAME_SPOT_M, doubt_m)


def rules_out(position: KnownPosition, place: Location) -> bool:
    """Whether the caller cannot be at a place that a person gave."""
    return position.location.point.metres_to(place.point) > _reach_m(position) + (place.radius_m or 0) + _CELL_SLACK_M


def _last_accepted(positions: Sequence[KnownPosition]) -> KnownPosition | None:
    accepted = [(each.accepted_at, each.number, each) for each in positions if each.accepted_at]
    return max(accepted, key=lambda each: each[:2])[2] if accepted else None


def _on_its_own(position: KnownPosition, positions: Sequence[KnownPosition]) -> Standing:
    """A handset's report is held against what the network, the register or an operator said."""
    if position.location.source != "aml":
        return "passed_over"
    sure = [each for each in positions if each.accepted_at or not (each.is_claim or _is_unsure_car(each))]
    witnesses = [each for each in sure if each.location.source != "aml" or each.accepted_at]
    if position.is_claim and not (witnesses := witnesses or sure):
        return "unconfirmed"
    return "passed_over" if not witnesses or any(_bears_out(each, position) for each in witnesses) else "disputed"


def _bears_out(witness: KnownPosition, report: KnownPosition) -> bool:
    """An authenticated caller may have driven on since."""
    driven_m = 0 if report.is_claim else _DRIVING_M_S * min(_apart_s(witness, report), _LONGEST_DRIVE_S)
    own_m = min(report.location.radius_m or 0, _WIDEST_CLAIM_M) if report.is_claim else _radius_m(report)
    return _metres(witness, report) <= _reach_m(witness) + own_m + driven_m


def _is_better(new: KnownPosition, best: KnownPosition) -> bool:
    """`new` is no older."""
    if new.location.source == "bd112l" != best.location.source:
        return not _beats_the_register(best, new)
    if best.location.source == "bd112l" != new.location.source:
        return _beats_the_register(new, best)
    if new.is_claim != best.is_claim and not best.accepted_at:
        claim, other = (new, best) if new.is_claim else (best, new)
        return (claim is new) == _sharpens(claim, other)
    if _agree(new, best):
        return _radius_m(new) <= _radius_m(best) * (_WIDER_BUT_TELLING if _metres(new, best) > _radius_m(new) else 1)
    return _has_moved(best, new) or _trust(new) < _trust(best)


def _beats_the_register(position: KnownPosition, line: KnownPosition) -> bool:
    """The register knows only where a number was installed."""
    return position.location.source != "aml" or not _agree(position, line) or _radius_m(position) <= _radius_m(line)


def _sharpens(claim: KnownPosition, other: KnownPosition) -> bool:
    """A claim may say where in a wide circle the caller is, and never moves a sharp fix."""
    return _agree(claim, other) and _radius_m(other) > max(_SHARP_M, _radius_m(claim))


def _may_follow(new: KnownPosition, accepted: KnownPosition, best: KnownPosition) -> bool:
    """An operator who has gone back to the network's position wants no more claims."""
    return _agree(new, best) and (not new.is_claim or accepted.is_claim)


def _has_moved(earlier: KnownPosition, later: KnownPosition) -> bool:
    """Whether that explains two that lie apart. One source may also correct itself, unless by something much vaguer."""
    metres, apart_s = _metres(earlier, later), _apart_s(earlier, later)
    if metres > _FARTHEST_MOVE_M or not apart_s or earlier.is_claim != later.is_claim or _is_unsure_car(later):
        return False
    is_as_sharp = _radius_m(later) <= max(_SHARP_M, _WIDER_BUT_TELLING * _radius_m(earlier))
    is_correction = len(_sources(earlier, later)) == 1 and is_as_sharp
    return is_correction or metres <= _reach_m(earlier) + _reach_m(later) + _DRIVING_M_S * apart_s


def _agree(one: KnownPosition, other: KnownPosition) -> bool:
    narrow, wide = sorted((one, other), key=_radius_m)
    return _metres(one, other) <= _reach_m(wide) + _radius_m(narrow)


def _radius_m(position: KnownPosition) -> float:
    location = position.location
    if location.radius_m is None:
        return _LARGEST_CELL_M if _is_of_a_cell(position) else _USUAL_RADIUS_M.get(location.source, _BARE_FIX_M)
    return max(location.radius_m, _LARGEST_CELL_M) if location.radius_is_minimum else location.radius_m


def _reach_m(position: KnownPosition) -> float:
    """Callers are often outside the circle that a network gives for its cell."""
    radius_m = _radius_m(position)
    if radius_m >= _LARGEST_CELL_M:
        return radius_m
    return 2 * radius_m + (_CELL_SLACK_M if _is_of_a_cell(position) else _SLACK_M)


def _is_of_a_cell(position: KnownPosition) -> bool:
    return position.location.source in ("cell", "geodetic") or "cell" in (position.method or "").lower()


def _is_unsure_car(position: KnownPosition) -> bool:
    return position.location.source == "ecall" and position.location.radius_is_minimum


def _when(position: Sighting) -> datetime:
    """A report may be held up on its way. The times in signalling are too often wrong to go by."""
    return min(position.at, position.fixed_at or position.at) if position.location.source == "aml" else position.at


def _apart_s(one: KnownPosition, other: KnownPosition) -> float:
    return abs((_when(one) - _when(other)).total_seconds())


def _metres(one: KnownPosition, other: KnownPosition) -> float:
    return one.location.point.metres_to(other.location.point)


def _sources(*positions: KnownPosition) -> set[str]:
    return {each.location.source for each in positions}


def _trust(position: KnownPosition) -> int:
    return len(_TRUST) if _is_unsure_car(position) else _TRUST.index(position.location.source)
