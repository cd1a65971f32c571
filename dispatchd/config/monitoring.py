"""The log, and how early the daemon warns."""

from typing import Annotated, Literal

from pydantic import Field

from dispatchd.config.section import Positive, Section


class Log(Section):
    """The daemon's log."""

    format: Literal["text", "json"] = "text"
    """See [logs](monitoring.md#logs)."""
    level: Literal["debug", "info", "warning", "error"] = "info"
    """The least that is logged."""


class Monitoring(Section):
    """How early the daemon warns."""

    disk_low_mb: Positive = 500
    """With less free, `disk_low` is raised."""
    certificate_expiring_days: Annotated[int, Field(ge=1, le=3650)] = 30
    """With fewer left, `certificate_expiring` is raised."""
    commit_lag_s: Positive = 10
    """How long a call may take to its commit before `calls_delayed` or `call_late`."""
