"""What SITE/dispatchd.yaml may say. Every key has a default."""

import socket
from datetime import UTC, datetime, timedelta
from typing import Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import field_validator, model_validator

from dispatchd.base.files.numbers import LONGEST_QUOTE
from dispatchd.base.files.typed_names import name_for, nearest_name
from dispatchd.config.alarms import Alarms
from dispatchd.config.aml import Aml
from dispatchd.config.bd112l import Bd112l
from dispatchd.config.dispatch import Dispatch
from dispatchd.config.fleet import Fleet
from dispatchd.config.listeners import Api, Feed
from dispatchd.config.monitoring import Log, Monitoring
from dispatchd.config.organisation import Organisation
from dispatchd.config.retention import Retention
from dispatchd.config.roads import Roads
from dispatchd.config.section import Name, Section
from dispatchd.config.signalling import Signalling
from dispatchd.config.taps import Spool, Tap
from dispatchd.config.ucri2 import Ucri2
from dispatchd.config.vasb import Vasb


class Database(Section):
    """Where the room is stored."""

    url: str | None = None
    """[An external PostgreSQL](site.md#the-database), in place of the embedded one."""


class Replay(Section):
    """Captures through dispatch."""

    allowed: bool = False
    """Whether `replay` may use this site. An old capture must not send a real ambulance."""


class Config(Section):
    node: Name | None = None
    """This machine's name in alarms, where [several](faults.md#several-daemons) share a database."""
    time_zone: ZoneInfo = ZoneInfo("Europe/Lisbon")
    """For shifts, and for the local times in packets."""
    database: Database = Database()
    signalling: Signalling = Signalling()
    taps: dict[Name, Tap] = {}
    spool: Spool = Spool()
    aml: Aml = Aml()
    organisation: Organisation = Organisation.model_validate({})
    bd112l: Bd112l = Bd112l()
    dispatch: Dispatch = Dispatch()
    fleet: Fleet = Fleet()
    roads: Roads = Roads()
    feed: Feed = Feed()
    api: Api = Api()
    ucri2: Ucri2 = Ucri2()
    vasb: Vasb = Vasb()
    replay: Replay = Replay()
    log: Log = Log()
    monitoring: Monitoring = Monitoring()
    alarms: Alarms = Alarms()
    retention: Retention = Retention()

    @field_validator("time_zone", mode="before")
    @classmethod
    def _in_any_letter_case(cls, name: Any) -> Any:
        try:
            return ZoneInfo(name) if isinstance(name, str) else name
        except (KeyError, ValueError, OSError):
            zones = available_timezones()
        if zone := name_for(name, zones):
            return zone
        cities = {zone.rpartition("/")[2]: zone for zone in sorted(zones)}
        city = nearest_name(name.rpartition("/")[2], cities)
        hint = f"; did you mean {cities[city]!r}?" if city else ""
        raise ValueError(f"should be a time zone such as Europe/Lisbon, not {name[:LONGEST_QUOTE]!r}{hint}")

    @field_validator("taps", mode="before")
    @classmethod
    def _may_be_empty(cls, taps: Any) -> Any:
        return {} if taps is None else taps

    @model_validator(mode="after")
    def _unit_types_exist(self) -> Self:
        uses = [(f"dispatch.severities.{name}.unit_type", rule.unit_type) for name, rule in self.dispatch.severities]
        for name, kind in self.dispatch.incident_types.items():
            uses += [(f"dispatch.incident_types.{name}.unit_type", kind.unit_type)] if kind.unit_type else []
        for name, unit_type in self.fleet.unit_types.items():
            uses += [(f"fleet.unit_types.{name}.stands_in_for", other) for other in unit_type.stands_in_for]
        for key, name in uses:
            if name not in self.fleet.unit_types:
                raise ValueError(f"{key}: {name!r} is not in fleet.unit_types")
        return self

    @property
    def node_name(self) -> str:
        return self.node or socket.gethostname()

    def on_node(self, subject: str) -> str:
        """An alarm's subject, for something that each machine has its own of."""
        return f"{subject}@{self.node}" if self.node else subject

    def shift_at(self, moment: datetime) -> str:
        """A start that the clocks skip comes as they jump, and one that they repeat counts the first time."""
        local = moment.astimezone(self.time_zone)
        while local.fold:  # Until the clocks are again where they were, no shift begins or ends.
            moment = moment.astimezone(UTC).replace(second=0, microsecond=0) - timedelta(microseconds=1)
            local = moment.astimezone(self.time_zone)
        clock, shifts = local.time(), self.fleet.shifts
        begun = [name for name, start in shifts.items() if start <= clock]
        return max(begun or shifts, key=shifts.__getitem__)  # Before the first start, last night's is still on.
