"""The server to which carriers deliver their files."""

from ipaddress import IPv4Address
from typing import Annotated, Self

from pydantic import Field, model_validator

from dispatchd.config.section import Count, Port, Positive, Section

_UnprivilegedPort = Annotated[int, Field(ge=1024, le=65535)]


class Ftps(Section):
    host: str = "127.0.0.1"
    port: Port = 2112
    first_passive_port: _UnprivilegedPort = 21120
    last_passive_port: _UnprivilegedPort = 21219
    passive_address: IPv4Address | None = None
    """What PASV tells clients to dial, when the server is behind NAT."""
    max_connections: Count = 200
    max_connections_per_address: Count = 10
    idle_timeout_s: Positive = 300
    max_upload_mb: Positive = 2000
    max_inbox_files: Count = 100

    @model_validator(mode="after")
    def _ports_in_order(self) -> Self:
        if self.first_passive_port > self.last_passive_port:
            raise ValueError("first_passive_port is above last_passive_port")
        return self
