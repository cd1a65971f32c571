"""The daemon: the listeners and background jobs of one control room."""

import contextlib
import gc
import json
import logging
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry

from dispatchd.adapters import Node
from dispatchd.base.background import in_background
from dispatchd.base.errors import DatabaseAway
from dispatchd.base.files.writing import write_atomically
from dispatchd.base.retrying import honour_cancellation, patiently
from dispatchd.base.systemd import notify
from dispatchd.daemon.chores import add_chores
from dispatchd.daemon.http.app import serving_api
from dispatchd.daemon.monitoring.alarm_file import AlarmFile
from dispatchd.daemon.monitoring.incident_log import logging_incidents
from dispatchd.daemon.monitoring.metrics import Metrics
from dispatchd.daemon.monitoring.metrics_token import make_token_if_absent
from dispatchd.daemon.monitoring.vitals import Vitals
from dispatchd.daemon.wiring import ADAPTERS, open_room
from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.web.asking_tls import AskingContext

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Daemon:
    room: ControlRoom
    endpoints: dict[str, str]


@contextlib.asynccontextmanager
async def serving(reactor: Any, site: Site, *, any_port: bool) -> AsyncIterator[Daemon]:
    """Yield once all is ready. On leaving, stop each part in turn, the last started first."""
    async with contextlib.AsyncExitStack() as stack:
        make_token_if_absent(site)
        node = Node(reactor, site, any_port, stack, CollectorRegistry())
        metrics, vitals = Metrics(site, node.metrics, node.alarms), Vitals(node)
        alarm_file = AlarmFile(site, node.alarms)
        await stack.enter_async_context(alarm_file.kept())
        services = [adapter.service(node) for adapter in ADAPTERS]
        for service in services:
            await service.open()
        node.early_jobs += [*vitals.jobs(), alarm_file.saving]
        node.jobs.append(alarm_file.tidying)
        await stack.enter_async_context(in_background(*node.early_jobs))
        opening = partial(_open_room, node, vitals)
        room = await (
            patiently(opening, "calls are waiting in the spool for the database") if node.takes_calls else opening()
        )
        await stack.enter_async_context(logging_incidents(room, metrics.count_call))
        for service in services:
            await service.start(room)
        listener = node.listen("api", "https", "api.port", site.config.api.host, site.config.api.port)
        await stack.enter_async_context(
            serving_api(room, site, listener, node.certificate.follow(AskingContext), node.seating("api"), metrics)
        )
        add_chores(node, room)
        gc.freeze()  # A full collection stops every call, for a time that grows with what it has to look at.
        await stack.enter_async_context(in_background(*node.jobs))
        for service in services:
            stack.push_async_callback(service.finish)
        honour_cancellation()
        stack.enter_context(_announced(site.endpoints, node.endpoints))
        stack.callback(notify, "STOPPING=1")
        notify("READY=1", "STATUS=Ready")
        yield Daemon(room, node.endpoints)


async def _open_room(node: Node, vitals: Vitals) -> ControlRoom:
    try:
        node.room = await node.stack.enter_async_context(open_room(node.site))
    except DatabaseAway as absence:
        vitals.database_problem = str(absence)
        notify("STATUS=Waiting for the database")
        raise
    node.stack.callback(setattr, node, "room", None)
    return node.room


@contextlib.contextmanager
def _announced(path: Path, endpoints: dict[str, str]) -> Iterator[None]:
    text = json.dumps(endpoints, indent=2).encode() + b"\n"
    try:
        write_atomically(path, text)
    except OSError as error:  # Calls matter more than the announcement.
        log.error("%s cannot be written: %s", path, error.strerror)
    try:
        yield
    finally:
        with contextlib.suppress(FileNotFoundError):
            if path.read_bytes() == text:  # Another daemon may have announced itself since.
                path.unlink()
