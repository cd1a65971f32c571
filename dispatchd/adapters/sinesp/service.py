"""The feed in a daemon."""

from functools import partial

from twisted.internet.error import CannotListenError

from dispatchd.adapters import Node, Service
from dispatchd.adapters.sinesp import consumers
from dispatchd.adapters.sinesp.admission import admit
from dispatchd.adapters.sinesp.backlog import alarm_on_consumers
from dispatchd.adapters.sinesp.catching_up import catch_up
from dispatchd.adapters.sinesp.lookup_trust import Trust
from dispatchd.adapters.sinesp.removal import purge_queues
from dispatchd.base.background import Job
from dispatchd.base.errors import Failure
from dispatchd.base.listening import origin
from dispatchd.base.retrying import patiently
from dispatchd.room.control import ControlRoom
from dispatchd.site.served_certificate import Pair
from ws_feed import queue
from ws_feed.notices import Notice
from ws_feed.server import FeedServer
from ws_feed.tls import ServerTls, UnusablePem

_REFRESH_S = 1


class FeedService(Service):
    async def start(self, room: ControlRoom) -> None:
        node, settings = self.node, self.node.site.config.feed
        timers = {"ack_timeout_s": settings.ack_timeout_s, "keepalive_s": settings.keepalive_s}
        feed = FeedServer(node.reactor, room.pool, partial(admit, room), node.seating("feed"), **timers)
        node.stack.push_async_callback(feed.stop)
        port = _listen(feed, node, 0 if node.any_port else settings.port)
        node.endpoints["feed"] = origin("wss", settings.host, port) + consumers.FEED_PATH
        node.channels |= {
            queue.CHANNEL: lambda queue_id: feed.wake(int(queue_id) if queue_id else None),
            queue.CLAIMS_CHANNEL: lambda queue_id: feed.check_claims(int(queue_id) if queue_id else None),
            consumers.CHANNEL: partial(_review, feed),
        }
        trust = Trust(room, node.site, node.api_tls)
        await patiently(trust.refresh)
        node.jobs += [Job("feed_admissions", feed.keep_reviewing), Job("lookup_trust", trust.refresh, _REFRESH_S)]
        node.leader_jobs += [
            Job("consumer_alarms", partial(alarm_on_consumers, room), 1),
            Job("consumer_catch_up", partial(catch_up, room), 0.5),
            Job("queue_purge", partial(purge_queues, room, patience_s=1), 2),
        ]


def _review(feed: FeedServer, removed_queue: str | None) -> None:
    if removed_queue:  # Its certificate may be registered again by now, with another queue.
        feed.dismiss(int(removed_queue), Notice.NOT_REGISTERED)
    feed.review()


def _listen(feed: FeedServer, node: Node, port: int) -> int:
    host = node.site.config.feed.host
    try:
        return feed.listen(host, port, node.certificate.follow(_tls))
    except CannotListenError as error:
        raise Failure(f"feed.port: cannot listen on {host}:{port}: {error.socketError.strerror}") from None


def _tls(pair: Pair) -> ServerTls:
    try:
        return ServerTls(pair.certificate_pem, pair.key_pem)
    except UnusablePem as error:
        raise Failure(f"{pair.site.server_certificate.parent}: {error}") from None
