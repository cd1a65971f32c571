"""The feed and the API."""

from typing import Annotated

from pydantic import (
    Field,
)

from dispatchd.config.section import Count, Port, Positive, Section


class Feed(Section):
    host: str = "127.0.0.1"
    port: Port = 8112
    max_connections: Count = 500
    max_connections_per_address: Count = 250
    ack_timeout_s: Positive = 45
    keepalive_s: Positive = 60
    backlog_alarm_s: Positive = 20
    disabled_queue_packets: Annotated[int, Field(ge=1, le=10**9)] = 100_000


class Api(Section):
    host: str = "127.0.0.1"
    port: Port = 8443
    max_connections: Count = 1000
    max_connections_per_address: Count = 500
    session_hours: Annotated[float, Field(gt=0, le=24 * 366)] = 12
