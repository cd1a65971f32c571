"""The daemon: the listeners and background jobs of one control room."""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from twisted.internet.error import CannotListenError

from dispatchd.api.listener import serving_api
from dispatchd.api.server import serving_https
from dispatchd.background import Job, honour_cancellation, in_background
from dispatchd.bd112l.ftps import serving_ftps
from dispatchd.chores import chores
from dispatchd.errors import DatabaseAway, Failure
from dispatchd.files.writing import write_atomically
from dispatchd.listening import bind, origin
from dispatchd.monitoring.metrics import Metrics
from dispatchd.monitoring.news import telling_news
from dispatchd.monitoring.token import make_token_if_absent
from dispatchd.room import ControlRoom
from dispatchd.sinesp import consumers
from dispatchd.sinesp.admission import admit
from dispatchd.site.layout import Site
from dispatchd.store.database import follow_notifications
from dispatchd.taps.running import Taps
from dispatchd.ucri2.transport import open_broker
from dispatchd.vasb import alerts
from dispatchd.vasb.app import build_vasb
from dispatchd.wiring import open_room
from ws_feed import queue
from ws_feed.server import FeedServer
from ws_feed.tls import UnusablePem

_DATABASE_PAUSE_S = 0.5

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Daemon:
    room: ControlRoom
    endpoints: dict[str, str]


@contextlib.asynccontextmanager
async def serving(reactor: Any, site: Site, *, any_port: bool) -> AsyncIterator[Daemon]:
    """Yield once all is ready. On leaving, stop each part in turn, the last started first."""
    async with contextlib.AsyncExitStack() as stack:
        taps, endpoints = Taps(site), {}
        metrics = Metrics(site, taps)
        make_token_if_absent(site)
        await stack.enter_async_context(taps.reading(any_port=any_port))
        for name, source in taps.sources.items():
            if source.bound:
                endpoints[f"taps.{name}"] = origin("tcp", *source.bound)
                log.info("tap %s listens at %s", name, endpoints[f"taps.{name}"])
        room = await _open_room(stack, site, is_patient=bool(taps.sources))
        await stack.enter_async_context(telling_news(room, metrics.count_call))

        settings = site.config.feed
        timers = {"ack_timeout_s": settings.ack_timeout_s, "keepalive_s": settings.keepalive_s}
        feed = FeedServer(reactor, room.pool, partial(admit, room), **timers)
        stack.push_async_callback(feed.stop)
        port = _listen(feed, site, 0 if any_port else settings.port)
        endpoints["feed"] = origin("wss", settings.host, port) + consumers.FEED_PATH

        api = site.config.api
        listener = stack.enter_context(bind("api.port", api.host, 0 if any_port else api.port))
        await stack.enter_async_context(serving_api(room, site, listener, metrics))
        endpoints["api"] = origin("https", api.host, listener.getsockname()[1])

        vasb, services = site.config.vasb, build_vasb(room, site)
        listener = stack.enter_context(bind("vasb.port", vasb.host, 0 if any_port else vasb.port))
        await stack.enter_async_context(serving_https(services, site, listener))
        stack.callback(services.state.polls.wake, None)
        endpoints["vasb"] = origin("https", vasb.host, listener.getsockname()[1])

        port = await stack.enter_async_context(serving_ftps(site, room, any_port=any_port))
        endpoints["ftps"] = origin("ftp", site.config.bd112l.ftps.host, port)

        channels = {
            queue.CHANNEL: lambda queue_id: feed.wake(int(queue_id) if queue_id else None),
            queue.CLAIMS_CHANNEL: lambda queue_id: feed.check_claims(int(queue_id) if queue_id else None),
            consumers.CHANNEL: lambda _: feed.review(),
            alerts.CHANNEL: services.state.polls.wake,
        }
        broker = await stack.enter_async_context(open_broker(site)) if site.config.ucri2.broker else None
        jobs: list[Job] = [feed.keep_reviewing, partial(follow_notifications, room.pool, channels)]
        for job in (*jobs, *chores(site, room, broker)):
            await stack.enter_async_context(in_background(job))
        # Started last, and so stopped first: the feed can still carry the calls that were in the spool.
        await stack.enter_async_context(taps.entering(room))
        honour_cancellation()
        stack.enter_context(_announced(site.endpoints, endpoints))
        yield Daemon(room, endpoints)


async def _open_room(stack: contextlib.AsyncExitStack, site: Site, *, is_patient: bool) -> ControlRoom:
    """While taps fill the spool, an absent database is worth waiting for."""
    reported = None
    while True:
        try:
            return await stack.enter_async_context(open_room(site))
        except DatabaseAway as absence:
            if not is_patient:
                raise
            if reported != (reported := str(absence)):
                log.warning("calls are waiting in the spool for the database: %s", absence)
        honour_cancellation()
        await asyncio.sleep(_DATABASE_PAUSE_S)


def _listen(feed: FeedServer, site: Site, port: int) -> int:
    host = site.config.feed.host
    try:
        return feed.listen(host, port, site.server_certificate.read_bytes(), site.server_key.read_bytes())
    except CannotListenError as error:
        raise Failure(f"feed.port: cannot listen on {host}:{port}: {error.socketError.strerror}") from None
    except UnusablePem as error:
        raise Failure(f"{site.server_certificate.parent}: {error}") from None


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
