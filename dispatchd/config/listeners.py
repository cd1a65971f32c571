"""The feed and the API."""

from typing import Annotated

from pydantic import (
    Field,
)

from dispatchd.config.section import Port, Positive, Section


class Feed(Section):
    host: str = "127.0.0.1"
    port: Port = 8112
    ack_timeout_s: Positive = 45
    keepalive_s: Positive = 60


class Api(Section):
    host: str = "127.0.0.1"
    port: Port = 8443
    session_hours: Annotated[float, Field(gt=0, le=24 * 366)] = 12
