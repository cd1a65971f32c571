"""The pushing of alarms and the heartbeat, from before the database is reached until after it is left."""

import asyncio
import contextlib
import ssl
from functools import partial

import psycopg

from dispatchd.adapters import Service
from dispatchd.adapters.pager.pushing import Pusher
from dispatchd.adapters.pager.senders import NotDelivered, request, senders_for, trust
from dispatchd.base.background import Job

_LAST_WORD_S = 3
_MISSES_BEFORE_ALARM = 3


class PagerService(Service):
    async def open(self) -> None:
        node, settings = self.node, self.node.site.config.alarms
        self._pushers: list[Pusher] = []
        self._missed = 0
        for name, destination in settings.to.items():
            for account, sender in senders_for(node.site, name).items():
                self._pushers.append(pusher := Pusher(node, account, destination, sender))
                node.early_jobs.append(Job(f"pushing:{account}", pusher.push, 0.25, deadline_s=120))
                node.early_jobs.append(Job(f"push_ledger:{account}", pusher.consult, 0.5))
        if (heartbeat := settings.heartbeat).url:
            beat = partial(self._beat, trust(node.site, "alarms.heartbeat", heartbeat.ca))
            node.jobs.append(Job("heartbeat", beat, heartbeat.every_s))

    async def finish(self) -> None:
        """What was raised while stopping would otherwise wait for the next start."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LAST_WORD_S):
                await asyncio.gather(*map(_last_word, self._pushers))

    async def _beat(self, tls: ssl.SSLContext) -> None:
        """It stops whenever a call would not get through, or an alarm would not, so the outside service notices."""
        node, url = self.node, self.node.site.config.alarms.heartbeat.url
        if not url or node.alarms.obstacles() or not all(pulse() for pulse in node.pulses):
            return
        if self._pushers and all(pusher.is_failing for pusher in self._pushers):
            return
        try:
            await request("GET", url, tls)
            self._missed, problem = 0, None
        except NotDelivered as error:
            self._missed, problem = self._missed + 1, f"the heartbeat does not reach its URL: {error}"
        if not problem or self._missed >= _MISSES_BEFORE_ALARM:
            node.alarms.set("alarms_undelivered", node.site.config.on_node("heartbeat.url"), problem)


async def _last_word(pusher: Pusher) -> None:
    await pusher.push(is_last=True)
    with contextlib.suppress(psycopg.Error):
        await pusher.consult()
