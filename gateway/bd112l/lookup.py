"""Finding a number in the register."""

from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any

from psycopg import AsyncConnection
from psycopg.rows import class_row

from gateway.bd112l.coordinates import read_coordinates
from gateway.records import LineAddress, LineLocation
from gateway.rules import CallRules
from gateway.sightings import subscriber

IS_KEPT = "(deleted_at IS NULL OR deleted_at + interval '3 months' > %(now)s)"
"""SQL: the line is active, or still in quarantine (§5.2.7.3)."""

_LONGEST_NUMBER = 9
_BY_NUMBER = f"SELECT * FROM bd112l_lines WHERE number = %(number)s AND {IS_KEPT}"
_EXTENSIONS_BY_ADDRESS = """
SELECT DISTINCT ON (street, door, postal_code) * FROM bd112l_lines
WHERE main_number = %(number)s AND deleted_at IS NULL ORDER BY street, door, postal_code, coordinates LIMIT 2
"""


@dataclass(frozen=True)
class _Line(LineAddress):
    number: str
    operator: str
    main_number: str | None
    service_type: str | None
    coordinates: str | None
    deleted_at: datetime | None

    @property
    def entrance(self) -> tuple[str | None, ...]:
        return self.street, self.door, self.postal_code


async def find_line(
    connection: AsyncConnection[Any], calling: str | None, rules: CallRules, now: datetime
) -> LineLocation | None:
    """The number may have +351 or 00351. A neighbouring number is never tried: it may be anyone's."""
    number = subscriber("".join((calling or "").split()))
    if not number or not number.isdecimal() or len(number) > _LONGEST_NUMBER:
        return None

    async def lines(query: str, wanted: str) -> list[_Line]:
        cursor = await connection.cursor(row_factory=class_row(_Line)).execute(query, {"number": wanted, "now": now})
        return await cursor.fetchall()

    if own := await lines(_BY_NUMBER, number):
        line = own[0]
        # §5.2.5: an extension is at its main line's address, unless the carrier knows better.
        for main in await lines(_BY_NUMBER, line.main_number) if line.main_number and not line.coordinates else []:
            if main.entrance == line.entrance:
                line = replace(line, coordinates=main.coordinates)
        return _location(line, rules, approximate=False)
    # A main line with no record of its own is where its extensions are, if they are all in one place.
    extensions = await lines(_EXTENSIONS_BY_ADDRESS, number)
    return _location(replace(extensions[0], number=number), rules, approximate=True) if len(extensions) == 1 else None


def _location(line: _Line, rules: CallRules, *, approximate: bool) -> LineLocation:
    unsigned = read_coordinates(line.coordinates or "")
    latitude, longitude = rules.signed(*unsigned) if unsigned else (None, None)
    return LineLocation(
        number=line.number,
        operator=line.operator,
        main_number=line.main_number,
        service_type=line.service_type,
        address=LineAddress(**{field.name: getattr(line, field.name) for field in fields(LineAddress)}),
        latitude=latitude,
        longitude=longitude,
        approximate=approximate,
        quarantined=line.deleted_at is not None,
    )
