"""One folder for each outside system, and what any of them may bring to a site. Every part is optional."""

import contextlib
import logging
import socket
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dispatchd.base.background import Job
from dispatchd.base.listening import bind, origin
from dispatchd.base.seating import Budget, Seating
from dispatchd.base.store.working_set import Fact
from dispatchd.config import Config
from dispatchd.room.alarms.held import HeldAlarms
from dispatchd.room.control import Change, ControlRoom, Observer, View
from dispatchd.room.reports.live import ConsumerLine
from dispatchd.room.retention.statements import Erasures
from dispatchd.site.findings import Findings, Ports
from dispatchd.site.layout import Site

if TYPE_CHECKING:
    from fastapi import APIRouter
    from prometheus_client import CollectorRegistry

    from dispatchd.site.served_certificate import ServedCertificate
    from gateway.taps.tap import TapStatus

Credentials = dict[str, dict[str, str]]
"""Entries of a sample site's credentials.json."""

log = logging.getLogger(__name__)


@dataclass
class Node:
    """One daemon, as its services see it. The jobs start once every service has."""

    reactor: Any
    site: Site
    any_port: bool
    stack: contextlib.AsyncExitStack
    """What is entered here is left when the daemon stops, the last first."""
    metrics: "CollectorRegistry"
    alarms: HeldAlarms = field(default_factory=HeldAlarms)
    """For what is wrong with this daemon or its machine. They need no database."""
    room: ControlRoom | None = None
    """Once the database has been reached."""
    leads: bool = False
    takes_calls: bool = False
    """Whether calls come in before the database is there, which makes it worth waiting for."""
    endpoints: dict[str, str] = field(default_factory=dict)
    early_jobs: list[Job] = field(default_factory=list)
    """These start before the database is there, and are the last to stop."""
    jobs: list[Job] = field(default_factory=list)
    leader_jobs: list[Job] = field(default_factory=list)
    """Of the daemons that share a database, one runs these."""
    pulses: list[Callable[[], bool]] = field(default_factory=list)
    """Each says whether a worker that calls need is alive. If one is not, the daemon is best restarted."""
    channels: dict[str, Callable[[str | None], None]] = field(default_factory=dict)
    """Each gets its NOTIFY's payload, or None if some may have been missed."""
    seatings: dict[str, Seating] = field(default_factory=dict)
    taps: dict[str, "TapStatus"] = field(default_factory=dict)
    """By name, for the roll call to tell whoever watches."""

    def __post_init__(self) -> None:
        from dispatchd.site.budgets import descriptors_needed, fitted_budgets, raise_descriptor_limit

        config = self.site.config
        limit, needed = raise_descriptor_limit(config), descriptors_needed(config)
        self.budgets: dict[str, Budget] = fitted_budgets(config, limit)
        if limit < needed:
            cut = ", ".join(f"{name} {budget.most}" for name, budget in self.budgets.items())
            log.warning("%d files may be open, and %d are needed: connections are held to %s", limit, needed, cut)

    @cached_property
    def certificate(self) -> "ServedCertificate":
        from dispatchd.site.served_certificate import ServedCertificate

        return ServedCertificate(self.site)

    def seating(self, name: str) -> Seating:
        """For the listener of that name. What it sheds raises an alarm."""
        return self.seatings.setdefault(name, Seating(self.budgets[name]))

    def listen(self, name: str, scheme: str, key: str, host: str, port: int) -> socket.socket:
        """A listening socket, announced under `name`. `key` is the setting to blame."""
        listener = self.stack.enter_context(bind(key, host, 0 if self.any_port else port))
        self.endpoints[name] = origin(scheme, host, listener.getsockname()[1])
        return listener


class Service:
    """An adapter's listeners and jobs in one daemon."""

    def __init__(self, node: Node) -> None:
        self.node = node

    async def open(self) -> None:
        """What need not wait for the database."""

    async def start(self, room: ControlRoom) -> None:
        """Listen, and give the node the jobs."""

    async def finish(self) -> None:
        """The daemon is about to stop, and every listener and job still runs."""


@dataclass
class Survey:
    """How the outside systems stand, for `status`, `watch`, the metrics and the alarms."""

    consumers: list[ConsumerLine] = field(default_factory=list)
    expiries: dict[str, datetime] = field(default_factory=dict)
    """Of certificates, each named KIND:NAME."""
    problems: list[str] = field(default_factory=list)

    @property
    def backlogs(self) -> dict[str, int]:
        return {each.name: each.backlog for each in self.consumers}


class Adapter:
    """Every command loads each adapter, so a method imports what it needs only when it is called."""

    def observers(self) -> Sequence[Observer]:
        return ()

    def observers_facts(self) -> Sequence[Fact[Any]]:
        return ()

    def routers(self) -> Sequence["APIRouter"]:
        """For the API's listener."""
        return ()

    def service(self, node: Node) -> Service:
        return Service(node)

    async def survey(self, view: View, found: Survey) -> None:
        """Add to what the others have found."""

    def problems(self, site: Site) -> Iterable[str]:
        """What needs a person, and shows with neither daemon nor database."""
        return ()

    def check(self, site: Site) -> Findings:
        return iter(())

    def ports(self, config: Config) -> Iterable[Ports]:
        return ()

    def secret_files(self, site: Site) -> Iterable[Path]:
        return ()

    def erasures(self) -> Erasures:
        """For each of its tables that holds personal data."""
        return Erasures()

    async def after_restore(self, change: Change) -> dict[str, Any]:
        """Make a restored database safe to run. The answer goes into the audit entry."""
        return {}

    def write_defaults(self, site: Site) -> None:
        """The files of a new site."""

    async def furnish_sample(self, site: Site, change: Change) -> Credentials:
        return {}
