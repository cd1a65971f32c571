"""What cannot be true of a city. These are warnings: a centre is a rough thing, and a river makes a long way round."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median_low

from dispatchd.config.signalling import Signalling
from dispatchd.room.routing.neighbourhoods import City
from dispatchd.room.routing.places import Point

_NEAR_M = 30_000
_NEAR_SPREADS = 5
_FAR_M = 100_000
_FAR_SPREADS = 20
_SHORTEST_SHARE, _SHORT_BY_M = 0.5, 500
_LONGEST_TIMES, _LONG_BY_M = 5, 3000
_MOST_OF_A_KIND = 20


def city_doubts(city: City, places: Mapping[str, str], street_places: Sequence[str]) -> list[str]:
    """`places` and `street_places` say where the files have each neighbourhood and each street."""
    centres = {name: centre for name, centre in city.centres.items() if centre}
    strays = dict(_strays(centres))
    lengths = [
        f"{place}: the street from {one!r} to {other!r} {doubt}"
        for (one, other, metres), place in zip(city.streets, street_places, strict=True)
        if all(end in centres and end not in strays for end in (one, other))
        and (doubt := _length_doubt(metres, centres[one].metres_to(centres[other])))
    ]
    positions = [f"{places[name]}: {name!r} {doubt}" for name, doubt in strays.items()]
    return _first(positions, "neighbourhoods are far from the rest") + _first(lengths, "streets have unlikely lengths")


def hemisphere_doubts(city: City, signalling: Signalling) -> list[str]:
    """A slip in every row does not show within the file. It does against where the site takes its calls to be."""
    if not (centres := [centre for centre in city.centres.values() if centre]):
        return []

    def fits(point: Point) -> bool:
        is_south, is_west = signalling.latitude == "south", signalling.longitude == "west"
        return (point.latitude < 0) == is_south and (point.longitude < 0) == is_west

    middle = _middle(centres)
    slip = None if fits(middle) else next((slip for slip, point in _mended(middle) if fits(point)), None)
    calls = f"calls are read as {signalling.latitude} and {signalling.longitude}"
    remedy = "or else set signalling.latitude and signalling.longitude"
    return [f"the city is around {_shown(middle)}, but {calls}: see if {slip} in every row, {remedy}"] if slip else []


def _strays(centres: Mapping[str, Point]) -> Iterator[tuple[str, str]]:
    if len(centres) < 3:  # Of two, either may be the wrong one. Their street will show it.
        return
    middle = _middle(list(centres.values()))
    spread = median_low(middle.metres_to(centre) for centre in centres.values())
    near = max(_NEAR_M, _NEAR_SPREADS * spread)
    for name, centre in centres.items():
        if (away := middle.metres_to(centre)) <= near:
            continue
        found = f"at {_shown(centre)} is {away / 1000:,.0f} km from the rest"
        slip, point = min(_mended(centre), key=lambda each: middle.metres_to(each[1]), default=("", centre))
        if middle.metres_to(point) <= min(near, away / 3):
            yield name, f"{found}; if {slip}, write {_shown(point)}"
        elif away > max(_FAR_M, _FAR_SPREADS * spread):
            yield name, f"{found}; check its latitude and longitude, and their signs"


def _mended(point: Point) -> Iterator[tuple[str, Point]]:
    """Each slip that could have given this point, with what was meant."""
    latitude, longitude = point
    if longitude > 0:
        yield "the longitude has lost its minus sign", Point(latitude, -longitude)
    if latitude > 0:
        yield "the latitude has lost its minus sign", Point(-latitude, longitude)
    if latitude > 0 and longitude > 0:
        yield "both have lost their minus signs", Point(-latitude, -longitude)
    if abs(longitude) <= 90:
        yield "latitude and longitude are swapped", Point(longitude, latitude)


def _length_doubt(metres: int, straight: float) -> str | None:
    found = f"than the straight line of {straight / 1000:,.1f} km; check its distance, its unit and both positions"
    if metres < _SHORTEST_SHARE * straight and straight - metres > _SHORT_BY_M:
        return f"is {metres / 1000:g} km, far shorter {found}"
    if metres > _LONGEST_TIMES * straight and metres - straight > _LONG_BY_M:
        return f"is {metres / 1000:g} km, far longer {found}"
    return None


def _middle(points: Sequence[Point]) -> Point:
    return Point(median_low(each.latitude for each in points), median_low(each.longitude for each in points))


def _shown(point: Point) -> str:
    return f"{point.latitude:.9g}, {point.longitude:.9g}"


def _first(doubts: list[str], what: str) -> list[str]:
    more = len(doubts) - _MOST_OF_A_KIND
    return doubts[:_MOST_OF_A_KIND] + [f"{more:,} more {what}"] * (more > 0)
