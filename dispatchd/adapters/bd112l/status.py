"""When each carrier last sent a file. Annex II §3 allows seven days between files."""

from datetime import datetime, timedelta

from dispatchd.base.store.database import fetch_all
from dispatchd.base.values import Value
from dispatchd.room.alarms.board import clear_alarm, raise_alarm
from dispatchd.room.control import ControlRoom, View

_LONGEST_SILENCE = timedelta(days=7)
# A file that was refused whole keeps no address current, so it does not break the silence.
_CARRIERS = """
SELECT code AS operator, last.name AS last_file, last.loaded_at, last.applied, last.faults, good.sequence,
       good.loaded_at AS applied_at,
       last.name IS NOT NULL AND coalesce(good.loaded_at < %(since)s, first.loaded_at < %(since)s) AS is_silent
FROM unnest(%(codes)s::text[]) AS code
LEFT JOIN LATERAL (SELECT * FROM bd112l_files WHERE operator = code ORDER BY loaded_at DESC LIMIT 1) AS last ON true
LEFT JOIN LATERAL (
    SELECT * FROM bd112l_files WHERE operator = code AND applied ORDER BY loaded_at DESC LIMIT 1
) AS good ON true
LEFT JOIN LATERAL (SELECT min(loaded_at) AS loaded_at FROM bd112l_files WHERE operator = code) AS first ON true
ORDER BY code
"""


class CarrierStatus(Value):
    operator: str
    last_file: str | None
    loaded_at: datetime | None
    applied: bool | None
    """False if the last file was refused whole."""
    faults: int | None
    sequence: int | None
    """Of the last file that was applied."""
    applied_at: datetime | None
    is_silent: bool
    """It has sent files, but none has been applied for seven days."""


async def carrier_statuses(view: View) -> list[CarrierStatus]:
    values = {"codes": list(view.config.bd112l.operators), "since": view.now - _LONGEST_SILENCE}
    return await fetch_all(view.connection, CarrierStatus, _CARRIERS, values)


async def alarm_on_silence(room: ControlRoom) -> None:
    async with room.view() as view:
        for carrier in await carrier_statuses(view):
            if carrier.is_silent:
                await raise_alarm(view.connection, "carrier_silent", carrier.operator, "no BD-112L file for seven days")
            elif carrier.last_file:
                await clear_alarm(view.connection, "carrier_silent", carrier.operator)
