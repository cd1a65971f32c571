"""The life left in certificates."""

import contextlib
from datetime import UTC, datetime, timedelta

from dispatchd.base.errors import Failure
from dispatchd.site.certificates import read_certificate
from dispatchd.site.layout import Site


def site_expiries(site: Site) -> dict[str, datetime]:
    """Of those that can be read."""
    expiries = {}
    for name, path in (("server", site.server_certificate), ("authority", site.authority_certificate)):
        with contextlib.suppress(OSError, Failure):
            expiries[name] = read_certificate(path).not_valid_after_utc
    return expiries


def expiry_problem(site: Site, name: str, expiry: datetime) -> str | None:
    left = expiry - datetime.now(UTC)
    if left > timedelta(days=site.config.monitoring.certificate_expiring_days):
        return None
    return f"the {name} certificate {'expires' if left > timedelta() else 'expired'} at {expiry:%Y-%m-%d %H:%MZ}"
