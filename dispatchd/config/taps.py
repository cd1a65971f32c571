"""Where live signalling comes from."""

import re
from ipaddress import ip_address
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    SecretStr,
    StringConstraints,
    model_validator,
)

from dispatchd.config.section import Positive, Section
from gateway.taps.filters import NO_RTP, compile_filter


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


_ADDRESS = re.compile(
    r"(?:\[([0-9a-f:.]+)\]:|([a-z0-9_-]{1,63}(?:\.[a-z0-9_-]{1,63})*):|:?)([0-9]{1,5})", re.IGNORECASE
)


def _address(text: Any) -> Address:
    if not (found := _ADDRESS.fullmatch(str(text))) or int(found[3]) > 65535:
        raise ValueError("should be HOST:PORT, such as 127.0.0.1:5112 or '[::1]:5112', or a port alone")
    host = found[1] or found[2] or "localhost"
    return Address("127.0.0.1" if host == "localhost" else host, int(found[3]))


def _usable_filter(text: str) -> str:
    compile_filter(text, has_ethernet_header=True)
    return text


Text = Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f]+$")]

# Each source, with the keys that not every source has.
_TAP_SOURCES = {
    "interface": ("promiscuous", "filter"),
    "fifo": (),
    "connect": (),
    "listen": ("allow", "max_senders", "max_senders_per_address"),
    "hep": ("allow", "max_senders", "max_senders_per_address", "password"),
    "folder": ("pattern", "max_age_s"),
}


class Tap(Section):
    """Live sources of signalling. Each [tap](site.md#taps) has exactly one source, such as `listen` or `interface`."""

    interface: Annotated[Text, Field(max_length=15)] | None = None
    """An Ethernet, loopback or raw IP interface."""
    promiscuous: bool = True
    """With `interface`: also take frames addressed to others, as a mirror port needs."""
    filter: Annotated[str, Field(max_length=4096), AfterValidator(_usable_filter)] = NO_RTP
    """With `interface`: [what the kernel passes on](site.md#interfaces-and-streams): `no-rtp`, `none`, or an expression
    as tcpdump takes it."""
    fifo: Text | None = None
    """A named pipe, made with mode 600 if absent. One writer at a time."""
    connect: Annotated[Address, BeforeValidator(_address)] | None = None
    """`HOST:PORT` of a probe that serves a pcap or pcapng stream."""
    listen: Annotated[Address, BeforeValidator(_address)] | None = None
    """`ADDRESS:PORT`, or a port alone for loopback. The bound address is `taps.NAME` in `SITE/run/endpoints.json`."""
    hep: Annotated[Address, BeforeValidator(_address)] | None = None
    """As `listen`, for [HEP](hep.md) by UDP and TCP on that port."""
    password: Annotated[SecretStr, Field(min_length=1, max_length=1024)] | None = None
    """With `hep`: what every packet must carry. Only version 3 can."""
    allow: tuple[IPvAnyNetwork, ...] = ()
    """The senders' addresses or networks. A tap that listens beyond loopback needs it."""
    max_senders: Annotated[int, Field(ge=1, le=256)] = 16
    """Connections at once, up to 256."""
    max_senders_per_address: Annotated[int, Field(ge=1, le=256)] | None = None
    """How many of them one address may have. With none, all."""
    folder: Text | None = None
    """A folder that one program fills with capture files."""
    pattern: Text = "*"
    """With `folder`: the names to read. They also match with `.gz` added. Hidden files are ignored."""
    max_age_s: Positive = 900
    """With `folder`: an older call opens no incident."""
    silence_s: Positive = 300
    """How long a tap, or one of its senders, may go [without a frame](site.md#silence) before an alarm. A `connect` tap
    then dials again."""
    ignore_unread: tuple[Text, ...] = ()
    """Causes that raise no [`tap_unreadable`](alarms.md#a-tap-that-is-blind), as its text names them."""

    @property
    def listens_at(self) -> Address | None:
        return self.listen or self.hep

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(getattr(self, source) is not None for source in _TAP_SOURCES) != 1:
            raise ValueError(f"needs exactly one of {', '.join(_TAP_SOURCES)}")
        for key in sorted(self.model_fields_set):
            sources = [source for source, keys in _TAP_SOURCES.items() if key in keys]
            if sources and all(getattr(self, source) is None for source in sources):
                raise ValueError(f"has {key}, which goes only with {' or '.join(sources)}")
        if self.listens_at and not ip_address(self.listens_at.host).is_loopback and not self.allow:
            raise ValueError("listens beyond loopback, so it needs allow: the senders' addresses")
        return self


class Spool(Section):
    """Where tapped calls wait for their commit."""

    max_mb: Positive = 64
    """The [spool](faults.md#the-spool)'s limit. The default holds about 90,000 changes of calls."""
