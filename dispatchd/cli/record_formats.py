"""Location records as text. Each format is a head, a piece for each record and a tail, so that all of them stream."""

import json
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from dispatchd.base.files.spreadsheet import csv_line
from dispatchd.base.files.text import printable
from gateway.place_phrases import vehicle_in_words
from gateway.records import Call, Location, LocationRecord, iso_time


class RecordFormat(NamedTuple):
    head: str
    piece: Callable[[Call], str]
    separator: str = ""
    tail: str = ""


_TABLE_ROW = "{:<19}  {:>7}  {:<8}  {:<21}  {:<9}  {:<8}  {:<22}  {:>9}  "
_TABLE_HEADS = ("TIME (UTC)", "FRAME", "PROTOCOL", "CALLING", "CALLED", "NETWORK", "POSITION", "RADIUS")
_TABLE_DETAILS = "{:>10}  {:>10}  {:<44}  {:<46}  "
_TABLE_DETAIL_HEADS = ("ANSWERED", "RELEASED", "RELEASE", "CIRCUIT")
_DETAIL_COLUMNS = ("circuit", "answered_at", "released_at", "released_by", "release_message", "release_cause")


def _details(call: Call) -> dict[str, object]:
    times = (time and iso_time(time) for time in (call.answered_at, call.released_at))
    how = (call.release.by, call.release.message, call.release.cause) if call.release else (None,) * 3
    return dict(zip(_DETAIL_COLUMNS, (call.whole_circuit, *times, *how), strict=True))


def _table_details(call: Call) -> str:
    def after(time: datetime | None) -> str:
        return f"+{(time - call.record.time).total_seconds():.3f} s" if time else "-"

    release = "-"
    if how := call.release:
        release = ": ".join(filter(None, [how.by, how.cause_in_words or how.message]))
    return _TABLE_DETAILS.format(after(call.answered_at), after(call.released_at), release, call.whole_circuit)


def _table_row(call: Call, with_details: bool) -> str:
    record = call.record
    place, line, point = record.location, record.line, _point(record)
    notes = [
        *(
            [printable(line.address), *(flag for flag in ("approximate", "quarantined") if getattr(line, flag))]
            if line
            else []
        ),
        *([str(record.service)] if record.service not in (None, "urn:service:sos") else []),
        *([f"dialled {record.original_called}"] if record.original_called not in (None, record.called) else []),
        *(["number withheld"] if record.presentation_restricted else []),
        *([printable(record.civic)] if record.civic else []),
        *([f"location at {record.location_uri}"] if record.location_uri else []),
        *([vehicle_in_words(record.vehicle)] if record.vehicle else []),
        *record.field_problems,
    ]
    cells = _TABLE_ROW.format(
        f"{record.time:%Y-%m-%d %H:%M:%S}",
        record.frame,
        record.protocol.upper(),
        f"IMEI {record.calling}" if record.calling_kind == "imei" else record.calling or "-",
        record.called or _service(record) or "-",
        place.network or place.source if place else line.operator if line else "-",
        "{:.6f}, {:.6f}".format(*point)
        if point
        else f"({'address only' if line else record.location_problem})".replace("_", " "),
        _radius(place),
    )
    return (cells + (_table_details(call) if with_details else "") + "; ".join(notes)).rstrip() + "\n"


def _service(record: LocationRecord) -> str | None:
    """Such as sos, or test."""
    return record.service and record.service.removeprefix("urn:service:").partition(".")[0]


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
_LAST_COLUMNS = ("service", "imei", "method", "confidence", "location_uri", "vin")
"""After the details, so that no column of an earlier release moves."""


def _flat(call: Call, with_details: bool) -> dict[str, object]:
    """Every column, with the location's fields beside the others."""
    record = call.record
    fields = record.as_dict()
    fields |= (fields["location"] or {}) | {"field_problems": "; ".join(record.field_problems)}
    fields["address"] = str(record.line.address) if record.line else record.civic and str(record.civic)
    fields["vin"] = record.vehicle and record.vehicle.vin
    fields |= _details(call) if with_details else {}
    return {column: fields.get(column) for column in _columns(with_details)}


def _columns(with_details: bool) -> tuple[str, ...]:
    return _CSV_COLUMNS + _DETAIL_COLUMNS * with_details + _LAST_COLUMNS


def _feature(call: Call, with_details: bool) -> str:
    """RFC 7946 §3.2: longitude comes first, and a feature with no place has a null geometry."""
    point = _point(call.record)
    geometry = {"type": "Point", "coordinates": point[::-1]} if point else None
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": _flat(call, with_details)}) + "\n"


def _table(with_details: bool) -> RecordFormat:
    head = _TABLE_ROW.format(*_TABLE_HEADS) + _TABLE_DETAILS.format(*_TABLE_DETAIL_HEADS) * with_details
    return RecordFormat(head + "NOTES\n", lambda call: _table_row(call, with_details))


def _jsonl(with_details: bool) -> RecordFormat:
    return RecordFormat(
        "", lambda call: json.dumps(call.record.as_dict() | (_details(call) if with_details else {})) + "\n"
    )


def _csv(with_details: bool) -> RecordFormat:
    head = csv_line(_columns(with_details))
    return RecordFormat(head, lambda call: csv_line(_flat(call, with_details).values()))


def _geojson(with_details: bool) -> RecordFormat:
    head = '{"type": "FeatureCollection", "features": [\n'
    return RecordFormat(head, lambda call: _feature(call, with_details), separator=",", tail="]}\n")


FORMATS = {"table": _table, "jsonl": _jsonl, "csv": _csv, "geojson": _geojson}
"""Each takes whether to add the circuit, the answer and the release."""
