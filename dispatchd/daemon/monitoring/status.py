"""How a site is doing, seen from outside its daemon. A part that is down is reported, and hides no other."""

import asyncio
import contextlib
import json
import ssl
from dataclasses import dataclass, field
from datetime import UTC, datetime

import httpx
import psycopg
from prometheus_client.parser import text_string_to_metric_families

from dispatchd.base.errors import Failure
from dispatchd.base.store.database import first_line
from dispatchd.daemon.monitoring.metrics_token import read_token
from dispatchd.daemon.monitoring.room_state import RoomState, read_state
from dispatchd.daemon.wiring import ADAPTERS, open_room
from dispatchd.room.alarms.board import Alarm
from dispatchd.site.disk import disk_problem, free_bytes
from dispatchd.site.expiry import expiry_problem, site_expiries
from dispatchd.site.layout import Site

_PATIENCE_S = 5
_NO_CONSUMER = "no system gets the feed; see `dispatchd consumer add`"
_NO_USER = "nobody can use the API; see `dispatchd user add`"
_NO_TAP = "no call comes from signalling; name a tap under `taps` in dispatchd.yaml"
_NO_DESTINATION = "alarms go nowhere; name somebody under `alarms.to` in dispatchd.yaml"


@dataclass
class Status:
    """None is what could not be learnt."""

    daemon: str = "stopped"
    database: str = "down"
    roads: str | None = None
    units_available: int | None = None
    waiting: dict[str, int] | None = None
    oldest_waiting_s: int | None = None
    backlog: dict[str, int] | None = None
    spool_depth: int | None = None
    disk_free_megabytes: int = 0
    certificate_days_left: dict[str, int] = field(default_factory=dict)
    alarms: list[Alarm] | None = None
    problems: list[str] = field(default_factory=list)
    """What needs a person, besides the alarms."""
    notes: list[str] = field(default_factory=list)
    """What could be better, and can wait."""


async def read_status(site: Site) -> Status:
    status = Status(disk_free_megabytes=free_bytes(site) // 10**6)
    await _ask_daemon(site, status)
    status.problems += [problem for adapter in ADAPTERS for problem in adapter.problems(site)]
    expiries = site_expiries(site)
    status.problems += [
        f"the {name} certificate cannot be read" for name in sorted({"server", "authority"} - {*expiries})
    ]
    if state := await _ask_database(site, status):
        _add_room(status, state)
        expiries |= state.outside.expiries
    status.notes += [_NO_TAP] * (not site.config.taps) + [_NO_DESTINATION] * (not site.config.alarms.to)
    status.certificate_days_left = {name: (expiry - datetime.now(UTC)).days for name, expiry in expiries.items()}
    running_out = [disk_problem(site), *(expiry_problem(site, *each) for each in expiries.items())]
    alarmed = {each.text for each in status.alarms or ()}
    status.problems += [problem for problem in running_out if problem and problem not in alarmed]
    return status


async def _ask_daemon(site: Site, status: Status) -> None:
    if not site.endpoints.exists():
        status.problems.append(f"no daemon has announced itself in {site.endpoints}; start one with `dispatchd serve`")
        return
    try:
        url = json.loads(site.endpoints.read_bytes())["api"]
        async with httpx.AsyncClient(base_url=url, verify=_trust(site), trust_env=False, timeout=_PATIENCE_S) as client:
            answer = await client.get("/readyz")
            status.daemon = "ready" if answer.is_success else "not_ready"
            if not answer.is_success:
                status.problems.append(f"the daemon runs, but {answer.json()['detail']}")
            status.spool_depth = await _spool_depth(client, read_token(site))
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, LookupError, TypeError) as error:
        status.daemon = "silent"
        status.problems.append(f"the daemon of {site.endpoints} does not answer: {str(error) or type(error).__name__}")


def _trust(site: Site) -> ssl.SSLContext:
    """The site's own certificate, whoever issued it and for whichever name."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    for path in (site.authority_certificate, site.server_certificate):
        with contextlib.suppress(OSError):  # The daemon goes on with the certificate from before.
            context.load_verify_locations(path)
    return context


async def _spool_depth(client: httpx.AsyncClient, token: bytes) -> int | None:
    with contextlib.suppress(httpx.HTTPError):
        response = await client.get("/metrics", headers={b"Authorization": b"Bearer " + token})
        for family in text_string_to_metric_families(response.raise_for_status().text):
            if family.name == "dispatchd_spool_depth":
                return int(family.samples[0].value)
    return None


async def _ask_database(site: Site, status: Status) -> RoomState | None:
    try:
        async with open_room(site) as room, asyncio.timeout(_PATIENCE_S), room.view() as view:
            return await read_state(view)
    except (Failure, OSError, psycopg.Error) as error:
        cause = first_line(error) if isinstance(error, psycopg.Error) else str(error)
        status.problems.append(f"the database is down: {cause or 'it does not answer'}")
        return None


def _add_room(status: Status, state: RoomState) -> None:
    status.database, status.roads, status.alarms = "up", state.roads or "none", state.alarms
    status.units_available, status.waiting = state.units_available, state.waiting
    status.oldest_waiting_s = round(state.oldest_waiting_s)
    status.backlog = state.outside.backlogs
    if not state.roads:
        status.problems.append("there is no road network; see `dispatchd roads import`")
    if not state.units_available:
        hint = "" if state.has_units else "; see `dispatchd fleet add` and `dispatchd fleet import`"
        status.problems.append(f"no unit is available{hint}")
    status.notes += [
        note for is_there, note in ((state.outside.backlogs, _NO_CONSUMER), (state.has_users, _NO_USER)) if not is_there
    ]
    status.notes += filter(None, [state.reason_to_import_again])
    status.problems += state.outside.problems
