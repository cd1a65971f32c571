"""A city from a neighbourhoods file and a streets file."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from dispatchd.errors import Failure
from dispatchd.files.table import Number, read_rows
from dispatchd.files.text import folded, read_text
from dispatchd.routing.neighbourhoods import City
from dispatchd.routing.places import Point
from dispatchd.values import Value

_MOST_BYTES = 20_000_000


class _Neighbourhood(Value):
    name: str
    latitude: Annotated[Number, Field(ge=-90, le=90)]
    longitude: Annotated[Number, Field(ge=-180, le=180)]


class _Street(Value):
    origin: str
    destination: str
    km: Annotated[Number, Field(ge=0)]


def read_city(neighbourhoods: Path, streets: Path) -> City:
    centres: dict[str, Point | None] = {
        row.name: Point(row.latitude, row.longitude)
        for _, row in read_rows(read_text(neighbourhoods, _MOST_BYTES), str(neighbourhoods), _Neighbourhood)
    }
    known = set(map(folded, centres))
    links = []
    for line, street in read_rows(read_text(streets, _MOST_BYTES), str(streets), _Street):
        for end in (street.origin, street.destination):
            if folded(end) not in known:
                raise Failure(f"{streets}, line {line}: {end!r} is not in {neighbourhoods.name}")
        links.append((street.origin, street.destination, round(street.km * 1000)))
    return City(centres=centres, streets=links)
