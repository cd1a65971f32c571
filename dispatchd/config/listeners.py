"""The feed and the API."""

from typing import Annotated

from pydantic import (
    Field,
)

from dispatchd.config.section import Count, Port, Positive, Section


class Feed(Section):
    """The websocket that consumers read."""

    host: str = "127.0.0.1"
    """Where it listens."""
    port: Port = 8112
    """Its port."""
    max_connections: Count = 500
    """Its [budget](site.md#connections)."""
    max_connections_per_address: Count = 250
    """How many of them one address may have."""
    ack_timeout_s: Positive = 45
    """After which a packet is [sent again](feed.md#protocol). Fractions are allowed."""
    keepalive_s: Positive = 60
    """Of silence, after which `KEEP_ALIVE` is sent. Fractions are allowed."""
    backlog_alarm_s: Positive = 20
    """How long an enabled consumer may leave a packet unacknowledged before an alarm."""
    disabled_queue_packets: Annotated[int, Field(ge=1, le=10**9)] = 100_000
    """The [bound](feed.md#a-consumer-that-falls-behind) on a disabled consumer's unacknowledged packets."""


class Api(Section):
    """The operators' HTTPS API."""

    host: str = "127.0.0.1"
    """Where the [API](dispatch.md#the-api) listens."""
    port: Port = 8443
    """Its port."""
    max_connections: Count = 1000
    """Its [budget](site.md#connections)."""
    max_connections_per_address: Count = 500
    """How many of them one address may have."""
    max_streams: Count = 50
    """How many [streams of events](live.md#events) one daemon keeps open."""
    max_streams_per_user: Count = 10
    """How many of them one user may have."""
    session_hours: Annotated[float, Field(gt=0, le=24 * 366)] = 12
    """How long a login lasts."""
