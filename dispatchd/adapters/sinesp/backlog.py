"""How far each consumer has got, and the log of its queue (§3.1.2.3.2)."""

from datetime import datetime

from dispatchd.adapters import Survey
from dispatchd.adapters.sinesp.consumers import CONSUMER_COLUMNS, Consumer, consumer_named
from dispatchd.adapters.sinesp.recipients import QUEUE_FULL
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import BEYOND_ALL_IDS, fetch_all
from dispatchd.base.values import Value
from dispatchd.room.alarms.sweeping import set_all_alarms, sweep_alarms
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.reports.live import ConsumerLine
from dispatchd.site.certificates import parse_certificate

_LATE = """
SELECT name, number, sends > 1 FROM consumers, LATERAL (
    SELECT number, queued_at, sends FROM feed_packets
    WHERE queue_id = consumers.queue_id AND acknowledged_at IS NULL ORDER BY number LIMIT 1
) AS oldest WHERE enabled AND queued_at < now() - %s * interval '1 s' ORDER BY id
"""
_ORPHANED = """
SELECT name, concat('its centres are no longer in organisation.centres, so it hears of no new incident there: ',
    string_agg(centre, ', ' ORDER BY centre)
) FROM consumers, unnest(centres) AS centre WHERE centre <> ALL(%(centres)s) GROUP BY name
"""
_FULL = "SELECT name FROM consumers WHERE queue_full"
_STANDINGS = f"""
SELECT {CONSUMER_COLUMNS}, queue_full, backlog, oldest_packet, waiting_since FROM consumers, LATERAL (
    SELECT count(*) AS backlog, min(number) AS oldest_packet, min(queued_at) AS waiting_since
    FROM feed_packets WHERE queue_id = consumers.queue_id AND acknowledged_at IS NULL
) AS waiting
ORDER BY id
"""
_LOG = """
SELECT number AS packet, substring(body FROM '"tipoPacote":"([A-Z]+)"') AS type,
       queued_at, sends, first_sent_at, last_sent_at,
       CASE WHEN NOT skipped THEN acknowledged_at END AS acknowledged_at,
       CASE WHEN skipped THEN acknowledged_at END AS skipped_at
FROM (SELECT * FROM feed_packets WHERE queue_id = %s AND number < %s ORDER BY number DESC LIMIT %s OFFSET %s) AS page
ORDER BY number DESC
"""


class Standing(Consumer):
    backlog: int
    """Packets not yet acknowledged."""
    oldest_packet: int | None
    waiting_since: datetime | None
    queue_full: bool
    """It is disabled, and its queue takes no more packets."""


class LoggedPacket(Value):
    packet: int
    """Its idPacote."""
    type: str | None
    queued_at: datetime
    sends: int
    first_sent_at: datetime | None
    last_sent_at: datetime | None
    acknowledged_at: datetime | None
    skipped_at: datetime | None


async def list_consumers(connection: Connection) -> list[Standing]:
    return await fetch_all(connection, Standing, _STANDINGS)


async def survey_consumers(view: View, found: Survey) -> None:
    late = await _late_consumers(view)
    for each in await list_consumers(view.connection):
        line = ConsumerLine(each.id, each.name, "ok" if each.enabled else "disabled", each.backlog, each.waiting_since)
        found.consumers.append(line._replace(state="late") if each.name in late else line)
        if each.enabled and (certificate := parse_certificate(each.certificate.encode())):
            found.expiries[f"consumer:{each.name}"] = certificate.not_valid_after_utc
    found.problems += late.values()


async def alarm_on_consumers(room: ControlRoom) -> None:
    async with room.view() as view:
        await set_all_alarms(view.connection, "consumer_backlog", await _late_consumers(view))
        full = await (await view.connection.execute(_FULL)).fetchall()
        await set_all_alarms(view.connection, "consumer_queue_full", {name: QUEUE_FULL for (name,) in full})
        centres = {"centres": list(view.config.organisation.centres)}
        await sweep_alarms(view.connection, "consumer_orphaned", _ORPHANED, centres)


async def _late_consumers(view: View) -> dict[str, str]:
    """By the database's clock, which also stamps the packets."""
    seconds = view.config.feed.backlog_alarm_s
    late = await (await view.connection.execute(_LATE, [seconds])).fetchall()
    return {
        name: f"consumer {name} has had packets waiting for more than {seconds:g} s"
        + f"; it does not acknowledge packet {number}, which `consumer skip` can pass over" * was_sent_again
        for name, number, was_sent_again in late
    }


async def read_log(
    connection: Connection, name: str, limit: int, offset: int, below: int | None = None
) -> list[LoggedPacket]:
    """Newest first."""
    consumer = await consumer_named(connection, name)
    return await fetch_all(connection, LoggedPacket, _LOG, [consumer.queue_id, below or BEYOND_ALL_IDS, limit, offset])
