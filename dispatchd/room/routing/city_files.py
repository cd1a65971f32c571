"""A city from a table of neighbourhoods and a table of streets."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from dispatchd.base.errors import Failure
from dispatchd.base.files.cells import StoredNumber
from dispatchd.base.files.degrees import degrees
from dispatchd.base.files.numbers import METRES, decimal, doubtful_mark
from dispatchd.base.files.table import validated_row
from dispatchd.base.files.table_files import UNATTENDED, Reading, TextTable, check_only_one, tables_in, warn_of_unread
from dispatchd.base.files.text import folded, printable, read_bytes
from dispatchd.base.files.typed_names import spelling_hint
from dispatchd.base.values import Line, Value
from dispatchd.room.routing.city_columns import LENGTH, Sheet
from dispatchd.room.routing.city_doubts import city_doubts
from dispatchd.room.routing.neighbourhoods import City
from dispatchd.room.routing.places import Point

_MOST_BYTES = 20_000_000
_LONGEST_KM = 10_000


class CityReading(NamedTuple):
    city: City
    warnings: list[str]


class _Neighbourhood(Value):
    id: Line | None = None
    name: Line
    latitude: Annotated[float, BeforeValidator(lambda text: degrees(text, 90, "N", "S"))] | None = None
    longitude: Annotated[float, BeforeValidator(lambda text: degrees(text, 180, "EL", "WO"))] | None = None


class _Street(Value):
    origin: Line
    destination: Line
    km: Line


def read_city(neighbourhoods: Path, streets: Path) -> City:
    return read_city_files(neighbourhoods, streets).city


def read_city_files(*paths: Path, reading: Reading = UNATTENDED) -> CityReading:
    return parse_city_files([(printable(path), read_bytes(path, _MOST_BYTES)) for path in paths], reading)


def parse_city_files(
    files: Sequence[tuple[str, bytes]], reading: Reading, most_bytes: int = _MOST_BYTES
) -> CityReading:
    """Two tables in either order, in two files or in one workbook. Among more than two, they need their headers."""
    tables = tables_in(files, most_bytes, reading)
    if len(tables) < 2:
        raise Failure(f"{tables[0].source}: is one table; a city takes two, the neighbourhoods and the streets")
    sheets = sorted(map(Sheet.of, tables), key=Sheet.likeness_to_streets)
    if len(sheets) > 2:
        sheets = [_headed_as(kind, sheets, files[0][0]) for kind in ("neighbourhoods", "streets")]
        warn_of_unread(tables, [sheet.table for sheet in sheets], reading.warn)
    return _read(*sheets)


def parse_city(neighbourhoods: str, streets: str) -> CityReading:
    return _read(Sheet.of(TextTable("neighbourhoods", neighbourhoods)), Sheet.of(TextTable("streets", streets)))


def _headed_as(kind: str, sheets: list[Sheet], source: str) -> Sheet:
    if not (fitting := [sheet for sheet in sheets if sheet.headed_as() == kind]):
        raise Failure(f"{source}: no sheet has a header for the {kind}; add one, or choose both sheets with --sheet")
    check_only_one([sheet.table for sheet in fitting], f"the {kind}")
    return fitting[0]


def _read(neighbourhoods: Sheet, streets: Sheet) -> CityReading:
    register = _Register(neighbourhoods)
    streets.find_street_columns(register.knows)
    records = [(streets.at(line), cells) for line, cells in streets.records()]
    decimal_marks = _proven_decimal_marks(cells.get("km", "") for _, cells in records)
    headings, links, link_places = streets.headings, [], []
    for place, cells in records:
        row = validated_row(_Street, cells, place, headings)
        origin = register.resolve(row.origin, headings.get("origin", ""), place)
        destination = register.resolve(row.destination, headings.get("destination", ""), place)
        metres = _metres(cells["km"], headings.get("km", ""), decimal_marks, place)
        if origin == destination:
            streets.warnings.append(f"{place}: the street from {origin!r} to itself is left out")
        else:
            links.append((origin, destination, metres))
            link_places.append(place)
    if not links:
        raise Failure(f"{streets.source}: no street joins two neighbourhoods")
    reached = {end for link in links for end in link[:2]}
    alone = [f"{place}: no street reaches {name!r}" for name, place in register.places.items() if name not in reached]
    city = City(centres=register.centres, streets=links)
    doubts = city_doubts(city, register.places, link_places)
    return CityReading(city, [*neighbourhoods.warnings, *alone, *streets.warnings, *doubts])


class _Register:
    """The neighbourhoods, by whatever a street may call them."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._by_id: dict[str, str] = {}
        self._by_name: dict[str, str] = {}
        self.centres: dict[str, Point | None] = {}
        self.places: dict[str, str] = {}
        sheet.find_neighbourhood_columns()
        for line, cells in sheet.records():
            self._add(validated_row(_Neighbourhood, cells, sheet.at(line), sheet.headings), sheet.at(line))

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
            lacking = "latitude" if row.latitude is None else "longitude"
            raise Failure(f"{place}: give both a latitude and a longitude, or neither{self._sheet.want_of(lacking)}")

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
        raise Failure(f"{place}: {text!r} is not in {self._sheet.source}{spelling_hint(text, self.centres)}")


def _key(text: str) -> str:
    """A spreadsheet drops a number's leading zeros."""
    return text.lstrip("0") if text.isdecimal() else folded(text)


def _proven_decimal_marks(lengths: Iterable[str]) -> set[str]:
    numbers = (match[1] for match in map(LENGTH.fullmatch, lengths) if match)
    return {mark for number in numbers if not doubtful_mark(number) for mark in ".," if mark in number}


def _metres(text: str, heading: str, decimal_marks: set[str], place: str) -> int:
    if not (match := LENGTH.fullmatch(text)):
        raise Failure(f"{place}: the distance should be a number of km, such as 1.5, or 1500 m, not {text!r}")
    if re.search("(^|_)(mi|miles|milhas|min|minutos|minutes)(_|$)", heading):
        raise Failure(f"{place}: the distance should be in km or metres, not {heading!r}")
    number, unit = match.groups()
    in_metres = re.fullmatch(METRES, unit.lower()) if unit else re.search(f"(^|_)({METRES})(_|$)", heading)
    mark = None if isinstance(text, StoredNumber) else doubtful_mark(number)
    if mark and (in_metres or mark not in decimal_marks):
        choices = f"write {'' if in_metres else f'{number}0 or '}{number.replace(mark, '')}"
        raise Failure(f"{place}: {number} could have a decimal mark or a thousands mark; {choices}")
    metres = decimal(number) * (1 if in_metres else 1000)
    if metres < 0:
        raise Failure(f"{place}: the distance {text} is negative")
    if metres > _LONGEST_KM * 1000:
        raise Failure(f"{place}: the distance {text} is over the limit of {_LONGEST_KM:,} km")
    return round(metres)
