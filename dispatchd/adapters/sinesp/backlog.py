"""How far each consumer has got, and the log of its queue (§3.1.2.3.2)."""

from datetime import datetime

from dispatchd.adapters import Survey
from dispatchd.adapters.sinesp.consumers import CONSUMER_COLUMNS, Consumer, consumer_named
from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all
from dispatchd.base.values import Value
from dispatchd.room.control import View
from dispatchd.site.certificates import parse_certificate

_PATIENCE_S = 300
_STANDINGS = f"""
SELECT {CONSUMER_COLUMNS}, backlog, oldest_packet, waiting_since FROM consumers, LATERAL (
    SELECT count(*) AS backlog, min(number) AS oldest_packet, min(queued_at) AS waiting_since
    FROM feed_packets WHERE queue_id = consumers.queue_id AND acknowledged_at IS NULL
) AS waiting
ORDER BY id
"""
_LOG = """
SELECT number AS packet, substring(body FROM '"tipoPacote":"([A-Z]+)"') AS type,
       queued_at, sends, first_sent_at, last_sent_at, acknowledged_at
FROM (SELECT * FROM feed_packets WHERE queue_id = %s ORDER BY number DESC LIMIT %s OFFSET %s) AS page
ORDER BY number DESC
"""


class Standing(Consumer):
    backlog: int
    """Packets not yet acknowledged."""
    oldest_packet: int | None
    waiting_since: datetime | None


class LoggedPacket(Value):
    packet: int
    """Its idPacote."""
    type: str | None
    queued_at: datetime
    sends: int
    first_sent_at: datetime | None
    last_sent_at: datetime | None
    acknowledged_at: datetime | None


async def list_consumers(connection: Connection) -> list[Standing]:
    return await fetch_all(connection, Standing, _STANDINGS)


async def survey_consumers(view: View, found: Survey) -> None:
    for each in await list_consumers(view.connection):
        found.backlogs[each.name], since = each.backlog, each.waiting_since
        if each.enabled and (certificate := parse_certificate(each.certificate.encode())):
            found.expiries[f"consumer:{each.name}"] = certificate.not_valid_after_utc
        if each.enabled and since and (view.now - since).total_seconds() > _PATIENCE_S:
            found.problems.append(f"consumer {each.name} has had packets waiting since {since:%Y-%m-%d %H:%M:%SZ}")


async def read_log(connection: Connection, name: str, limit: int, offset: int) -> list[LoggedPacket]:
    """Newest first."""
    consumer = await consumer_named(connection, name)
    return await fetch_all(connection, LoggedPacket, _LOG, [consumer.queue_id, limit, offset])
