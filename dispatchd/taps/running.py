"""Starting and stopping a site's taps."""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import AsyncIterator, Mapping
from functools import partial

from dispatchd.background import in_background
from dispatchd.room import ControlRoom
from dispatchd.site.layout import Site
from dispatchd.taps.committing import Committer
from dispatchd.taps.inbox import Inbox
from dispatchd.taps.sources import Source, open_source
from dispatchd.taps.watching import Watch, keep_watch

_DRAIN_S = 20

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def tapping(site: Site, room: ControlRoom, *, any_port: bool) -> AsyncIterator[Mapping[str, Source]]:
    """Yield the running taps by name. On leaving, stop them and commit what they have read."""
    async with contextlib.AsyncExitStack() as stack:
        sources = {name: await open_source(site, room, name, stack, any_port) for name in site.config.taps}
        inbox, stopping = Inbox(), threading.Event()
        threads: list[threading.Thread] = []
        await stack.enter_async_context(in_background(partial(inbox.hand_to, Committer(room).take)))
        stack.push_async_callback(_drain, stopping, threads, inbox)
        for name, source in sources.items():
            reading = partial(source.tap.run, partial(inbox.put, name), stopping)
            threads.append(threading.Thread(target=reading, name=f"tap {name}", daemon=True))
            threads[-1].start()
            watch = Watch(source.label, source.tap.status, site.config.taps[name].silence_s, time.monotonic())
            await stack.enter_async_context(in_background(partial(keep_watch, room, name, watch)))
        yield sources


async def _drain(stopping: threading.Event, threads: list[threading.Thread], inbox: Inbox) -> None:
    stopping.set()
    try:
        async with asyncio.timeout(_DRAIN_S):
            for thread in threads:
                await asyncio.to_thread(thread.join, _DRAIN_S)
            await inbox.emptied()
    except TimeoutError:
        log.error("stopping after %d s, though not all that the taps have read is committed", _DRAIN_S)
