"""The server to which carriers deliver their files."""

from ipaddress import IPv4Address
from typing import Annotated, Self

from pydantic import Field, model_validator

from dispatchd.config.section import Count, Port, Positive, Section

_UnprivilegedPort = Annotated[int, Field(ge=1024, le=65535)]


class Ftps(Section):
    host: str = "127.0.0.1"
    """Where the server listens."""
    port: Port = 2112
    """Its port."""
    first_passive_port: _UnprivilegedPort = 21120
    """For data connections; open them in the firewall. `--any-port` ignores them."""
    last_passive_port: _UnprivilegedPort = 21219
    """The last of those."""
    passive_address: IPv4Address | None = None
    """The IPv4 address that PASV announces, behind NAT. With none, the address dialled."""
    max_connections: Count = 200
    """[Sessions](site.md#connections) at once, each with at most one data connection."""
    max_connections_per_address: Count = 10
    """Sessions from one address."""
    idle_timeout_s: Positive = 300
    """For a silent session or a stalled transfer. A client has 30 seconds to log in."""
    max_upload_mb: Positive = 2000
    """A larger upload is cut off. One between this and `bd112l.max_file_mb` is answered with 17C."""
    max_inbox_files: Count = 100
    """Files in one inbox, finished or not."""

    @model_validator(mode="after")
    def _ports_in_order(self) -> Self:
        if self.first_passive_port > self.last_passive_port:
            raise ValueError("first_passive_port is above last_passive_port")
        return self
