"""Location records as text. Each format is a head, a piece for each record and a tail, so that all of them stream."""

import json
from collections.abc import Callable
from typing import NamedTuple

from dispatchd.base.files.spreadsheet import csv_line
from dispatchd.base.files.text import printable
from gateway.records import Location, LocationRecord


class RecordFormat(NamedTuple):
    head: str
    piece: Callable[[LocationRecord], str]
    separator: str = ""
    tail: str = ""


_TABLE_ROW = "{:<19}  {:>7}  {:<8}  {:<21}  {:<9}  {:<8}  {:<22}  {:>9}  {}"


def _table_line(*cells: object) -> str:
    return _TABLE_ROW.format(*cells).rstrip() + "\n"


def _table_row(record: LocationRecord) -> str:
    place, line, point = record.location, record.line, _point(record)
    notes = [
        *(
            [printable(line.address), *(flag for flag in ("approximate", "quarantined") if getattr(line, flag))]
            if line
            else []
        ),
        *([f"dialled {record.original_called}"] if record.original_called not in (None, record.called) else []),
        *(["number withheld"] if record.presentation_restricted else []),
        *record.field_problems,
    ]
    return _table_line(
        f"{record.time:%Y-%m-%d %H:%M:%S}",
        record.frame,
        record.protocol.upper(),
        f"IMEI {record.calling}" if record.calling_kind == "imei" else record.calling or "-",
        record.called or "-",
        place.network if place else line.operator if line else "-",
        "{:.6f}, {:.6f}".format(*point)
        if point
        else f"({'address only' if line else record.location_problem})".replace("_", " "),
        _radius(place),
        "; ".join(notes),
    )


def _point(record: LocationRecord) -> tuple[float, float] | None:
    place = record.location or record.line
    return None if not place or place.latitude is None or place.longitude is None else (place.latitude, place.longitude)


def _radius(place: Location | None) -> str:
    if place is None or place.radius_m is None:
        return "-"
    return f"{'> ' if place.radius_is_minimum else ''}{place.radius_m} m"


_CSV_COLUMNS = (
    *("time", "frame", "protocol", "calling", "calling_kind", "presentation_restricted"),
    *("called", "original_called", "redirecting"),
    *("source", "network", "latitude", "longitude", "radius_m", "radius_is_minimum"),
    *("location_problem", "field_problems"),
    *("address", "service_type", "approximate", "quarantined"),
)


def _flat(record: LocationRecord) -> dict[str, object]:
    """Every column, with the location's fields beside the others."""
    fields = record.as_dict()
    fields |= (fields["location"] or {}) | {"field_problems": "; ".join(record.field_problems)}
    fields["address"] = record.line and str(record.line.address)
    return {column: fields.get(column) for column in _CSV_COLUMNS}


def _feature(record: LocationRecord) -> str:
    """RFC 7946 §3.2: longitude comes first, and a feature with no place has a null geometry."""
    point = _point(record)
    geometry = {"type": "Point", "coordinates": point[::-1]} if point else None
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": _flat(record)}) + "\n"


FORMATS = {
    "table": RecordFormat(
        _table_line("TIME (UTC)", "FRAME", "PROTOCOL", "CALLING", "CALLED", "NETWORK", "POSITION", "RADIUS", "NOTES"),
        _table_row,
    ),
    "jsonl": RecordFormat("", lambda record: json.dumps(record.as_dict()) + "\n"),
    "csv": RecordFormat(csv_line(_CSV_COLUMNS), lambda record: csv_line(_flat(record).values())),
    "geojson": RecordFormat('{"type": "FeatureCollection", "features": [\n', _feature, separator=",", tail="]}\n"),
}
