"""The log, and how early the daemon warns."""

from typing import Annotated, Literal

from pydantic import Field

from dispatchd.config.section import Positive, Section


class Log(Section):
    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"


class Monitoring(Section):
    disk_low_mb: Positive = 500
    certificate_expiring_days: Annotated[int, Field(ge=1, le=3650)] = 30
    commit_lag_s: Positive = 10
    """How long a call may take from its tap to its commit before an alarm."""
