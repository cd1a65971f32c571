"""The daemon: the listeners and background jobs of one control room."""

import contextlib
import json
from collections.abc import AsyncIterator, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from twisted.internet.error import CannotListenError

from dispatchd.api.listener import serving_api
from dispatchd.api.server import serving_https
from dispatchd.background import every, in_background
from dispatchd.bd112l.arrivals import LOOK_EVERY_S, Arrivals
from dispatchd.bd112l.ftps import serving_ftps
from dispatchd.chores import chores
from dispatchd.errors import Failure
from dispatchd.files.writing import write_atomically
from dispatchd.listening import bind, origin
from dispatchd.room import ControlRoom
from dispatchd.sinesp import consumers
from dispatchd.sinesp.admission import admit
from dispatchd.site.layout import Site
from dispatchd.store.database import follow_notifications
from dispatchd.taps.running import tapping
from dispatchd.ucri2.link import keep_link
from dispatchd.vasb import alerts
from dispatchd.vasb.app import build_vasb
from ws_feed import queue
from ws_feed.server import FeedServer
from ws_feed.tls import UnusablePem


@contextlib.asynccontextmanager
async def serving(reactor: Any, site: Site, room: ControlRoom, *, any_port: bool) -> AsyncIterator[dict[str, str]]:
    """Yield the listeners' addresses once all is ready. On leaving, stop each part in turn, the last started first."""
    async with contextlib.AsyncExitStack() as stack:
        settings = site.config.feed
        feed = FeedServer(
            reactor,
            room.pool,
            partial(admit, room),
            ack_timeout_s=settings.ack_timeout_s,
            keepalive_s=settings.keepalive_s,
        )
        stack.push_async_callback(feed.stop)
        port = _listen(feed, site, 0 if any_port else settings.port)
        endpoints = {"feed": origin("wss", settings.host, port) + consumers.FEED_PATH}

        api = site.config.api
        listener = stack.enter_context(bind("api.port", api.host, 0 if any_port else api.port))
        await stack.enter_async_context(serving_api(room, site, listener))
        endpoints["api"] = origin("https", api.host, listener.getsockname()[1])

        vasb, services = site.config.vasb, build_vasb(room, site)
        listener = stack.enter_context(bind("vasb.port", vasb.host, 0 if any_port else vasb.port))
        await stack.enter_async_context(serving_https(services, site, listener))
        endpoints["vasb"] = origin("https", vasb.host, listener.getsockname()[1])

        port = await stack.enter_async_context(serving_ftps(site, room, any_port=any_port))
        endpoints["ftps"] = origin("ftp", site.config.bd112l.ftps.host, port)

        channels = {
            queue.CHANNEL: lambda queue_id: feed.wake(int(queue_id) if queue_id else None),
            consumers.CHANNEL: lambda _: feed.review(),
            alerts.CHANNEL: services.state.polls.wake,
        }
        await stack.enter_async_context(in_background(feed.keep_reviewing))
        await stack.enter_async_context(in_background(partial(follow_notifications, room.pool, channels)))
        for job in (*chores(room), every(LOOK_EVERY_S, Arrivals(site, room).look)):
            await stack.enter_async_context(in_background(job))
        if site.config.ucri2.broker:
            await stack.enter_async_context(in_background(partial(keep_link, site, room)))
        # Started last, and so stopped first: the feed can still carry the calls that were queued.
        for name, source in (await stack.enter_async_context(tapping(site, room, any_port=any_port))).items():
            if source.bound:
                endpoints[f"taps.{name}"] = origin("tcp", *source.bound)
        stack.enter_context(_announced(site.endpoints, endpoints))
        yield endpoints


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
    write_atomically(path, text)
    try:
        yield
    finally:
        with contextlib.suppress(FileNotFoundError):
            if path.read_bytes() == text:  # Another daemon may have announced itself since.
                path.unlink()
