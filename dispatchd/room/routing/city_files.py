"""A city from a neighbourhoods file and a streets file."""

import re
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from dispatchd.base.errors import Failure
from dispatchd.base.files.table import Number, validated_row
from dispatchd.base.files.text import folded, read_text
from dispatchd.base.files.typed_names import spelling_hint
from dispatchd.base.values import Line, Value
from dispatchd.room.routing.city_columns import LENGTH, Sheet
from dispatchd.room.routing.neighbourhoods import City
from dispatchd.room.routing.places import Point

_MOST_BYTES = 20_000_000
_LONGEST_KM = 10_000
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


class CityReading(NamedTuple):
    city: City
    warnings: list[str]


class _Neighbourhood(Value):
    id: Line | None = None
    name: Line
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None


class _Street(Value):
    origin: Line
    destination: Line
    km: Line


def read_city(neighbourhoods: Path, streets: Path) -> City:
    return read_city_files(neighbourhoods, streets).city


def read_city_files(*paths: Path) -> CityReading:
    """The two files, in either order."""
    sheets = (Sheet.of(read_text(path, _MOST_BYTES), str(path)) for path in paths)
    return _read(*sorted(sheets, key=Sheet.likeness_to_streets))


def parse_city(neighbourhoods: str, streets: str) -> CityReading:
    return _read(Sheet.of(neighbourhoods, "neighbourhoods"), Sheet.of(streets, "streets"))


def _read(neighbourhoods: Sheet, streets: Sheet) -> CityReading:
    register = _Register(neighbourhoods)
    streets.find_street_columns(register.knows)
    rows = [(streets.at(line), validated_row(_Street, cells, streets.at(line))) for line, cells in streets.records()]
    decimal_marks = _proven_decimal_marks(row.km for _, row in rows)
    headings, links = streets.headings, []
    for place, row in rows:
        origin = register.resolve(row.origin, headings.get("origin", ""), place)
        destination = register.resolve(row.destination, headings.get("destination", ""), place)
        metres = _metres(row.km, headings.get("km", ""), decimal_marks, place)
        if origin == destination:
            streets.warnings.append(f"{place}: the street from {origin!r} to itself is left out")
        else:
            links.append((origin, destination, metres))
    if not links:
        raise Failure(f"{streets.source}: no street joins two neighbourhoods")
    reached = {end for link in links for end in link[:2]}
    alone = [f"{place}: no street reaches {name!r}" for name, place in register.places.items() if name not in reached]
    city = City(centres=register.centres, streets=links)
    return CityReading(city, [*neighbourhoods.warnings, *alone, *streets.warnings])


class _Register:
    """The neighbourhoods, by whatever a street may call them."""

    def __init__(self, sheet: Sheet) -> None:
        self._source = sheet.source
        self._by_id: dict[str, str] = {}
        self._by_name: dict[str, str] = {}
        self.centres: dict[str, Point | None] = {}
        self.places: dict[str, str] = {}
        sheet.find_neighbourhood_columns()
        for line, cells in sheet.records():
            self._add(validated_row(_Neighbourhood, cells, sheet.at(line)), sheet.at(line))

    def _add(self, row: _Neighbourhood, place: str) -> None:
        for what, text, index in (("id", row.id, self._by_id), ("name", row.name, self._by_name)):
            if text is None:
                continue
            if earlier := index.get(_key(text)):
                raise Failure(f"{place}: the {what} {text!r} is already at {self.places[earlier]}")
            index[_key(text)] = row.name
        self.places[row.name] = place
        if row.latitude is not None and row.longitude is not None:
            self.centres[row.name] = Point(row.latitude, row.longitude)
        elif row.latitude is None and row.longitude is None:
            self.centres[row.name] = None
        else:
            raise Failure(f"{place}: give both a latitude and a longitude, or neither")

    def knows(self, text: str) -> bool:
        return (key := _key(text)) in self._by_id or key in self._by_name

    def resolve(self, text: str, heading: str, place: str) -> str:
        by_id, by_name = self._by_id.get(_key(text)), self._by_name.get(_key(text))
        if by_id and by_name and by_id != by_name:
            if re.search("^id|id$|cod", heading):
                return by_id
            if re.search("nome|name", heading):
                return by_name
            raise Failure(
                f"{place}: {text!r} is both a name and the id of {by_id!r};"
                " head the columns origin_id and destination_id, or origin_name and destination_name"
            )
        if name := by_id or by_name:
            return name
        raise Failure(f"{place}: {text!r} is not in {self._source}{spelling_hint(text, self.centres)}")


def _key(text: str) -> str:
    """A spreadsheet drops a number's leading zeros."""
    return text.lstrip("0") if text.isdecimal() else folded(text)


def _proven_decimal_marks(lengths: Iterable[str]) -> set[str]:
    numbers = (match[1] for match in map(LENGTH.fullmatch, lengths) if match)
    return {mark for number in numbers if not _MAYBE_THOUSANDS.fullmatch(number) for mark in ".," if mark in number}


def _metres(text: str, heading: str, decimal_marks: set[str], place: str) -> int:
    if not (match := LENGTH.fullmatch(text)):
        raise Failure(f"{place}: the distance should be a number of km, not {text!r}")
    if re.search("(^|_)(mi|miles|milhas|min|minutos|minutes)(_|$)", heading):
        raise Failure(f"{place}: the distance should be in km or metres, not {heading!r}")
    number, unit = match.groups()
    if (doubt := _MAYBE_THOUSANDS.fullmatch(number)) and doubt[1] not in decimal_marks:
        whole = number.replace(doubt[1], "")
        raise Failure(f"{place}: {number} could have a decimal mark or a thousands mark; write {number}0 or {whole}")
    in_metres = unit.lower() == "m" if unit else re.search("(^|_)(m|metros|metres|meters)(_|$)", heading)
    metres = Decimal(number.replace(",", ".").replace("\N{MINUS SIGN}", "-")) * (1 if in_metres else 1000)
    if metres < 0:
        raise Failure(f"{place}: the distance {text} is negative")
    if metres > _LONGEST_KM * 1000:
        raise Failure(f"{place}: the distance {text} is over the limit of {_LONGEST_KM:,} km")
    return round(metres)
